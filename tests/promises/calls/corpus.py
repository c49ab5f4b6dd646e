"""Seeded calls and files, and what each release made of them.

An outcome is `right`, `refused`, `warned` (wrong, with a warning) or `wrong`. To record a release,
run `python -m tests.promises.calls.corpus COMMIT` with its packages on the path. A new kind of call
goes at the end of `KINDS`, and needs every release recorded again.
"""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np

from tests.promises.calls import files, limits, python

RECORD = Path(__file__).parent / "outcomes.json"
LETTERS = {"right": ".", "refused": "r", "warned": "w", "wrong": "X"}
KINDS = {
    "file with a known channel": (partial(files.equalize, files.known_channel), 500),
    "file of frames": (partial(files.equalize, files.frames), 80),
    "file with no signal": (partial(files.equalize, files.no_signal), 10),
    "Receiver": (python.receiver, 400),
    "Sionna block": (python.sionna_block, 60),
    "large request": (limits.large_request, 1000),
}


def outcomes(kind):
    """A letter for each seed, from the release that is on the path."""
    call, count = KINDS[kind]
    place = list(KINDS).index(kind)
    return "".join(LETTERS[call(np.random.default_rng([place, seed]))] for seed in range(count))


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    record[sys.argv[1]] = {kind: outcomes(kind) for kind in KINDS}
    RECORD.write_text(json.dumps(record, indent=1) + "\n")
