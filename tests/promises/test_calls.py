"""What a release got right stays right."""

import json

import pytest

from tests.promises.calls.corpus import KINDS, LETTERS, RECORD, outcomes

RELEASES = json.loads(RECORD.read_text())
RIGHT, WRONG = LETTERS["right"], LETTERS["wrong"]


@pytest.mark.parametrize("kind", KINDS)
def test_no_call_fares_worse_than_in_a_release(kind):
    if "Sionna" in kind:
        pytest.importorskip("sionna", reason="the adapter needs Sionna")
    then = list(zip(*(release[kind] for release in RELEASES.values()), strict=True))
    assert sum(RIGHT in earlier for earlier in then) > len(then) / 3
    worse = {
        seed: f"{''.join(earlier)} became {now}"
        for seed, (earlier, now) in enumerate(zip(then, outcomes(kind), strict=True))
        if (RIGHT in earlier and now != RIGHT) or (now == WRONG and earlier[-1] != WRONG)
    }
    assert worse == {}
