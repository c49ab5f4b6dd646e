"""One channel, however it is given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from iciwin import Receiver, RequestError
from iciwin_sim import Link
from tests import dense

OUTPUTS = ["window", "symbols", "variance", "sinr_db", "gain"]
EQUALIZERS = ["one_tap", "banded", {"method": "banded", "epsilon": 0.1}, "mmse", "iterative"]


def random_paths(rng, whole_delays, count=14):
    delay = rng.uniform(-2, 3, (9, count))
    return {
        "gain": dense.gaussian(rng, 9, count) / count**0.5,
        "delay": delay.round() if whole_delays else delay,
        "doppler": rng.uniform(-0.25, 0.25, (9, count)),
    }


def matrices(size, paths):
    return np.array(
        [dense.path_matrix(size, *block) for block in zip(*paths.values(), strict=True)]
    )


def assert_same(a, b, tolerance=1e-6):
    for name in OUTPUTS:
        assert_allclose(getattr(a, name), getattr(b, name), rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("equalizer", EQUALIZERS, ids=str)
@pytest.mark.parametrize(("size", "window"), [(24, "subspace"), (21, "oja"), (24, "max_sinr")])
def test_taps_matrix_and_paths_give_one_answer(size, window, equalizer):
    rng = np.random.default_rng(size)
    paths, active = random_paths(rng, whole_delays=True), np.arange(size) % 7 != 0
    tones = np.exp(2j * np.pi * paths["doppler"][:, None] * np.arange(size)[:, None] / size)
    taps = (tones * paths["gain"][:, None]) @ (paths["delay"][..., None] == np.arange(-2, 4))
    channels = matrices(size, paths)
    received = dense.transmit(rng, channels, 1e-3, "16qam", active).received
    config = {"fft_size": size, "noise_variance": 1e-3, "active_carriers": np.flatnonzero(active)}
    config |= {"window": window, "equalizer": equalizer, "modulation": "16qam"}

    def run(extra=None, **request):
        return Receiver(config | (extra or {})).process(outputs=OUTPUTS, **request)

    expected = run(taps=taps, first_delay=-2, received=received)
    assert_same(run(matrix=channels, received=received), expected)
    assert_same(run({"delay_range": (-2, 3)}, matrix=channels, received=received), expected)
    assert_same(run(paths=paths, samples=np.fft.ifft(received, norm="ortho")), expected)


@pytest.mark.parametrize("size", [15, 32])
def test_fractional_delays_follow_signed_frequencies(size):
    rng = np.random.default_rng(size)
    paths = random_paths(rng, whole_delays=False, count=40)
    received = dense.transmit(rng, matrices(size, paths), 1e-3).received
    results = [
        Receiver(fft_size=size, noise_variance=1e-3, modulation="qpsk").process(
            **form, received=received, outputs=OUTPUTS
        )
        for form in ({"paths": paths}, {"matrix": matrices(size, paths)})
    ]
    assert_same(*results)


def test_delay_range_drops_the_other_delays():
    rng = np.random.default_rng(0)
    taps = np.repeat(dense.gaussian(rng, 1, 1, 9), 16, axis=1).repeat(4, axis=0)
    received = dense.gaussian(rng, 4, 16)
    config = {"fft_size": 16, "noise_variance": 0.01, "cp_length": 4, "delay_range": (0, 2)}
    expected = Receiver(config).process(taps=taps[..., :3], received=received).symbols
    for form in {"matrix": dense.matrix(taps)}, {"response": np.fft.fft(taps[:, 0], 16)}:
        symbols = Receiver(config).process(**form, received=received).symbols
        assert_allclose(symbols, expected, rtol=1e-3)


@pytest.mark.parametrize("size", [16, 17])
@pytest.mark.parametrize("form", ["taps", "matrix", "response"])
def test_centered_order_shifts_every_frequency_axis(size, form):
    link = Link(fft_size=size, doppler=0.1, active_carriers=range(-6, 5), pilot_carriers=[-3, 2])
    blocks = link.blocks(6)
    channel = {
        "taps": blocks.taps,
        "matrix": dense.matrix(blocks.taps),
        "response": blocks.response,
    }[form]
    axes = {"taps": (), "matrix": (1, 2), "response": (1,)}[form]
    request = {"pilots": blocks.pilots, "outputs": [*OUTPUTS, "llr"]}
    plain = Receiver(link.config).process(**{form: channel}, received=blocks.received, **request)
    centered = Receiver(link.config, carrier_order="centered").process(
        **{form: np.fft.fftshift(channel, axes) if axes else channel},
        received=np.fft.fftshift(blocks.received, 1),
        **request,
    )
    assert_array_equal(centered.window, plain.window)
    for name in ("symbols", "variance", "gain", "llr"):
        assert_array_equal(getattr(centered, name), np.fft.fftshift(getattr(plain, name), 1))


def frames(link, count, length, form):
    """The SER over `count` frames, a frame to a request."""
    receiver, rates = Receiver(link.config), []
    for blocks in (link.blocks(length, start) for start in range(0, count * length, length)):
        result = receiver.process(**{form: getattr(blocks, form)}, received=blocks.received)
        rates.append(blocks.ser(result.symbols))
    return np.mean(rates)


@pytest.mark.parametrize("doppler", [0.0, 0.1, 0.2])
def test_response_is_nearly_as_good_as_taps(doppler):
    link = Link(
        fft_size=64, cp_length=8, doppler=doppler, modulation="16qam", snr_db=25, frame_length=14
    )
    assert frames(link, 40, 14, "response") <= 1.15 * frames(link, 40, 14, "taps")


@pytest.mark.parametrize("length", [2, 3, 14])
def test_response_follows_a_phase_that_turns_by_two_radians_a_symbol(length):
    link = Link(
        fft_size=32,
        cp_length=8,
        channel="awgn",
        frequency_offset=-0.3,
        modulation="64qam",
        snr_db=40,
    )
    assert frames(link, 3, length, "response") == 0


def test_response_of_one_symbol_is_one_tap():
    link = Link(fft_size=32, doppler=0.1)
    blocks = link.blocks(1)
    result = Receiver(link.config).process(response=blocks.response[0], received=blocks.received[0])
    assert_allclose(result.symbols, blocks.received[0] / blocks.response[0], rtol=1e-6)


@pytest.mark.parametrize("junk", [0, np.nan, 1e300])
def test_response_is_not_read_on_guard_carriers(junk):
    link = Link(preset="802.11p", doppler=0.1)
    blocks = link.blocks(5)
    spoiled = blocks.response.copy()
    spoiled[:, [0, *range(27, 38)]] = junk
    a, b = (
        Receiver(link.config).process(response=r, received=blocks.received)
        for r in (blocks.response, spoiled)
    )
    assert_array_equal(a.symbols, b.symbols)
    spoiled[2, 5] = np.nan
    with pytest.raises(RequestError, match=r"response: .* at \[2, 5\]"):
        Receiver(link.config).process(response=spoiled)
