"""Random links with one sender, and the sessions in which a receiver hears them."""

import pickle
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iciwin import IciwinWarning, Receiver
from tests.signals.frames import Link, Sender
from tests.signals.rays import PROFILES

SPEEDS = 0, 3, 30, 120, 120, 250, 250, 500, 500
# The SNRs at which each constellation is used on one antenna, and some way beyond. Far higher ones
# would leave every receiver with all of the information.
SNRS = {1: (-2, 10), 2: (0, 15), 4: (6, 24), 6: (12, 32), 8: (18, 40)}


class Trial(NamedTuple):
    """One link for each frame in turn. The first `warm_up` frames are not scored."""

    name: str
    links: tuple
    warm_up: int = 0
    cold: bool = False  # whether each frame gets a new receiver

    def __str__(self):
        first, last = self.links[0], self.links[-1]
        before = "" if first == last else f"\n      which began as {first}"
        return f"{self.name}: {last}{before}"

    def frames(self, folder=None):
        """Without the arrays that a replay does not need. `folder` keeps them for the next time."""

        def make():
            frames = (link.frame(index) for index, link in enumerate(self.links))
            return [
                frame._replace(
                    waveform=frame.waveform if frame.link.as_waveform else None, response=None
                )
                for frame in frames
            ]

        return cached(folder, self.name, self.links, make)


class Heard(NamedTuple):
    """Sender 0's information and the warnings' codes in each scored frame, and the CPU time of all.

    `others` is [frames, senders − 1], the information of any further senders that were stated.
    """

    information: np.ndarray
    warnings: list
    seconds: float
    others: np.ndarray

    def _unwarned(self):
        least = np.column_stack([self.information, self.others]).min(axis=1)
        return np.nan_to_num(least, nan=-np.inf)[[not codes for codes in self.warnings]]

    @property
    def silently_wrong(self):
        """How many frames have negative information and no warning."""
        return int((self._unwarned() < -1e-9).sum())

    @property
    def worst_unwarned(self):
        return self._unwarned().min(initial=1)

    @property
    def warned(self):
        return sum(map(bool, self.warnings))


def cached(folder, name, key, make):
    """`make()`, or what it gave before for the same `key`. Use only a folder of your own."""
    if folder is None:
        return make()
    path = Path(folder, f"{name}.pickle")
    if path.exists() and (kept := pickle.loads(path.read_bytes()))[0] == key:
        return kept[1]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(pickle.dumps((key, value := make())))
    return value


def hear(trial, frames, senders=None, receiver=Receiver):
    """The soft bits, scored. `senders` are stated as in `Frame.request`."""
    scores, codes, seconds, session = [], [], 0.0, None
    for frame in frames:
        if session is None or trial.cold:
            session = receiver(frame.link.config)
        request, began = frame.request(senders), time.process_time()
        with warnings.catch_warnings(action="ignore", category=IciwinWarning):
            result = session.process(**request)
        seconds += time.process_time() - began
        llr = result.llr if senders else result.llr[:, None]
        scores.append([frame.information(llr[:, u], u) for u in range(senders or 1)])
        codes.append([warning.code for warning in result.warnings])
    scores = np.array(scores[trial.warm_up :])
    return Heard(scores[:, 0], codes[trial.warm_up :], seconds, scores[:, 1:])


def pick(rng, *values):
    return values[rng.integers(len(values))]


def draw_sender(rng, kind="nr", antennas=1, **fixed):
    bits = pick(rng, *{"nr": (2, 4, 4, 6, 8), "lte": (2, 4, 4, 6), "wifi": (1, 2, 4, 6)}[kind])
    profiles = [name for name in PROFILES if kind != "wifi" or name not in ("eva", "tdl_c300")]
    sender = Sender(
        speed_kmh=pick(rng, *SPEEDS),
        snr_db=int(rng.integers(*SNRS[bits], endpoint=True)) - 4 * (antennas // 2),
        bits=bits,
        profile=pick(rng, *profiles),
        offset_hz=pick(rng, 0, 0, 0, 600, -300) * (5 if kind == "wifi" else 1),
        delay_ns=pick(rng, 0, 0, 0, 100, 300),
    )
    if kind == "nr":
        pilots = {"pilot_symbols": pick(rng, 2, 3, 4, 4), "pilot_step": pick(rng, 2, 2, 2, 2, 1, 4)}
        sender = replace(sender, **pilots)
    return replace(sender, **fixed)


def draw_link(rng, kind="nr", **fixed):
    settings = {
        "antennas": pick(rng, *[1] * 8, *[2] * 7, 4),
        "noise_stated": pick(rng, False, True),
        "as_waveform": bool(rng.random() < 0.1),
        "seed": int(rng.integers(10**6)),
    }
    if kind == "nr":
        settings["resource_blocks"] = pick(rng, 1, 2, 4, 4, 6, 6, 10, 10, 10, 20)
        settings["spacing_khz"] = pick(rng, 15, 15, 30, 30, 30, 60)
    elif kind == "lte":
        settings |= {"resource_blocks": pick(rng, 3, 6, 10, 20), "spacing_khz": 15, "symbols": 13}
    else:
        settings |= {"symbols": pick(rng, 12, 30, 30, 60, 60, 200), "antennas": pick(rng, 1, 1, 2)}
    settings |= fixed
    return Link(draw_sender(rng, kind, settings["antennas"]), kind=kind, **settings)


def enough_frames(link):
    """Small frames are luckier or unluckier than large ones, so more of them are scored."""
    elements = link.symbols * len(link.carriers)
    return int(np.clip(340 / elements**0.5, 4, 28))
