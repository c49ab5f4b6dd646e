"""Objects that a release pickled still load and work, although their modules have moved.

pickles/ holds each release's `OBJECTS`. A module that moves needs a line in `iciwin._pickles`, and
a class whose attributes change needs a `__setstate__`.

f1ecb96.pickle holds a trained `receiver`, a `config` for each method, an `error`, and a `request`
with the `result` that a copy of that receiver then gave.
"""

import lzma
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from iciwin import Config, Receiver, RequestError, Result
from iciwin._pickles import _SUCCESSORS
from tests.promises.objects import FOLDER, OBJECTS

FIXTURE = FOLDER / "f1ecb96.pickle"
RECORDS = {
    (path.stem, name): record
    for path in sorted(FOLDER.glob("*.xz"))
    for name, record in pickle.loads(lzma.decompress(path.read_bytes())).items()
}


def assert_holds(now, then):
    """All that a release gave is still given. Mappings may have gained keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    elif isinstance(then, list | tuple):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    elif isinstance(then, np.ndarray | float):
        assert_allclose(now, then, atol=1e-9)
    else:
        assert now == then


@pytest.mark.parametrize(("release", "name"), RECORDS)
def test_an_object_does_what_it_did(release, name):
    pickled, then = RECORDS[release, name]
    thing, use = pickle.loads(pickled), OBJECTS[name][1]
    again = pickle.loads(pickle.dumps(thing)) if name != "public names" else thing
    assert repr(thing)
    assert_holds(use(thing), then)
    assert_holds(use(again), then)


def test_no_stand_in_hides_a_real_module():
    for name in (name for released in _SUCCESSORS.values() for name in released):
        package, *rest = name.split(".")
        path = Path(sys.modules[package].__file__).parent.joinpath(*rest)
        assert not path.with_suffix(".py").exists()
        assert not (path / "__init__.py").exists()


@pytest.fixture
def saved():
    return pickle.loads(FIXTURE.read_bytes())


def test_receiver_carries_on(saved):
    result, then = saved["receiver"].process(**saved["request"]), saved["result"]
    assert isinstance(then, Result)
    assert (result.seq, result.next_seq) == (then.seq, then.next_seq) == (20, 22)
    assert_allclose(result.window, then.window, atol=0.02)
    assert_allclose(result.symbols, then.symbols, atol=0.01)


def test_result_has_every_field(saved):
    assert "llr=None" in repr(saved["result"])
    assert pickle.loads(pickle.dumps(saved["result"])).next_seq == 22


def test_configs_equal_new_ones_and_work(saved):
    assert len(saved["configs"]) == 6
    for fields, config in saved["configs"]:
        assert config == Config(**fields)
        assert hash(config) == hash(Config(**fields))
        assert Receiver(config).process(**saved["request"]).next_seq == 2


def test_error_keeps_its_class(saved):
    assert isinstance(saved["error"], RequestError)
    assert saved["error"].field == "taps"


@pytest.mark.parametrize("path", ["iciwin._config.Config", "iciwin_sim._standards.frame.Decoded"])
def test_loading_needs_no_earlier_import(path):
    module, _, name = path.rpartition(".")
    program = f"import pickle; print(pickle.loads(b'c{module}\\n{name}\\n.').__name__)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == name
