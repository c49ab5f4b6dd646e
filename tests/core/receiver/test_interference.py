"""Whatever is on the grid but not stated is estimated and rejected."""

from dataclasses import replace

import numpy as np
import pytest

from tests.core.receiver.air import alone, codes, irc, missed, receive
from tests.signals.frames import Link, Sender
from tests.signals.rays import gaussian

LINK = Link(Sender(snr_db=18), resource_blocks=6, antennas=2, fft_size=256)
LTE = replace(LINK, kind="lte", symbols=13, spacing_khz=15)
UNSTATED = {
    "equal": (LINK, Sender(snr_db=18)),
    "20 dB over": (LINK, Sender(snr_db=38)),
    "10 dB under": (LINK, Sender(snr_db=8)),
    "half the carriers": (LINK, Sender(snr_db=27, blocks=(3, 6))),
    "the last symbols": (LINK, Sender(snr_db=27, symbols=(6, 12))),
    "one antenna": missed(
        replace(LINK, antennas=1),
        Sender(snr_db=24),
        by="0.105 against 0.145: at -6 dB, one frame does not show the statistics that IRC is told",
    ),
    "one antenna, 3 dB under": (replace(LINK, antennas=1), Sender(snr_db=15)),
    "one antenna, half": (replace(LINK, antennas=1), Sender(snr_db=27, blocks=(3, 6))),
    "four antennas": (replace(LINK, antennas=4), Sender(snr_db=28, speed_kmh=500)),
    "SC-FDMA": (LTE, Sender(snr_db=18)),
}


@pytest.mark.parametrize(("link", "other"), UNSTATED.values(), ids=UNSTATED)
def test_another_sender_is_rejected_as_well_as_by_irc(link, other):
    link = replace(link, others=(other,))
    assert alone(link) > irc(link) - 0.03


def test_four_antennas_reject_two_senders():
    link = replace(LINK, antennas=4, others=(Sender(snr_db=24), Sender(snr_db=21, blocks=(2, 3))))
    assert alone(link) > max(irc(link) - 0.03, 0.7)


def test_the_response_is_the_antennas_even_if_beams_were_formed():
    """The interferer hides one beam of four, and with it that share of the channel."""
    other = Sender(snr_db=38, speed_kmh=3, profile="rural_los")
    frame = replace(LINK, antennas=4, others=(other,)).frame()
    result, truth = receive(frame, outputs=["llr", "response"]), frame.response[:, :, 0]
    assert frame.information(result.llr) > 0.9
    assert np.mean(abs(result.response - truth) ** 2) < 0.5 * np.mean(abs(truth) ** 2)


def test_a_weak_sender_in_half_of_the_symbols_is_not_taken_for_a_lost_phase():
    wanted = Sender(speed_kmh=250, snr_db=23, bits=6, profile="tdl_d", pilot_symbols=2)
    other = Sender(snr_db=13, bits=6, profile="tdl_c300", symbols=(5, 12))
    link = Link(wanted, (other,), antennas=2, spacing_khz=15, seed=174182)
    assert alone(link) > 0.6


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize(
    ("fault", "cost"),
    [({"dc_db": 25}, 0.04), ({"tone_db": 10}, 0.15), ({"burst_db": 15}, 0.25)],
    ids=["dc", "tone", "burst"],
)
def test_a_local_fault_costs_only_the_elements_that_it_covers(fault, cost, antennas):
    """A spike covers 1 of 72 carriers, a tone about 10, and a burst up to 3 of 12 symbols."""
    clean = replace(LINK, antennas=antennas)
    assert alone(replace(clean, **fault)) > alone(clean) - cost


def test_a_neighbours_leakage_is_rejected():
    link = replace(LINK, others=(Sender(snr_db=43, blocks=(6, 6), offset_hz=3000),))
    assert alone(link) > irc(link) - 0.03


@pytest.mark.parametrize("unused", [np.s_[:, 48:], np.s_[10:], np.s_[::3, 1::2]])
def test_unused_elements_may_hold_anything(unused):
    frame = replace(LINK, sender=Sender(speed_kmh=3, snr_db=14)).frame()
    frame.pilots[:, 0][unused] = frame.bits[:, 0][unused] = 0
    quiet = receive(frame)
    grid = frame.received.mT
    grid[unused] = 30 * gaussian(np.random.default_rng(0), *grid[unused].shape)
    loud = receive(frame)
    assert frame.information(loud.llr) > frame.information(quiet.llr) - 0.02
    assert not codes(loud)


def test_a_stated_noise_variance_does_not_hide_another_sender():
    link = replace(LINK, others=(Sender(snr_db=24, blocks=(0, 3)),))
    assert alone(replace(link, noise_stated=True)) > alone(link) - 0.03


def test_a_third_sender_that_is_not_stated_is_rejected():
    frame = replace(LINK, sender=Sender(), antennas=4, others=(Sender(), Sender(snr_db=26))).frame()
    llr = receive(frame, 2).llr
    assert min(frame.information(llr[:, u], u) for u in (0, 1)) > 0.8
