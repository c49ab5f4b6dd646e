"""Inactive carriers may be left out, or hold anything."""

import itertools
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from iciwin import Receiver, RequestError
from iciwin._receiver.blocks.channels import transform
from tests import dense
from tests.signals.blocks import Air

WIFI = np.r_[-26:0, 1:27]
EQUALIZERS = ["one_tap", "banded", {"method": "banded", "epsilon": 0.1}, "mmse", "iterative"]
OUTPUTS = ["symbols", "variance", "gain", "llr"]


def spoilt(air):
    """The grid, with other things on its inactive carriers."""
    inactive = ~np.isin(np.arange(air.grid.shape[1]), air.bins)
    other = dense.gaussian(air.rng, *air.received.shape) * inactive
    return {
        "zeros": air.received * ~inactive,
        "NaN": np.where(inactive, np.nan, air.received),
        "huge": np.where(inactive, 1e300, air.received),
        "DC offset": air.received + 0.3 * (np.arange(len(inactive)) == 0),
        "strong sender": air.received + 100 * other,
        "weak sender": air.received + 0.1 * other,
    }


@pytest.mark.parametrize("equalizer", EQUALIZERS, ids=str)
def test_whatever_they_hold_it_is_as_good_as_without_them(equalizer):
    """A faded block's errors depend on rounding, and would decide the outcome of a single draw."""
    config, wrong = {"equalizer": equalizer}, Counter()
    for air in (Air(seed, carriers=WIFI, symbols=100) for seed in range(3)):
        wrong["quiet"] += air.wrong(air.run(config=config).symbols) / 3
        for name, grid in spoilt(air).items():
            result = air.run(config=config, received=grid)
            wrong[name] += air.wrong(result.symbols) / 3
            assert air.errors(result).mean() < 1.3, name
    assert wrong["quiet"] <= wrong["zeros"]
    assert max(wrong.values()) <= 1.2 * wrong["zeros"] + 5e-4, wrong


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("carriers", [WIFI, range(-30, 30, 2)], ids=["802.11", "comb"])
def test_mmse_is_the_dense_solve_on_the_carriers_that_it_can_trust(carriers, antennas):
    air = Air(carriers=carriers, antennas=antennas, symbols=60)
    for grid, rows in (air.received, slice(None)), (spoilt(air)["zeros"], air.bins):
        symbols, variance = air.dense_mmse(rows)
        result = air.run(config={"equalizer": "mmse", "modulation": None}, received=grid)
        assert np.mean(abs(result.symbols[:, air.bins] - symbols) ** 2 / variance) < 0.03


@pytest.mark.parametrize("equalizer", ["banded", "mmse", "iterative"])
def test_own_leakage_in_the_gaps_of_a_comb_is_not_taken_for_a_sender(equalizer):
    # One path fades so deeply that a block can leak more than it keeps.
    link = {"carriers": range(-32, 32, 2), "doppler": 0.3, "snr_db": 45, "modulation": "256qam"}
    air = Air(symbols=300, delays=(0,), rays=8, **link)
    config = {"equalizer": equalizer}
    quiet, padded = (
        air.run(config=config, received=g) for g in (air.received, spoilt(air)["zeros"])
    )
    assert not np.isclose(quiet.symbols, padded.symbols, rtol=1e-9).all(axis=1).any()
    if equalizer != "banded":
        assert air.wrong(quiet.symbols) <= 1.05 * air.wrong(air.dense_mmse()[0]) + 1e-4


@pytest.mark.parametrize("equalizer", EQUALIZERS, ids=str)
def test_a_block_is_judged_alone_however_the_stream_is_cut(equalizer):
    air = Air(carriers=WIFI, symbols=21)
    kinds = [air.received, *spoilt(air).values()]
    grid = np.array([kinds[block % len(kinds)][block] for block in range(21)])
    receiver = Receiver(air.config, equalizer=equalizer)
    pieces = [
        receiver.process(taps=air.taps[a:b], received=grid[a:b]).symbols
        for a, b in itertools.pairwise([0, 1, 2, 7, 8, 21])
    ]
    whole = air.run(config={"equalizer": equalizer}, received=grid)
    assert_array_equal(np.concatenate(pieces), whole.symbols)


@pytest.mark.parametrize("order", ["fft", "centered"])
@pytest.mark.parametrize("size", [64, 256])
def test_each_array_may_leave_them_out(order, size):
    air, config = Air(size=size, carriers=WIFI, antennas=2), {"carrier_order": order}
    bins = np.arange(size) if order == "fft" else np.fft.fftshift(np.arange(size))
    kept = np.isin(bins, air.bins)
    grid, response = air.received[..., bins] * kept, air.response[..., bins]
    expected = air.run("response", config, response=response, received=grid, outputs=OUTPUTS)
    for channel, signal in itertools.product((response, response[..., kept]), (kept, slice(None))):
        request = {"response": channel, "received": grid[..., signal], "outputs": OUTPUTS}
        result = air.run("response", config, **request)
        for name in OUTPUTS:
            assert_array_equal(getattr(result, name), getattr(expected, name)[:, signal])
    assert air.wrong(expected.symbols[:, bins.argsort()]) == 0
    assert not expected.variance[:, ~kept].any()


def test_a_matrix_may_leave_them_out():
    air = Air(carriers=WIFI, symbols=30)
    kept, config = np.sort(air.bins), {"equalizer": "mmse", "delay_range": (0, 3)}
    result = air.run("matrix", config, matrix=air.matrix[:, kept][..., kept])
    symbols, variance = air.dense_mmse(kept)
    assert np.mean(abs(result.symbols[:, air.bins] - symbols) ** 2 / variance) < 0.03


def test_a_bad_value_on_an_active_carrier_is_named():
    air = Air(size=256, carriers=WIFI)
    grid = spoilt(air)["NaN"]
    grid[3, 250] = np.inf
    with pytest.raises(RequestError, match=r"received: .* at \[3, 250\]"):
        air.run("response", received=grid)


@pytest.mark.parametrize("carriers", [range(-120, 120), range(300, 336), WIFI], ids=str)
def test_a_small_transform_gives_what_the_whole_one_does(carriers, monkeypatch):
    air = Air(size=1024, carriers=carriers, delays=(0, 9, 40), prefix=72, snr_db=45, fft_offset=20)
    request = {
        "config": {"equalizer": "mmse", "modulation": None},
        "received": spoilt(air)["zeros"],
    }
    small = air.run("response", **request)
    monkeypatch.setattr(transform, "small_size", lambda size, span: size)
    whole = air.run("response", **request)
    assert_allclose(small.window, whole.window, atol=1e-6)
    difference = abs(small.symbols - whole.symbols)[:, air.bins] ** 2 / whole.variance[:, air.bins]
    assert 0 < difference.mean() < 0.02
