"""A channel is taken out of a stream without its neighbours, wherever the stream is cut."""

from copy import deepcopy

import numpy as np
import pytest
from scipy.signal import resample

from iciwin import Receiver
from iciwin._contract.standards import resolve_standard
from iciwin_cli._recordings import Tuning
from tests.signals.recordings import LTE, NR, WIFI, Air

WAYS = [
    (LTE, 15.36e6, 0),
    (NR, 15.36e6, 2e6),
    (LTE, 20e6, -3e6),
    (WIFI, 10e6, 0.5e6),
    (WIFI, 9e6, 0),
    (WIFI, 61.44e6, 20e6),
]


def tuned(tuning, *blocks):
    return np.concatenate(list(tuning.apply(blocks)))


@pytest.mark.parametrize(("standard", "rate", "shift"), WAYS)
@pytest.mark.parametrize("antennas", [1, 2])
def test_the_cuts_change_no_bit(standard, rate, shift, antennas):
    tuning = Tuning(resolve_standard(standard), rate, shift, swap_iq=antennas == 2)
    samples = Air(standard, 9001, antennas).recording() + 2
    whole, cuts = tuned(tuning, samples), [0, 1, 2, 255, 256, 256, 700, 5000, 8999]
    assert len(whole) == pytest.approx(9001 * tuning.ratio, abs=1)
    assert np.array_equal(tuned(tuning, *np.split(samples, cuts)), whole)
    tuner = tuning.tuner()
    first = tuner.feed(samples[:4000])
    assert len(first) > 3500 * tuning.ratio
    deepcopy(tuner).flush()
    assert np.array_equal(np.r_[first, tuner.feed(samples[4000:]), tuner.flush()], whole)


@pytest.mark.parametrize(("standard", "rate", "shift"), WAYS)
def test_the_channels_edge_keeps_its_level_and_time_beside_dc(standard, rate, shift):
    tuning = Tuning(resolve_standard(standard), rate, shift)
    edge = -0.499 * tuning.standard.width_hz / rate
    tone = np.exp(2j * np.pi * (edge + shift / rate) * np.arange(60_000))
    got = tuned(tuning, (tone[:, None] + 30 * bool(shift)).astype(np.complex64))[:, 0]
    wanted = np.exp(2j * np.pi * edge / float(tuning.ratio) * np.arange(len(got)))
    assert abs(got - wanted)[len(got) // 4 : -300].max() < 3e-3


@pytest.mark.parametrize(
    ("standard", "times"), [(LTE, 1), (NR, 1), (LTE, 2), (NR, 4), (WIFI, 2), (WIFI, 4)]
)
def test_an_adjacent_channel_that_is_45_db_louder(standard, times):
    air = Air(standard, 40_000)
    where = {"mcs": 4} if standard is WIFI else {"mcs": 11, "subchannel": 1, "resource_blocks": 10}
    if standard is LTE:
        where |= {"subchannel": 4, "resource_blocks": 8}
    sent = air.send(9000, 18, 2e4, **where)
    samples = resample(air.recording(), times * air.samples)
    hertz = np.fft.fftfreq(len(samples), 1 / (times * air.rate))[:, None]
    loud = np.fft.fft(Air(standard, len(samples), seed=1).recording(), axis=0)
    loud *= (abs(hertz - 10e6) < air.pool.width_hz / 2) * 10 ** ((18 + 45) / 20) / times**0.5
    samples = (samples + np.fft.ifft(loud, axis=0)).astype(np.complex64)

    def payloads(waveform):
        return [
            each.payload for each in Receiver(standard=standard).process(waveform=waveform).packets
        ]

    assert payloads(tuned(Tuning(air.pool, times * air.rate), samples)) == [sent.payload]
    assert times > 1 or sent.payload not in payloads(samples)
