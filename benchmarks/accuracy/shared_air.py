"""Two senders in one slot, against MMSE-IRC: python -m benchmarks.accuracy.shared_air

Each frame gets a new receiver and no noise variance. *Alone*, it is told only sender 0's pilots,
and may have 0.03 less information than an MMSE-IRC that is told the statistics. *Together*, it is
told both senders', and sender 0 must do no worse than alone.
"""

import argparse
import sys
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from tests.signals.shared_air import trial
from tests.signals.trials import Heard, Trial, cached, hear

BELOW_IRC = 0.03
BELOW_ALONE = 0.003  # rounding alone moves a link's information by up to 0.002
QUICK, FULL = 35, 280


class Outcome(NamedTuple):
    trial: Trial
    irc: float
    alone: Heard
    together: Heard | None

    @property
    def over_irc(self):
        return self.alone.information.mean() - self.irc

    @property
    def over_alone(self):
        return (self.together or self.alone).information.mean() - self.alone.information.mean()


def compare(trial, folder=None, together=True):
    frames = trial.frames(folder)

    def baseline():
        return float(np.mean([frame.information(frame.irc()) for frame in frames]))

    irc = cached(folder, f"{trial.name}-irc", trial.links, baseline)
    return Outcome(trial, irc, hear(trial, frames), hear(trial, frames, 2) if together else None)


def _groups(trial):
    link = trial.links[0]
    yield "antennas", link.antennas
    yield "kind", link.kind
    yield "other's dB", link.others[0].snr_db - link.sender.snr_db
    yield "overlap", trial.name.split("-")[1]
    yield "speed_kmh", link.sender.speed_kmh


def _figures(outcome):
    both = outcome.together
    pair = (both.information.mean(), both.others.mean()) if both else (np.nan, np.nan)
    return outcome.irc, outcome.alone.information.mean(), *pair


def report(outcomes, worst=5):
    groups = {}
    for outcome in outcomes:
        for group in _groups(outcome.trial):
            groups.setdefault(group, []).append(outcome)
    print(f"{'':17}links     IRC   alone together  other   least over IRC  least over alone")
    for group, some in [*sorted(groups.items()), (("all", ""), outcomes)]:
        means = "".join(f"{mean:8.3f}" for mean in np.mean([_figures(o) for o in some], axis=0))
        print(
            f"{'{} {}'.format(*group):17}{len(some):5}{means}"
            f"{min(o.over_irc for o in some):+17.3f}{min(o.over_alone for o in some):+18.3f}"
        )
    for margin, limit in ("over_irc", BELOW_IRC), ("over_alone", BELOW_ALONE):
        missed = sorted((o for o in outcomes if getattr(o, margin) < -limit), key=_by(margin))
        print(f"\n{len(missed)} links are more than {limit} below {margin[5:]}.")
        for outcome in missed[:worst]:
            figures = " ".join(f"{figure:.3f}" for figure in _figures(outcome))
            print(f"{getattr(outcome, margin):+.3f} ({figures}) {outcome.trial}")
    for mode in "alone", "together":
        if heard := {o.trial.name: each for o in outcomes if (each := getattr(o, mode))}:
            silent = {name: count for name, h in heard.items() if (count := h.silently_wrong)}
            print(
                f"\n{mode}: {sum(len(h.warnings) for h in heard.values())} frames in "
                f"{sum(h.seconds for h in heard.values()):.1f} CPU s; "
                f"{sum(h.warned for h in heard.values())} warn; {sum(silent.values())} have "
                f"negative information and no warning {dict(list(silent.items())[:8])}"
            )


def _by(name):
    return lambda outcome: getattr(outcome, name)


def holds(outcomes):
    return all(o.over_irc >= -BELOW_IRC and o.over_alone >= -BELOW_ALONE for o in outcomes)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("numbers", nargs="*", type=int, help="only these links")
    parser.add_argument("--links", type=int, default=QUICK, help=f"{FULL} for the full figures")
    parser.add_argument("--alone", action="store_true", help="never state the other sender")
    parser.add_argument("--cache", help="a folder that keeps the frames and the baseline")
    parser.add_argument("--worst", type=int, default=5, help="how many links to list")
    args = parser.parse_args()
    with threadpool_limits(1):
        numbers = args.numbers or range(args.links)
        outcomes = [compare(trial(number), args.cache, not args.alone) for number in numbers]
    report(outcomes, args.worst)
    sys.exit(0 if holds(outcomes) else "Some links miss their target.")


if __name__ == "__main__":
    main()
