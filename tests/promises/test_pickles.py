"""Objects that commit f1ecb96 pickled still load, although their modules have moved.

The fixture holds a trained `receiver`, a `config` for each method, an `error`, and a `request`
with the `result` that a copy of that receiver then gave.
"""

import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from iciwin import Config, Receiver, RequestError, Result

FIXTURE = Path(__file__).parent / "f1ecb96.pickle"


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


@pytest.mark.parametrize("name", ["Config", "Result"])
def test_loading_needs_no_earlier_import(name):
    module = f"iciwin._{name.lower()}"
    program = f"import pickle; print(pickle.loads(b'c{module}\\n{name}\\n.').__name__)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == name
