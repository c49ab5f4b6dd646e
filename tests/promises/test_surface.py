"""The released names, arguments, flags and routes may only grow."""

from pathlib import Path

import pytest

from tests.promises import surface

RELEASED = set((Path(__file__).parent / "released.txt").read_text().splitlines())
OF_ADAPTER = {line for line in RELEASED if line.startswith(surface.ADAPTER)}


def test_nothing_released_is_gone():
    assert len(RELEASED) > 500
    assert RELEASED - OF_ADAPTER - surface.without_adapter() == set()


def test_nothing_released_is_gone_from_the_adapter():
    pytest.importorskip("sionna", reason="the adapter needs Sionna")
    assert OF_ADAPTER
    assert OF_ADAPTER - set(surface.names(surface.ADAPTER)) == set()
