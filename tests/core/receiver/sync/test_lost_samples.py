"""Lost samples cost only the packets that they cut, and one that an edge cuts is named."""

import warnings
from itertools import cycle

import numpy as np
import pytest
from scipy.signal import lfilter

from iciwin import Receiver
from tests.signals.recordings import LTE, NR, WIFI, Air

every = pytest.mark.parametrize("standard", [WIFI, LTE, NR], ids=["wifi", "lte", "nr"])


def back_to_back(standard, count, snrs_db=(20,), seed=0):
    """A recording, and the samples from one packet to the next."""
    wifi = standard is WIFI
    length = 2500 if wifi else 15 * Air(standard, 0).fft_size
    air = Air(standard, count * length, seed=seed)
    for index in range(count):
        number = {} if wifi else {"slot" if standard is NR else "subframe": index}
        chosen = {"mcs": 0, "packet_bytes": 70} if wifi else {"mcs": 4, "packet_bytes": 40}
        air.send(index * length, snrs_db[index % len(snrs_db)], 1e4, **chosen, **number)
    return air, length


def received(standard, samples):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = Receiver(standard=standard).process(waveform=samples)
    cut = [each.detail for each in result.warnings if each.code == "cut_packet"]
    return [packet.payload for packet in result.packets if packet.ok], "".join(cut)


@every
@pytest.mark.parametrize("snrs_db", [(25, 25, 6, 6), (6, 6, 25, 25)])
def test_an_unmarked_gap_costs_no_other_packet(standard, snrs_db):
    air, length = back_to_back(standard, 5, snrs_db)
    samples, sent = air.recording(), [each.payload for each in air.sent]
    for cut, resumed in zip(np.arange(2, 14, 1.5) / 14, cycle([2.99, 2.7, 2.99]), strict=False):
        joined = np.r_[samples[: round((1 + cut) * length)], -samples[round(resumed * length) :]]
        assert {sent[0], sent[3], sent[4]} <= set(received(standard, joined)[0]), (cut, resumed)


@every
@pytest.mark.parametrize("share", [0.45, 0.55])
def test_a_packet_that_an_edge_cuts_is_named(standard, share):
    air, length = back_to_back(standard, 3, (10,))
    samples, cut = air.recording(), round(share * length)
    assert received(standard, samples)[1] == ""
    payloads, said = received(standard, samples[cut:])
    assert (len(payloads), "begins before" in said, "ends after" in said) == (2, True, False)
    payloads, said = received(standard, samples[:-cut])
    assert (len(payloads), "begins before" in said, "ends after" in said) == (2, False, True)


@every
def test_noise_and_tones_are_no_cut_packet(standard):
    for seed in range(20):
        noise = Air(standard, 6000, seed=seed).recording()[:, 0]
        tones = np.exp(2j * np.pi * np.outer(np.arange(6000), [0.1, 0.23][: 1 + seed % 2])).sum(1)
        for samples in noise, noise + 10 * tones, lfilter([1], [1, -0.9], noise):
            assert received(standard, samples)[1] == ""


def test_a_whole_slot_of_another_pool_is_not_called_cut():
    air, _ = back_to_back(NR, 1)
    assert received(NR | {"pscch_scrambling_id": 7}, air.recording()) == ([], "")
