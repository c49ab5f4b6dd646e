"""The frame channel, against a sum over rays of the continuous signal."""

import numpy as np
import pytest

from iciwin import ConfigError
from iciwin._channels import Use
from iciwin_sim._coded import FrameChannel

PREFIXES = [7, 4, 4, 5]
LINK = {"fft_size": 32, "active_carriers": range(-10, 10), "spacing_khz": 100, "snr_db": 300}


def qpsk(shape):
    return np.exp(0.5j * np.pi * np.random.default_rng(0).integers(4, size=shape))


def ray_by_ray(channel, grid, index):
    def signal(time):
        for start, prefix, symbols in zip(channel.numerology.starts, PREFIXES, grid, strict=True):
            if -prefix <= time - start < 32:
                return symbols @ np.exp(
                    2j * np.pi * channel.numerology.frequencies * (time - start) / 32
                )
        return 0

    dopplers, amplitudes = channel.medium.rays(channel.draws)
    shape = len(dopplers), channel.antennas, dopplers.shape[1]
    rays = amplitudes[:, None] * np.exp(
        2j * np.pi * channel.draws.generator(Use.PHASES, index).random(shape)
    )
    samples = np.zeros((len(grid), channel.antennas, 32), complex)
    for symbol, sample in np.ndindex(len(grid), 32):
        time = channel.numerology.starts[symbol] + sample
        gains = (rays * np.exp(2j * np.pi * dopplers[:, None] * time / 32)).sum(axis=2)
        samples[symbol, :, sample] = (
            np.array([signal(time - d) for d in channel.medium.delay]) @ gains
        )
    return np.fft.fft(samples)[..., channel.numerology.frequencies] / 32


@pytest.mark.parametrize(
    "fields",
    [
        {"channel": "tdl_a30", "doppler": 0.2, "frequency_offset": 0.07, "timing_offset": 1.3},
        {"channel": "etu", "doppler": 0.1},
        {"channel": "eva", "doppler": 1.5, "timing_offset": -2.6},
        {"channel": "v2x_highway_nlosv", "doppler": 0.2},
        {"channel": "awgn", "frequency_offset": -0.3},
    ],
    ids=["offsets", "late echoes", "early and fast", "clusters", "one ray"],
)
def test_a_frame_is_the_sum_of_its_rays(fields):
    channel = FrameChannel(PREFIXES, antennas=2, run=3, **LINK, **fields)
    grid = qpsk((4, 20))
    np.testing.assert_allclose(
        channel.send(grid, 5).received, ray_by_ray(channel, grid, 5), atol=5e-4
    )


def test_the_true_paths_and_response_describe_what_was_heard():
    channel = FrameChannel(PREFIXES, **LINK, channel="tdl_b100", doppler=0.2)
    grid = qpsk((4, 20))
    heard = channel.send(grid, 0)
    gain, delay, doppler = (array[2][:, None, None] for array in heard.paths.values())
    k, n = channel.numerology.frequencies, np.arange(32)[:, None]
    in_time = (gain * np.exp(2j * np.pi * (doppler * n + k * (n - delay)) / 32)).sum(axis=0)
    matrix = np.fft.fft(in_time, axis=0)[k] / 32
    np.testing.assert_allclose(matrix @ grid[2], heard.received[2], atol=1e-5)
    np.testing.assert_allclose(np.diag(matrix), heard.response[2], atol=1e-5)


def test_power_noise_and_independence():
    fields = LINK | {"channel": "tdl_c300", "doppler": 0.05, "snr_db": 10}
    channel = FrameChannel([16], antennas=2, **fields)
    frames = [channel.send(np.zeros((1, 20)), index) for index in range(1500)]
    assert np.var([frame.received for frame in frames]) == pytest.approx(0.1, rel=0.02)
    gains = np.array([frame.response[0, :, 3] for frame in frames])
    np.testing.assert_allclose(gains.T @ gains.conj() / 1500, np.eye(2), atol=0.09)
    assert abs(np.mean(gains[1:] * gains[:-1].conj())) < 0.07


def test_a_delay_beyond_a_symbol_is_refused():
    with pytest.raises(ConfigError, match="less than a symbol"):
        FrameChannel(PREFIXES, timing_offset=40, **LINK)
