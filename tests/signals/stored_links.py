"""Seeded links, and the information that stored_links.jsonl holds for each of their frames."""

import json
import re
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iciwin import Receiver
from tests.signals.trials import Heard, Trial, draw_link, draw_sender, enough_frames, hear

STORE = Path(__file__).with_suffix(".jsonl")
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
