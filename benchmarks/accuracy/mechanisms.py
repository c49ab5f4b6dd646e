"""What does each mechanism of the frame receiver buy? python -m benchmarks.accuracy.mechanisms

Each is switched off in turn, on links of the kind that it is there for. The figures are the
information that is then lost, on average and on the link that loses most, and the CPU time.
"""

import argparse
import time
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy import faults as frames_faults
from benchmarks.accuracy import shared_air as frames_shared
from benchmarks.accuracy import stored_links as frames_stored
from iciwin._receiver.demodulators.joint.attempts import attempt
from iciwin._receiver.demodulators.joint.channel import Link, estimate_channel
from iciwin._receiver.demodulators.joint.interference import _symbol_weights
from iciwin._receiver.demodulators.joint.plan import WIDEST
from iciwin._receiver.demodulators.joint.tuning import TUNING
from tests.signals import frames as frames_air
from tests.signals.trials import Trial, hear


def _tuned(**values):
    return patch.dict(vars(TUNING), values)


def _replaced(name, function):
    return patch(f"iciwin._receiver.demodulators.joint.{name}", function)


def _without_adapting():
    return _replaced(
        "method.estimate_channel", lambda slot, link, adapts: estimate_channel(slot, link, False)
    )


def _without_rejecting():
    observe = Link.observe
    return patch.object(
        Link, "observe", lambda link, slot, slopes, rejects=True: observe(link, slot, slopes, False)
    )


def _without_retry(skipped):
    unheard = SimpleNamespace(heard=False, lost=False, merit=0)
    return _replaced(
        "retries.attempt", lambda frame, plan: unheard if skipped(plan) else attempt(frame, plan)
    )


def _without_confirming():
    def better(second, first, margin=TUNING.evidence):
        return second.heard and second.merit > first.merit + margin

    return _replaced("retries.better", better)


def _without_bursts():
    return _replaced(
        "interference._symbol_weights",
        lambda weights, powers, *rest: _symbol_weights(weights, np.ones_like(powers), *rest),
    )


def _faults(*names, count=8):
    return [frames_faults.trial(name, number) for name in names for number in range(count)]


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
    link = frames_shared.trial(number).links[0]
    return link.kind == "nr" and link.sender.pilot_symbols != link.others[0].pilot_symbols


# Each gives its trials, and how many senders are stated.
LINKS = {
    "cold": lambda: (frames_stored.trials("cold"), None),
    "handover": lambda: (frames_stored.trials("handover"), None),
    "spikes": lambda: (_faults("dc", "tone"), None),
    "aliases": lambda: (_faults("alias", count=32), None),
    "phases": lambda: (_faults("carrier_phase"), None),
    "offsets": lambda: (_faults("offset", count=16), None),
    "bursts": lambda: (_faults("burst"), None),
    "alone": lambda: ([frames_shared.trial(number) for number in range(105)], None),
    "spread": lambda: ([two_spread(number) for number in range(16)], 2),
    "covered": lambda: ([frames_shared.trial(n) for n in range(280) if _is_covered(n)], 2),
}
# Each mechanism's links, and what switches it off.
MECHANISMS = {
    "late_rounds": ("cold", lambda: _tuned(max_rounds=3)),
    "widening": ("bursts", lambda: _tuned(widening=(*TUNING.widening[:2], 0.0, 0.0))),
    "caution": ("cold", lambda: _tuned(caution=0.0)),
    "data_weight": ("cold", lambda: _tuned(data_weight=0.0)),
    "speed_cost": ("cold", lambda: _tuned(speed_cost=0.0)),
    "adapting": ("cold", _without_adapting),
    "widest_retry": ("cold", lambda: _without_retry(lambda plan: plan.band is WIDEST)),
    "alias_retry": ("aliases", lambda: _replaced("method.likelier_alias", lambda *_: None)),
    "steps": (
        "phases",
        lambda: _replaced("requests.receiver.without_steps", lambda best, _: (best, [])),
    ),
    "confirming": ("offsets", _without_confirming),
    "beams": ("alone", lambda: _replaced("retries.find_beams", lambda *_: None)),
    "strongest_first": ("covered", lambda: _without_retry(lambda plan: plan.strongest_first)),
    "peaks": ("cold", lambda: _replaced("statistics.spectra._peaks", lambda *_: [])),
    "free_evidence": (
        "alone",
        lambda: _replaced("statistics.spectra.free_evidence", lambda evidence, *_: evidence),
    ),
    "stray_echo": (
        "handover",
        lambda: _replaced("statistics.acquisition.stray_echo", lambda *_: False),
    ),
    "max_excess": ("handover", lambda: _tuned(max_excess=np.inf)),
    "spikes": ("spikes", lambda: _replaced("interference._spikes", lambda *_: np.zeros(0, int))),
    "struck": ("bursts", lambda: _replaced("interference._struck", lambda *_: False)),
    "bursts": ("bursts", _without_bursts),
    "rejecting": ("alone", _without_rejecting),
    "occupied": ("alone", lambda: _replaced("detection._occupied", lambda *_: False)),
    "entanglement": ("spread", lambda: _replaced("spreading._entanglement", lambda *_: 1)),
    "unmasking": ("covered", lambda: _replaced("method.unmask", lambda *_: None)),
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


def _hear_all(links, folder):
    trials, senders = LINKS[links]()
    frames, began = [trial.frames(folder) for trial in trials], time.process_time()
    scores = [information(*pair, senders) for pair in zip(trials, frames, strict=True)]
    return [trial.name for trial in trials], np.array(scores), time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(MECHANISMS)}")
    parser.add_argument("--cache", help="a folder that keeps the frames between runs")
    args, whole = parser.parse_args(), cache(_hear_all)
    if unknown := set(args.names) - set(MECHANISMS):
        parser.error(f"got {', '.join(unknown)}, expected any of {', '.join(MECHANISMS)}")
    print(f"{'Without':14}{'links':>12}     mean    least  CPU  most")
    for name in args.names or MECHANISMS:
        names, before, usual = whole(links := MECHANISMS[name][0], args.cache)
        with without(name):
            _, after, seconds = _hear_all(links, args.cache)
        losses = before - after
        most = ", ".join(f"{losses[i]:+.3f} {names[i]}" for i in np.argsort(-losses)[:3])
        print(
            f"{name:14}{len(names):3} {links:9}{losses.mean():+8.4f} {losses.min():+8.3f} "
            f"{seconds / usual:4.2f}  {most}",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
