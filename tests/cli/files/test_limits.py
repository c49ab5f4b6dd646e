"""The memory that a file may take."""

import tracemalloc

import hdf5storage
import numpy as np
import psutil
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from iciwin import constellation
from iciwin_cli._files import loading, recording
from iciwin_cli._files.memory import machine_memory

LARGE = np.zeros((2**13, 64, 1), complex)  # 8 MiB
SAVE = {
    "in.npz": lambda: np.savez_compressed("in.npz", taps=LARGE),
    "in.mat": lambda: savemat("in.mat", {"taps": LARGE}, do_compression=True),
    "sparse.mat": lambda: savemat("sparse.mat", {"matrix": csc_array((8192, 8192))}),
    "v73.mat": lambda: hdf5storage.savemat("v73.mat", {"run": {"taps": LARGE}}),
    "struct.mat": lambda: savemat("struct.mat", {"run": {"taps": LARGE}}, do_compression=True),
}


def peak_of(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", SAVE)
def test_a_file_that_expands_too_far_is_refused_before_it_does(equalize, name):
    SAVE[name]()
    complaint, peak = peak_of(lambda: equalize(name, "--max-gib", "0.005"))
    assert "--max-gib" in complaint
    assert peak < LARGE.nbytes / 4


def test_by_default_only_what_the_machine_cannot_hold_is_refused(equalize, monkeypatch):
    assert machine_memory() >= psutil.virtual_memory().total
    SAVE["in.npz"]()
    monkeypatch.setattr(loading, "machine_memory", lambda: LARGE.nbytes - 1)
    assert "--max-gib" in equalize("in.npz", "--noise-variance", "1")
    monkeypatch.setattr(loading, "machine_memory", lambda: LARGE.nbytes)
    assert len(equalize("in.npz", "--noise-variance", "1")["window"]) == len(LARGE)


def test_the_score_takes_next_to_no_memory(equalize, monkeypatch):
    monkeypatch.setattr(recording, "_REQUEST_BYTES", 2**18)
    sent = np.resize(constellation("qpsk"), (4096, 64))
    variables = {"taps": np.ones((4096, 64, 1)), "received": sent, "sent": sent}
    np.savez("in.npz", **variables, noise_variance=1e-3, equalizer="one_tap", outputs="symbols")
    equalize("in.npz")
    _, without = peak_of(lambda: equalize("in.npz", "--ignore", "sent"))
    _, scored = peak_of(lambda: equalize("in.npz"))
    assert "SER 0: 0 errors in 262144" in equalize.printed.out
    assert scored < without + 1.4 * sent.nbytes
