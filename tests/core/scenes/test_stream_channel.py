"""The channel of a waveform, against a sum over its rays."""

import numpy as np

from iciwin._channels import MARGIN, Draws, Medium, Numerology, StreamChannel, named


def test_each_path_delays_the_signal_and_each_ray_shifts_it():
    medium = Medium(named("highway_nlos", 10e6), doppler=0.02, frequency_offset=0.1)
    channel = StreamChannel(medium, Numerology(64, (), ()), 2, Draws(1), late=0.4)

    def pulse(time):
        return np.exp(-(((time - 500) / 120) ** 2) + 2j * np.pi * 0.3 * time)

    time = np.arange(1000.0)
    samples, gains, _ = channel.apply(pulse(time))
    heard = samples[0, :, MARGIN:-MARGIN]
    delayed = pulse(time - 0.4 - medium.delay[:, None])
    expected = (channel.path_gains(gains, time) * delayed[:, None]).sum(0) * np.exp(
        2j * np.pi * 0.1 * time / 64
    )
    assert np.abs(heard - expected).max() < 2e-3 * np.abs(expected).max()
    assert np.abs(np.diff(channel.path_gains(gains, np.array([0.0, 999.0]))[1:])).min() > 1e-3
