"""Switches off each mechanism of the frame receiver, and names the links that it is there for."""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from iciwin._receiver.demodulators.joint.estimation.interference import _symbol_weights
from iciwin._receiver.demodulators.joint.estimation.link import Link, estimate_channel
from iciwin._receiver.demodulators.joint.results.reception import Reception
from iciwin._receiver.demodulators.joint.retries.table import RETRIES
from iciwin._receiver.demodulators.joint.tuning import TUNING
from tests.signals import frame_faults, shared_air, stored_links
from tests.signals import frames as frames_air
from tests.signals.trials import Trial, hear


def _tuned(**values):
    return patch.dict(vars(TUNING), values)


def _replaced(name, function):
    return patch(f"iciwin._receiver.demodulators.joint.{name}", function)


def _without_adapting():
    return _replaced(
        "iterations.estimate_channel",
        lambda model, link, adapts: estimate_channel(model, link, False),
    )


def _without_rejecting():
    observe = Link.observe
    return patch.object(
        Link,
        "observe",
        lambda link, model, slopes, rejects=True: observe(link, model, slopes, False),
    )


def _without_retry(name):
    return patch.dict(RETRIES, {name: RETRIES[name]._replace(trigger=lambda best: None)})


def _without_confirming():
    def beats(second, first, margin):
        return second.heard and second.log_likelihood > first.log_likelihood + margin

    return patch.object(Reception, "beats", beats)


def _without_bursts():
    return _replaced(
        "estimation.interference._symbol_weights",
        lambda weights, powers, *rest: _symbol_weights(weights, np.ones_like(powers), *rest),
    )


def _faults(*names, count=8):
    return [frame_faults.trial(name, number) for name in names for number in range(count)]


def two_spread(number):
    """Two equally strong SC-FDMA senders on the same carriers."""
    bits, snr_db, antennas = [(4, 24, 2), (4, 16, 2), (6, 28, 2), (2, 20, 1)][number % 4]
    profile = ("tdl_a30", "tdl_b100", "tdl_d", "eva")[number // 4]
    sender = frames_air.Sender(snr_db=snr_db, bits=bits, profile=profile)
    link = frames_air.Link(
        sender, (sender,), "lte", 6, antennas, spacing_khz=15, symbols=13, seed=number
    )
    return Trial(f"spread-{number}", (link,) * 8, cold=True)


def _is_covered(number):
    """Whether one sender's data lie on the other's pilots."""
    link = shared_air.trial(number).links[0]
    return link.kind == "nr" and link.sender.pilot_symbols != link.others[0].pilot_symbols


# Each gives its trials, and how many senders are stated.
LINKS = {
    "cold": lambda: (stored_links.trials("cold"), None),
    "handover": lambda: (stored_links.trials("handover"), None),
    "spikes": lambda: (_faults("dc", "tone"), None),
    "aliases": lambda: (_faults("alias", count=32), None),
    "phases": lambda: (_faults("carrier_phase"), None),
    "offsets": lambda: (_faults("offset", count=16), None),
    "bursts": lambda: (_faults("burst"), None),
    "alone": lambda: ([shared_air.trial(number) for number in range(105)], None),
    "spread": lambda: ([two_spread(number) for number in range(16)], 2),
    "covered": lambda: ([shared_air.trial(n) for n in range(280) if _is_covered(n)], 2),
}
# Each mechanism's links, and what switches it off.
MECHANISMS = {
    "late_rounds": ("cold", lambda: _tuned(max_rounds=3)),
    "inflation": ("bursts", lambda: _tuned(inflation=(*TUNING.inflation[:2], 0.0, 0.0))),
    "caution": ("cold", lambda: _tuned(caution=0.0)),
    "data_weight": ("cold", lambda: _tuned(data_weight=0.0)),
    "speed_cost": ("cold", lambda: _tuned(speed_cost=0.0)),
    "adapting": ("cold", _without_adapting),
    "widest_spectrum": ("cold", lambda: _without_retry("widest_spectrum")),
    "alias": ("aliases", lambda: _replaced("iterations.likelier_alias", lambda *_: None)),
    "phase_step": ("phases", lambda: _without_retry("phase_step")),
    "confirming": ("offsets", _without_confirming),
    "beams": ("alone", lambda: _without_retry("beams")),
    "strongest_first": ("covered", lambda: _without_retry("strongest_first")),
    "peaks": ("cold", lambda: _replaced("statistics.spectra._peaks", lambda *_: [])),
    "free_evidence": (
        "alone",
        lambda: _replaced("statistics.spectra.free_evidence", lambda evidence, *_: evidence),
    ),
    "stray_echo": (
        "handover",
        lambda: _replaced("statistics.acquisition._stray_echo", lambda *_: False),
    ),
    "max_excess": ("handover", lambda: _tuned(max_excess=np.inf)),
    "spikes": (
        "spikes",
        lambda: _replaced("estimation.interference._spikes", lambda *_: np.zeros(0, int)),
    ),
    "struck": ("bursts", lambda: _replaced("estimation.interference._struck", lambda *_: False)),
    "bursts": ("bursts", _without_bursts),
    "rejecting": ("alone", _without_rejecting),
    "occupied": ("alone", lambda: _replaced("estimation.presence._occupied", lambda *_: False)),
    "entanglement": ("spread", lambda: _replaced("detection.sc_fdma._entanglement", lambda *_: 1)),
    "sic": ("covered", lambda: _replaced("iterations.cancel_stronger", lambda *_: None)),
}


@contextmanager
def without(mechanism):
    """Within this, every receiver in the process lacks the mechanism."""
    with MECHANISMS[mechanism][1]():
        yield


def information(trial, frames, senders=None):
    """The mean over the scored frames and the stated senders."""
    heard = hear(trial, frames, senders)
    return np.column_stack([heard.information, heard.others]).mean()
