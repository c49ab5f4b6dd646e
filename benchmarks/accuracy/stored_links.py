"""Replays the stored links, and says what was lost: python -m benchmarks.accuracy.stored_links

frames_stored.jsonl holds the information that release 842e503's soft bits had in each frame of
these links. A receiver may lose 0.003 of it on average, and 0.02 on any one link. A link's name is
its kind, its session and a number:

    cold      Each frame gets a new receiver.
    warm      One receiver, scored after 8 frames.
    changing  One receiver, and another sender in every frame.
    handover  One receiver, scored from when a second sender takes over after 10 frames.
"""

import argparse
import json
import re
import sys
from collections import Counter
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from iciwin import Receiver
from tests.signals.trials import Heard, Trial, draw_link, draw_sender, enough_frames, hear

STORE = Path(__file__).parents[2] / "tests/signals/stored_links.jsonl"
MEAN_LOSS, WORST_LOSS = 0.003, 0.02
SESSIONS = "cold", "warm", "changing", "handover"
COUNTS = {
    "nr": (70, 80, 20, 30),
    "wide": (4, 4, 0, 0),
    "lte": (18, 18, 4, 6),
    "wifi": (20, 18, 4, 4),
}


class Outcome(NamedTuple):
    trial: Trial
    stored: np.ndarray  # each scored frame's information
    heard: Heard

    @property
    def loss(self):
        return float(self.stored.mean() - self.heard.information.mean())


def _trial(kind, session, number):
    rng = np.random.default_rng([list(COUNTS).index(kind), SESSIONS.index(session), number])
    if kind == "wide":
        link = draw_link(rng, resource_blocks=(50, 100)[number % 2], antennas=1 + number // 2)
    else:
        link = draw_link(rng, kind)
    name, count = f"{kind}-{session}-{number:02}", enough_frames(link)

    def another():
        sender = draw_sender(rng, link.kind, link.antennas)
        return replace(link, sender=sender, seed=int(rng.integers(10**6)))

    if session == "cold":
        return Trial(name, (link,) * count, cold=True)
    if session == "warm":
        return Trial(name, (link,) * (8 + count), 8)
    if session == "changing":
        return Trial(name, tuple(another() for _ in range(4 + count)), 4)
    return Trial(name, (link,) * 10 + (another(),) * count, 10)


def trials(*patterns, every=1):
    """Those that match any of the `patterns`; by default all.

    A pattern is a name with wildcards, a kind, a session, an index such as `17`, or `40:60`.
    """
    found = [
        _trial(kind, session, number)
        for kind, counts in COUNTS.items()
        for session, count in zip(SESSIONS, counts, strict=True)
        for number in range(count)
    ]
    return [
        trial
        for index, trial in enumerate(found)
        if any(_matches(pattern, index, trial.name) for pattern in patterns or "*")
    ][::every]


def _matches(pattern, index, name):
    if span := re.fullmatch(r"(\d+)(?::(\d+))?", pattern):
        return int(span[1]) <= index < int(span[2] or int(span[1]) + 1)
    return pattern in name.split("-") or fnmatch(name, pattern)


def _checksum(frames):
    return sum(float(abs(frame.received.real + 1).mean()) for frame in frames)


def replay(chosen, folder=None, receiver=Receiver):
    """An Outcome for each trial. `receiver` makes a session from a configuration."""
    rows = {row["name"]: row for row in map(json.loads, STORE.read_text().splitlines())}
    for trial in chosen:
        frames, row = trial.frames(folder), rows[trial.name]
        if abs(_checksum(frames) - row["checksum"]) > 1e-5:
            raise RuntimeError(f"{trial.name}: the frames are not those that were stored")
        yield Outcome(trial, np.array(row["information"]), hear(trial, frames, receiver=receiver))


def store(folder=None):
    """Make the present receiver the yardstick."""
    lines = []
    for trial in trials():
        frames = trial.frames(folder)
        row = {"name": trial.name, "checksum": round(_checksum(frames), 6)}
        row["information"] = hear(trial, frames).information.round(4).tolist()
        lines.append(json.dumps(row, separators=(",", ":")) + "\n")
    STORE.write_text("".join(lines))


def holds(outcomes):
    losses = [outcome.loss for outcome in outcomes]
    return bool(np.mean(losses) <= MEAN_LOSS and np.max(losses) <= WORST_LOSS)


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
