"""Crowded slots: real radios, senders that share a part of their pilots, and what they cost."""

import numpy as np
import pytest

import iciwin
from iciwin._receiver.demodulators import joint
from iciwin._receiver.demodulators.base import Layout
from iciwin._receiver.demodulators.crowd import Crowd, fitting, signals
from iciwin._receiver.demodulators.joint_rungs import FrontEnd
from iciwin._receiver.packets.twins import search
from tests.signals.slots import LTE, NR, Road

FLEET = {"standard": "nr_sidelink", "antennas": 2, "control_words": "fleet", "radio": "typical"}
CAR = {"mcs": 13, "resource_blocks": 20, "channel": "v2x_highway_los", "speed_kmh": 40}


def decoded(senders, count=8, **settings):
    """How often each arrives. A sender is its SNR and its sub-channel."""
    car = CAR | settings.pop("car", {})
    scene = [car | {"snr_db": snr_db, "subchannel": start} for snr_db, start in senders]
    return np.sum(iciwin.scenes([scene] * count, **FLEET | settings).decoded, axis=0)


def cancelled(road, sent, grid):
    layout, transmission = Layout.of(sent.transmission), sent.transmission
    layout.pilots = transmission.pssch.encode(np.unpackbits(np.frombuffer(sent.payload, "u1")))
    layout.bits = np.zeros_like(layout.bits)
    front = FrontEnd(road.link.fft_size, np.array(road.numerology.prefixes), 0, None)
    crowd = Crowd(grid, front, lambda _: True)
    assert crowd.update({sent.payload: layout}, layout.carriers)
    return crowd.without([sent.payload])[layout.symbols, :, layout.carriers]


@pytest.mark.parametrize(
    ("pool", "blocks", "offset_hz"), [(NR, 20, 0), (NR | {"bandwidth_mhz": 40}, 70, 6000)]
)
@pytest.mark.parametrize("antennas", [1, 4])
def test_a_decoded_sender_is_cancelled_with_its_leakage(pool, blocks, offset_hz, antennas):
    road = Road(pool, antennas, speed_kmh=280, offset_hz=offset_hz)
    sent = road.send(mcs=11, resource_blocks=blocks)
    left = cancelled(road, sent, road.hear((sent, 32)))
    assert 0.8 < np.mean(abs(left) ** 2) < 2


def test_an_echo_far_from_the_first_path_is_cancelled_too(monkeypatch):
    road = Road(NR, 1, speed_kmh=0, channel="awgn")
    sent = road.send(mcs=7, resource_blocks=20)
    echoes = 1 + 0.7 * np.exp(-2j * np.pi * 0.04 * np.arange(road.link.pool.carriers))
    grid = road.noise() + (road.hear((sent, 90)) * 1e-3 * echoes)
    assert np.mean(abs(cancelled(road, sent, grid)) ** 2) < 2
    monkeypatch.setattr(signals, "_ECHO", np.inf)
    assert np.mean(abs(cancelled(road, sent, grid)) ** 2) > 10


def test_senders_that_share_half_of_their_pilots_need_no_joint_round(monkeypatch):
    monkeypatch.setattr(joint, "receive", pytest.fail)
    assert decoded([(26, 0), (18, 1), (24, 2)]).tolist() == [8, 8, 8]


def test_under_a_loud_radios_emission_the_antennas_are_fitted_together(monkeypatch):
    senders = [(52, 0), (14, 1)]
    together = decoded(senders, 12)[1]
    monkeypatch.setattr(fitting, "_COLOURED", np.inf)
    assert decoded(senders, 12)[1] < together


def test_a_twin_beneath_a_loud_radios_error_is_found(monkeypatch):
    senders = [(52, 0), (20, 0)]
    found = decoded(senders)[1]
    assert found >= max(decoded(senders, receiver="irc_sic")[1], 6)
    monkeypatch.setattr(search, "data_point_elsewhere", lambda *_: False)
    assert decoded(senders)[1] < found


def test_a_decoded_sender_does_not_take_its_twins_pilots_for_its_own(monkeypatch):
    settings = {"standard": LTE, "car": {"mcs": 7, "resource_blocks": 18, "speed_kmh": 10}}
    assert decoded([(36, 0), (26, 0)], **settings)[1] == 8
    monkeypatch.setattr(signals, "_SUSPECT", 1.0)
    assert decoded([(36, 0), (26, 0)], **settings)[1] < 8


def test_refused_work_leaves_a_crowd_without_a_result():
    road = Road(NR)
    layout = Layout.of((sent := road.send()).transmission)
    front = FrontEnd(road.link.fft_size, np.array(road.numerology.prefixes), 0, None)
    crowd = Crowd(road.hear((sent, 20)), front, lambda _: False)
    assert not crowd.update({0: layout}, layout.carriers)
