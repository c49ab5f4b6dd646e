"""Each mechanism earns its place on a link. `benchmarks.accuracy.mechanisms` has the averages."""

import pytest

from tests.signals import frame_faults, shared_air, stored_links
from tests.signals.frames import Link, Sender
from tests.signals.trials import Trial
from tests.support.mechanisms import information, two_spread, without


def stored(name):
    return stored_links.trials(name)[0]


def cold(link, count=6):
    return Trial("", (link,) * count, cold=True)


OFF_FREQUENCY = Sender(speed_kmh=3, snr_db=3, bits=2, offset_hz=3600)
COVERED = Link(
    Sender(bits=2, pilot_symbols=3),
    (Sender(speed_kmh=30, snr_db=40, bits=2, pilot_symbols=2),),
    antennas=2,
    resource_blocks=6,
)
# The information that must be lost without each is at most about half of what was measured.
EARNED = {
    "late_rounds": (stored("nr-cold-64"), 0.09),
    "inflation": (frame_faults.trial("burst", 0), 0.15),
    "caution": (stored("nr-cold-64"), 0.2),
    "data_weight": (stored("nr-cold-23"), 0.2),
    "speed_cost": (stored("nr-cold-56"), 0.03),
    "adapting": (stored("nr-cold-64"), 0.01),
    "widest_spectrum": (frame_faults.trial("alias", 2), 0.2),
    "peaks": (cold(Link(OFF_FREQUENCY, resource_blocks=4)), 0.01),
    "free_evidence": (shared_air.trial(73), 0.25),
    "stray_echo": (stored("nr-handover-09"), 0.009),
    "max_excess": (stored("lte-handover-04"), 0.01),
    "spikes": (frame_faults.trial("dc", 0), 0.3),
    "struck": (frame_faults.trial("burst", 0), 0.01),
    "bursts": (frame_faults.trial("burst", 1), 0.04),
    "rejecting": (shared_air.trial(25), 0.03),
    "beams": (shared_air.trial(250), 0.2),
    "alias": (frame_faults.trial("alias", 18), 0.1),
    "phase_step": (frame_faults.trial("carrier_phase", 3), 1.0),
    "confirming": (frame_faults.trial("offset", 10), 0.07),
    "strongest_first": (shared_air.trial(119), 0.25),
    "entanglement": (two_spread(3), 0.1),
    "sic": (cold(COVERED, 3), 0.08),
}
TOGETHER = "sic", "strongest_first", "entanglement"


@pytest.mark.parametrize("name", EARNED)
def test_information_is_lost_without(name):
    (trial, least), senders = EARNED[name], 2 if name in TOGETHER else None
    frames = trial.frames()
    whole = information(trial, frames, senders)
    with without(name):
        lost = whole - information(trial, frames, senders)
    assert lost > least


def test_decisions_do_not_confirm_themselves_on_one_antenna():
    """Under a stronger sender that is not stated, rounds would make the soft bits overconfident."""
    link = Link(Sender(bits=2, snr_db=16, pilot_symbols=2), (Sender(bits=2, snr_db=22),))
    trial = cold(link)
    assert information(trial, trial.frames()) > 0.08
