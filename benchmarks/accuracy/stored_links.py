"""Replays the stored links, and says what was lost: python -m benchmarks.accuracy.stored_links

stored_links.jsonl holds the information that release 842e503's soft bits had in each frame of
these links. A receiver may lose 0.003 of it on average, and 0.02 on any one link. A link's name is
its kind, its session and a number:

    cold      Each frame gets a new receiver.
    warm      One receiver, scored after 8 frames.
    changing  One receiver, and another sender in every frame.
    handover  One receiver, scored from when a second sender takes over after 10 frames.
"""

import argparse
import sys
from collections import Counter

import numpy as np
from threadpoolctl import threadpool_limits

from tests.signals.stored_links import (
    WORST_LOSS,
    holds,
    replay,
    store,
    trials,
)


def _groups(trial):
    link = trial.links[-1]
    yield from zip(("kind", "session"), trial.name.split("-"), strict=False)
    yield "noise", "stated" if link.noise_stated else "unstated"
    yield "antennas", link.antennas
    yield "signal", "waveform" if link.as_waveform else "grid"
    if link.kind != "wifi":
        yield "resource blocks", link.resource_blocks
    if "changing" not in trial.name:
        for name in "speed_kmh", "bits", "profile":
            yield name, getattr(link.sender, name)
        if link.kind == "nr":
            yield "pilot symbols", link.sender.pilot_symbols


def report(outcomes, worst=10):
    groups = {}
    for outcome in outcomes:
        for group in _groups(outcome.trial):
            groups.setdefault(group, []).append(outcome)
    print(f"{'':26} links  mean loss    worst  over {WORST_LOSS}  CPU s")
    for group, some in [*sorted(groups.items()), (("all", ""), outcomes)]:
        losses, seconds = np.array([o.loss for o in some]), sum(o.heard.seconds for o in some)
        print(
            f"{'{} {}'.format(*group):26} {len(some):5} {losses.mean():+10.4f} "
            f"{losses.max():+8.4f} {(losses > WORST_LOSS).sum():10} {seconds:6.1f}"
        )
    print("\nLoss, stored information, and the worst frame's loss:")
    for outcome in sorted(outcomes, key=lambda outcome: -outcome.loss)[:worst]:
        most = (outcome.stored - outcome.heard.information).max()
        print(f"{outcome.loss:+.4f} {outcome.stored.mean():.3f} {most:+.2f} {outcome.trial}")
    codes = Counter(code for o in outcomes for frame in o.heard.warnings for code in frame)
    print(f"\nOf {sum(len(o.stored) for o in outcomes)} scored frames:")
    for count, meaning in (
        ("warned", f"warn {dict(codes)}"),
        ("silently_wrong", "have negative information and no warning"),
    ):
        counts = +Counter({o.trial.name: getattr(o.heard, count) for o in outcomes})
        print(f"  {counts.total()} {meaning}; most in {dict(counts.most_common(5))}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "names", nargs="*", help="such as nr-warm-07, 'lte-c*', wifi, cold, 17, 40:60"
    )
    parser.add_argument("--every", type=int, default=1, help="replay only every n-th link")
    parser.add_argument("--cache", help="a folder that keeps the frames between runs")
    parser.add_argument("--worst", type=int, default=10, help="how many links to list")
    parser.add_argument("--store", action="store_true", help="overwrite all stored results")
    args = parser.parse_args()
    if not (chosen := trials(*args.names, every=args.every)):
        parser.error("no link has such a name; one is nr-warm-07")
    with threadpool_limits(1):
        if args.store:
            return store(args.cache)
        outcomes = list(replay(chosen, args.cache))
    report(outcomes, args.worst)
    sys.exit(0 if holds(outcomes) else "The losses are beyond the tolerance.")


if __name__ == "__main__":
    main()
