"""Seeded calls and files, and what each release made of them.

An outcome is `right`, `refused`, `warned` (wrong, with a warning) or `wrong`. To record a release,
run `python -m tests.promises.calls.corpus COMMIT` with its packages on the path. A new kind of call
goes at the end of `KINDS`, and is recorded for every release by naming it after the commit.
"""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np

from tests.promises.calls import commands, files, limits, python

RECORD = Path(__file__).parent / "outcomes.json"
LINKS = Path(__file__).parent / "links.json"
LETTERS = {"right": ".", "refused": "r", "warned": "w", "wrong": "X"}
KINDS = {
    "file with a known channel": (partial(files.equalize, files.known_channel), 500),
    "file of frames": (partial(files.equalize, files.frames), 80),
    "file with no signal": (partial(files.equalize, files.no_signal), 10),
    "Receiver": (python.receiver, 400),
    "Sionna block": (python.sionna_block, 60),
    "large request": (limits.large_request, 1000),
    "tables": (commands.tables, 32),
    "sweep": (commands.sweep, 32),
    "decode": (commands.decode, 32),
}
MEASURING = ("tables", "sweep", "decode")  # these also give the links that they measured


def outcomes(kind):
    """A letter and the measured links for each seed, from the release that is on the path."""
    call, count = KINDS[kind]
    place = list(KINDS).index(kind)
    results = [call(np.random.default_rng([place, seed])) for seed in range(count)]
    pairs = [each if kind in MEASURING else (each, []) for each in results]
    return "".join(LETTERS[outcome] for outcome, _ in pairs), [links for _, links in pairs]


def _store(path, release, kind, value):
    record = json.loads(path.read_text()) if path.exists() else {}
    record.setdefault(release, {})[kind] = value
    path.write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    release, *kinds = sys.argv[1:]
    for kind in kinds or KINDS:
        letters, links = outcomes(kind)
        _store(RECORD, release, kind, letters)
        if kind in MEASURING:
            _store(LINKS, release, kind, links)
