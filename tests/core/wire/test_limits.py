"""What a request is expected to cost, from its shapes."""

import numpy as np
import pytest

from iciwin import Config, Receiver
from iciwin._contract import parse_request
from iciwin._wire import LimitExceededError, Limits, state_bytes
from iciwin._wire.cost import work

LINK = {"fft_size": 64, "cp_length": 16, "noise_variance": 0.1, "modulation": "qpsk"}


def refusal(limits, **fields):
    config = Config(**LINK)
    with pytest.raises(LimitExceededError) as raised:
        limits.check(config, parse_request(config, fields), binary=True)
    return raised.value


def test_a_frame_is_refused_whole_and_a_batch_is_told_what_fits():
    grid, limits = np.ones((14, 64)), Limits(max_blocks=10)
    frame = refusal(limits, pilot_grid=grid, received=grid)
    assert frame.fitting_blocks == 0
    assert "a frame is never split, so send frames of at most 10 symbols" in frame.detail
    for fields in {"response": grid}, {"taps": grid[..., None]}:
        batch = refusal(limits, **fields)
        assert batch.fitting_blocks == 10
        assert batch.detail.endswith("send at most 10 blocks at a time")


def test_reply_size_counts_antennas_active_carriers_and_mixed_bits():
    config, grid = Config(**LINK, antennas=2, active_carriers=range(10)), np.ones((3, 10))
    fields = {"pilot_grid": grid, "received": np.ones((3, 2, 10)), "bits_per_carrier": grid}
    for name, numbers in [
        ("window", 3 * 64 * 2),
        ("llr", 3 * 10 * 8),
        ("response", 3 * 2 * 10 * 2),
        ("effective_sinr_db", 3),
        ("doppler", 1),
    ]:
        request = parse_request(config, fields | {"outputs": name})
        assert Limits().check(config, request, binary=True)["max_reply_bytes"] == 8 * numbers


@pytest.mark.parametrize("window", ["subspace", "oja", "exact", "max_sinr", "blind"])
@pytest.mark.parametrize("band", [1, 31])
def test_state_bytes_bounds_a_windows_statistics(window, band):
    receiver = Receiver(LINK, window=window, band=band)
    held = sum(array.nbytes for array in receiver.export_state()["statistics"].values())
    assert held <= state_bytes(receiver.config)


def ones(*shape):
    return np.broadcast_to(1.0, shape)


@pytest.mark.parametrize(
    ("config", "fields"),
    [
        ({"fft_size": 1024, "window": "exact"}, {"taps": ones(100, 1024, 1)}),
        (
            {"fft_size": 8192},
            {"paths": dict.fromkeys(("gain", "delay", "doppler"), ones(300, 380))},
        ),
        (
            {"fft_size": 8191, "band": 1, "equalizer": {"method": "iterative", "iterations": 20}},
            {"taps": ones(100, 8191, 1), "received": ones(100, 8191)},
        ),
    ],
)
def test_batches_that_take_minutes_are_cut_to_the_most_blocks_that_fit(config, fields):
    config, limits = Config(**LINK | config), Limits()
    request = parse_request(config, fields)
    fitting = limits.fitting_blocks(config, request, binary=True)
    assert work(config, request, fitting) <= limits.max_work < work(config, request, fitting + 1)


def test_narrow_arrays_do_not_hide_the_memory_of_a_wide_transform():
    config = Config(
        **LINK | {"fft_size": 8192, "equalizer": "one_tap"}, active_carriers=[-4000, 4000]
    )
    paths = dict.fromkeys(("gain", "delay", "doppler"), ones(5000, 1))
    for channel in {"paths": paths}, {"pilot_grid": ones(5000, 2)}:
        fields = channel | {"received": ones(5000, 2), "outputs": "symbols"}
        with pytest.raises(LimitExceededError, match="max_scratch_bytes"):
            Limits().check(config, parse_request(config, fields), binary=True)


@pytest.mark.parametrize(("symbols", "carriers", "antennas"), [(14, 1200, 4), (1400, 53, 2)])
def test_the_largest_frames_of_the_standards_are_admitted(symbols, carriers, antennas):
    active = range(-carriers // 2, carriers // 2)
    config = Config(
        **LINK | {"fft_size": 2048 if carriers > 64 else 64},
        active_carriers=active,
        antennas=antennas,
    )
    fields = {"pilot_grid": ones(symbols, carriers), "received": ones(symbols, antennas, carriers)}
    assert (
        Limits().check(config, parse_request(config, fields), binary=True)["max_blocks"] == symbols
    )
