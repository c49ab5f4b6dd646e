"""The ladder of demodulators, and a sender's progress on it."""

import subprocess
import sys
from typing import get_args

import pytest

from iciwin import scenes
from iciwin._contract.scenes import SceneReceiver
from iciwin._receiver.demodulators import Effort, allows, ladder, limited_to
from iciwin._receiver.demodulators.ladder import Climber, Event, State, climb, climb_alone
from iciwin_sim._coded import PacketReceiverName


@pytest.mark.parametrize(
    ("last", "tried"), [(Event.PASSED, "ab"), (Event.HOPELESS, "ab"), (Event.FAILED, "abc")]
)
def test_a_lone_sender_climbs_until_it_passes_stalls_or_is_at_the_top(last, tried):
    rungs = []

    def attempt(height, rung):
        rungs.append(rung)
        return last if height else Event.FAILED

    assert climb_alone(tuple("abc"), attempt) == (last is Event.PASSED)
    assert "".join(rungs) == tried


def test_the_lowest_goes_first_and_what_is_uncovered_or_added_starts_anew():
    weak, strong, hidden = Climber(power=1), Climber(power=9), Climber()
    senders, tries = [weak, strong], []

    def attempt(sender, rung):
        tries.append((sender.power, rung))
        passes = (sender, rung) == (strong, "b") or strong.state is State.DECODED
        return {sender: Event.PASSED if passes else Event.FAILED}

    def then(received):
        if received == [strong] and strong.state is State.DECODED:
            senders.append(hidden)
            for sender in senders:
                sender.note(Event.UNCOVERED)

    climb(("a", "b"), senders, attempt, then)
    assert tries == [(9, "a"), (1, "a"), (9, "b"), (1, "a"), (0, "a")]


def test_refused_work_stalls_a_sender_where_it_stands():
    climb(("a",), [sender := Climber()], lambda *_: {}, pytest.fail)
    assert (sender.state, sender.height) == (State.STALLED, 0)


def test_every_receiver_s_name_has_a_meaning():
    names = set(ladder.RECEIVERS)
    assert names == set(get_args(SceneReceiver)) == set(get_args(PacketReceiverName))


def deaf(seen):
    (heard,) = ladder.demodulator("lmmse")(seen)
    return [heard._replace(llr=-heard.llr)]


@pytest.mark.parametrize("standard", ["lte_v2x", "802.11p"])
def test_a_demodulator_is_added_through_the_registry_alone(monkeypatch, standard):
    monkeypatch.setitem(ladder.DEMODULATORS, "deaf", f"{__name__}:deaf")
    for rungs in ("deaf",), ("deaf", "lmmse"):
        monkeypatch.setitem(ladder.RECEIVERS, "irc", ladder.Meaning(rungs, rungs))
        result = scenes([[{"snr_db": 30}]], standard=standard, receiver="irc", antennas=2)
        assert result.decoded == [[len(rungs) == 2]]


def test_the_harq_buffer_loads_no_kernels():
    code = "import sys, iciwin._receiver.harq_buffer;"
    subprocess.run([sys.executable, "-c", code + "assert 'numba' not in sys.modules"], check=True)


@pytest.mark.parametrize(
    ("effort", "count"), [(Effort.LEAST, 1), (Effort.MODERATE, 3), (Effort.FULL, 5)]
)
def test_a_limit_on_the_effort_leaves_out_the_dearer_rungs_while_it_lasts(effort, count):
    tried = []
    with limited_to(effort):
        climb_alone(ladder.WIFI_PACKET, lambda _, rung: tried.append(rung) or Event.FAILED)
    assert tuple(tried) == ladder.WIFI_PACKET[:count]
    assert allows(Effort.FULL)


@pytest.mark.parametrize("standard", ["nr_sidelink", "lte_v2x", "802.11p"])
def test_the_least_effort_decodes_a_clear_packet_and_survives_a_lost_one(standard):
    with limited_to(Effort.LEAST):
        result = scenes(
            [
                [{"snr_db": db, "mcs": 7, "channel": "awgn"}]
                for db in (35, 8 if standard == "802.11p" else -2)
            ],
            standard=standard,
        )
    assert result.decoded == [[True], [False]]
