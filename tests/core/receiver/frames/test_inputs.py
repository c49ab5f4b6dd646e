"""A frame that cannot be right is refused, with its cause, and changes nothing."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_equal

from iciwin import IciwinWarning, Receiver, RequestError
from iciwin._contract import OUTPUTS
from tests.core.receiver.frames.frames import Air

SENT = Air().send()


def with_one(array, place, value):
    array = np.array(array, np.result_type(array, value))
    array[place] = value
    return array


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"pilot_grid": np.zeros((12, 96))}, "pilot_grid: got no pilots at all"),
        ({"pilot_grid": with_one(np.zeros((12, 128)), (3, 2), 1)}, r"pilot at \[3, 2\].*inactive"),
        ({"pilot_grid": with_one(SENT.air.pilots, (1, 1), np.nan)}, r"pilot_grid: .*nan.*\[1, 1\]"),
        ({"received": with_one(SENT.grid(), (4, 7), np.inf)}, r"received: .*inf.*\[4, 7\]"),
        ({"waveform": SENT.waveform[:-1]}, "waveform: got 1643 samples, expected at least 1644"),
        ({"bits_per_carrier": with_one(SENT.air.widths, (1, 0), 3)}, r"got 3 at \[1, 0\]"),
        ({"bits_per_carrier": with_one(SENT.air.widths, (0, 2), 4)}, "has a pilot there"),
        ({"prior_llr": np.zeros((12, 96, 2))}, "prior_llr: got 2 bits .* expected 4"),
        ({"prior_llr": np.full((12, 96, 4), np.nan)}, "prior_llr: got nan"),
        ({"cp_lengths": [9.5] * 12}, "cp_lengths: got 9.5"),
        ({"symbol_gains": np.arange(12)}, "symbol_gains: got 0"),
    ],
)
def test_refusal(fields, message):
    receiver = Receiver(SENT.air.config)
    SENT.through(receiver)
    before = receiver.export_state()
    with pytest.raises(RequestError, match=message):
        receiver.process(**SENT.request(**fields))
    assert_equal(receiver.export_state(), before)


def test_a_spread_symbol_holds_pilots_or_data():
    with pytest.raises(RequestError, match="symbol 0 has both pilots and data"):
        Receiver(SENT.air.config, spreading="dft").process(**SENT.request())


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32))
def test_any_accepted_frame_gives_finite_results(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    size, count, antennas = pick(8, 9, 16, 64), pick(1, 2, 5, 20), pick(1, 2)
    carriers = np.sort(rng.permutation(size)[: pick(1, 2, size // 2, size)])
    spreading = pick("none", "none", "dft")
    shape = count, len(carriers)
    marked = rng.random((count, 1) if spreading == "dft" else shape) < pick(0.05, 0.5, 1)
    marked[0, 0] = True
    pilots = marked * pick(1e-3, 1, 100) * np.exp(pick(0, 6j) * rng.random(shape))
    sent = (
        np.where(marked, pilots, rng.choice([-1, 1], shape))
        * np.exp(pick(0, 1j) * np.arange(count))[:, None]
    )
    noise = pick(0, 1e-9, 0.1, 10) * rng.normal(size=(count, antennas, len(carriers)))
    grid = (sent[:, None] * pick(0, 1, 1) + noise) * pick(1e-100, 1, 1, 1e12)
    receiver = Receiver(
        fft_size=size,
        active_carriers=carriers,
        antennas=antennas,
        spreading=spreading,
        cp_length=pick(0, 1, size // 4, size),
        modulation=pick("bpsk", "qpsk", "256qam"),
        noise_variance=pick(None, 0, 1e-2, 1e30),
        max_doppler=pick(1e-9, 0.3, 0.5),
        delay_range=pick(None, None, (0, 0), (-3, 4)),
        leakage=pick(True, True, False),
        equalizer=pick("iterative", "iterative", "one_tap"),
    )
    for _ in range(pick(1, 6)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", IciwinWarning)
            result = receiver.process(
                received=grid if antennas > 1 else grid[:, 0], pilot_grid=pilots, outputs=OUTPUTS
            )
        for name in OUTPUTS:
            assert np.isfinite(getattr(result, name)).all(), name
    receiver.import_state(receiver.export_state())
