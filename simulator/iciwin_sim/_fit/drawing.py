"""The scenes that a model is fitted to. They dwell where a packet's fate is open."""

from typing import Any

import numpy as np

from iciwin_sim._fit.fleet import Fleet

Scene = list[dict[str, Any]]

FAINTEST_DB, LOUDEST_DB = -20.0, 90.0
# How often a slot has 1, 2, 3 ... senders.
_CROWDS = np.array([16, 34, 23, 12, 6, 3.5, 2, 1.5, 1, 1]) / 100
MOST_OVERLAPPING = len(_CROWDS)
_REPEATED, _LOUD, _FAINT = 0.12, 0.1, 0.04
# The slots that a control word can look ahead. Fades depend on the gap times the speed, so the
# shorter gaps, at all speeds, stand for the longer too.
LONGEST_GAPS = {"nr_sidelink": 31, "lte_v2x": 15}
_DRAWN_GAP = min(LONGEST_GAPS.values())


def draw_scene(fleet: Fleet, number: int) -> Scene:
    """The scene of this number. It is the same for every receiver."""
    rng = np.random.default_rng([fleet.settings["seed"], number])
    if rng.random() >= _REPEATED:
        return _slot(fleet, rng, 1 + rng.choice(len(_CROWDS), p=_CROWDS), rng.uniform(0, 30))
    # A second transmission matters only if the first fails, so these are weaker.
    level, gap = rng.uniform(-5, 16), int(rng.integers(1, _DRAWN_GAP + 1))
    scene = _slot(fleet, rng, rng.integers(1, 4), level)
    for index in range(int(rng.integers(1, len(scene) + 1))):
        kind = next(k for k in fleet.kinds if k.fields.items() <= scene[index].items())
        start = int(rng.integers(fleet.starts(kind)))
        scene.append({"retransmits": index, "slot": gap, "subchannel": start})
    return scene + [each | {"slot": gap} for each in _slot(fleet, rng, rng.integers(2), level)]


def _slot(fleet: Fleet, rng: np.random.Generator, count: Any, level_db: float) -> Scene:
    if count == 1:
        level_db = 0.6 * level_db - 3
    spread_db, scene = rng.uniform(2, 10), []
    for _ in range(count):
        kind, chance = fleet.kinds[rng.integers(len(fleet.kinds))], rng.random()
        snr_db = level_db + spread_db * rng.normal()
        if chance < _LOUD:
            snr_db = rng.triangular(25, 25, LOUDEST_DB)
        elif chance < _LOUD + _FAINT:
            snr_db = rng.uniform(FAINTEST_DB, 0)
        drawn = {
            "snr_db": round(float(snr_db), 2),
            "subchannel": int(rng.integers(fleet.starts(kind))),
            "speed_kmh": rng.uniform(kind.slowest_kmh, kind.fastest_kmh),
        }
        scene.append(kind.fields | drawn)
    return scene
