"""The work on an 802.11p waveform stays within what `max_work` counts for its length."""

import warnings

import numpy as np
import pytest

from iciwin import Config, Receiver
from iciwin._contract import parse_request
from iciwin._receiver.demodulators import joint as joint_demodulator
from iciwin._wire import LimitExceededError, Limits
from iciwin._wire.cost import work
from iciwin_sim import ieee_80211p
from tests.dense import gaussian

CONFIG = Config(standard="802.11p")
HEAD = ieee_80211p(mcs=7, packet_bytes=200).waveform(b"x")[:400]  # a preamble and its SIGNAL
# The multiply-adds that a pass of the frame receiver was measured to stand for, at the least.
PASS, JOINT_PASS, SYMBOL = 3e7, 1e8, 1e6


def noisy(signal, level):
    return signal + level * gaussian(np.random.default_rng(0), len(signal))


def received(monkeypatch, **request):
    """The result, and the share of the counted work that the frame receiver's passes took."""
    spent, receive = [], joint_demodulator.receive

    def counted(grid, senders, joint=True, **options):
        spent.append((JOINT_PASS if joint else PASS) + SYMBOL * len(grid.received))
        return receive(grid, senders, joint=joint, **options)

    monkeypatch.setattr(joint_demodulator, "receive", counted)
    with warnings.catch_warnings(action="ignore"):
        result = Receiver(CONFIG).process(**request)
    return result, sum(spent) / work(CONFIG, parse_request(CONFIG, request))


def test_false_preambles_neither_pass_the_count_nor_starve_a_later_packet(monkeypatch):
    true = ieee_80211p(packet_bytes=9).waveform(b"after")
    waveform = noisy(np.concatenate([np.tile(HEAD, 40), np.zeros(800), true]), 0.01)
    result, share = received(monkeypatch, waveform=waveform)
    assert 0.2 < share <= 1
    assert [packet.payload for packet in result.packets if packet.ok] == [b"after"]
    assert "work_limit" in [warning.code for warning in result.warnings]


def test_stated_senders_do_not_pass_the_count(monkeypatch):
    sent = {"mcs": 4, "packet_bytes": 1000}
    waveform = noisy(ieee_80211p(**sent).waveform(b"x"), 0.5)
    stated = [sent | {"first_sample": 0}] * 32
    result, share = received(monkeypatch, waveform=waveform, transmissions=stated)
    assert 0.2 < share <= 1
    assert len(result.packets) == 32


def test_wrong_guesses_leave_the_right_one_its_pass(monkeypatch):
    waveform = noisy(np.pad(ieee_80211p(mcs=7, packet_bytes=300).waveform(b"x"), (0, 8000)), 0.01)
    guesses = [{"mcs": mcs, "packet_bytes": 300, "first_sample": 0} for mcs in range(8)]
    result, _ = received(monkeypatch, waveform=waveform, transmissions=guesses)
    assert [packet.ok for packet in result.packets] == [False] * 7 + [True]


@pytest.mark.parametrize("samples", [500, 2_000_000])
def test_a_waveform_is_admitted_as_release_0_3_admitted_it(samples):
    request = parse_request(CONFIG, {"waveform": np.zeros(samples, np.complex64)})
    Limits(max_work=150_000 * samples).check(CONFIG, request, binary=True)
    with pytest.raises(LimitExceededError, match="max_work"):
        Limits(max_work=150_000 * samples - 1).check(CONFIG, request, binary=True)
