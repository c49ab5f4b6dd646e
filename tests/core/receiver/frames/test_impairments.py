"""Gains that move within a frame, echoes beyond the prefix, and large frequency offsets."""

import numpy as np
import pytest

from iciwin import Receiver, constellation
from tests.core.receiver.air import codes, process
from tests.core.receiver.frames.frames import Air, comb, preamble


def tracked():
    """NR's pilots in two symbols, and those that track the phase in all."""
    pilots = comb(96, rows=(2, 11), symbols=14)
    pilots[:, ::12] = pilots[2, ::12]
    return pilots


def drift(kind, rng, count):
    late = np.arange(count) >= rng.integers(3, count - 2)
    if kind == "wander":
        return np.exp(1j * np.radians(15) * rng.normal(size=count).cumsum())
    return np.where(late, {"gain": 2, "eighth": 1j**0.5, "quarter": 1j, "half": -1}[kind], 1)


def wrong(symbols, sent):
    points = constellation("16qam")
    nearest = points[abs(symbols[sent.data][:, None] - points).argmin(axis=1)]
    return np.mean(abs(nearest - sent.symbols[sent.data]) > 1e-6)


def textbook(grid, pilots, response):
    """It is even told the channel in the first symbol, and turns each symbol by its pilots."""
    return grid / response * np.exp(-1j * np.angle(np.vecdot(response * pilots, grid)))[:, None]


@pytest.mark.parametrize("kind", ["gain", "eighth", "quarter", "half", "wander"])
@pytest.mark.parametrize("pilots", [preamble(40), tracked()], ids=["802.11", "tracked"])
def test_a_drift_costs_no_more_than_it_costs_a_textbook_receiver(pilots, kind):
    air = Air(pilots, doppler=0, snr_db=22)
    receiver, errors = Receiver(air.config), []
    for _ in range(6):
        sent = air.send()
        gains = drift(kind, air.rng, len(pilots))[:, None]
        grid = sent.grid() * gains
        result = process(receiver, sent.request(received=grid, outputs=["symbols", "response"]))
        plain = textbook(grid, pilots, sent.response[0])
        errors.append((wrong(result.symbols, sent), wrong(plain, sent)))
        truth = sent.response * gains
        assert np.mean(abs(result.response - truth) ** 2) < air.noise * np.mean(abs(gains) ** 2)
    ours, plain = np.mean(errors, axis=0)
    assert ours < 1.1 * plain + 1e-3


@pytest.mark.parametrize("as_waveform", [False, True])
@pytest.mark.parametrize("delays", [(0, 1, 2, 3, 15), (0, 2, 4, 6, 8, 24)], ids=str)
def test_a_weak_echo_beyond_the_prefix_is_found(delays, as_waveform):
    air = Air(doppler=0.02, delays=delays, snr_db=28, antennas=2)
    for _ in range(3):
        sent = air.send()
        request = sent.request(**({"waveform": sent.waveform} if as_waveform else {}))
        result = process(Receiver(air.config), request | {"outputs": "llr"})
        told = Receiver(air.config, delay_range=(-1, delays[-1] + 2))
        best = process(told, request | {"outputs": "llr"})
        assert sent.score(result.llr) > sent.score(best.llr) - 0.01


def test_echoes_beyond_the_prefix_that_spoil_a_frame_are_named():
    air = Air(doppler=0.02, delays=(0, 40), snr_db=30, width=6)
    results = [process(Receiver(air.config), air.send().request()) for _ in range(6)]
    assert any("echoes outside the prefix" in w.detail for each in results for w in each.warnings)


@pytest.mark.parametrize("offset", [-0.47, 0.47, -0.6, 1.0, 2.2])
def test_a_waveforms_offset_is_taken_out_up_to_half_a_spacing_and_warned_of_beyond(offset):
    air = Air(doppler=0.02, offset=offset)
    for _ in range(3):
        sent = air.send()
        result = process(Receiver(air.config), sent.request(waveform=sent.waveform, outputs="llr"))
        if abs(offset) < 0.5:
            assert sent.score(result.llr) > 0.9
            assert not codes(result)
        else:
            assert codes(result)
