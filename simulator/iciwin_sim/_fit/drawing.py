"""The scenes that a model is fitted to. They dwell where a packet's fate is open."""

from typing import Any

import numpy as np

from iciwin_sim._fit.fleet import Fleet

Scene = list[dict[str, Any]]

FAINTEST_DB, LOUDEST_DB = -20.0, 90.0
# How often a slot has 1, 2, 3 ... senders.
_CROWDS = np.array([20, 31, 22, 12, 7, 3.5, 2, 1.2, 0.7, 0.6]) / 100
MOST_OVERLAPPING = len(_CROWDS)
_REPEATED, _LOUD, _FAINT = 0.1, 0.04, 0.02
_IN_TIME = 0.15  # of the slots, for simulators that leave out the time of flight
# The slots that a control word can look ahead. Fades depend on the gap times the speed, so the
# shorter gaps, at all speeds, stand for the longer too.
LONGEST_GAPS = {"nr_sidelink": 31, "lte_v2x": 15}
_DRAWN_GAP = min(LONGEST_GAPS.values())


def draw_scene(fleet: Fleet, number: int) -> Scene:
    """The scene of this number. It is the same for every receiver."""
    rng = np.random.default_rng([fleet.settings["seed"], number])
    if rng.random() >= _REPEATED:
        count = 1 + rng.choice(len(_CROWDS), p=_CROWDS)
        return _slot(fleet, rng, count, rng.triangular(-6, 0, 28 if count > 1 else 8))
    # A second transmission matters only if the first fails, so these are weaker.
    level, gap = rng.uniform(-10, 8), int(rng.integers(1, _DRAWN_GAP + 1))
    scene = _slot(fleet, rng, rng.integers(1, 4), level)
    for index in range(int(rng.integers(1, len(scene) + 1))):
        kind = next(k for k in fleet.kinds if k.fields.items() <= scene[index].items())
        start = int(rng.integers(fleet.starts(kind)))
        scene.append({"retransmits": index, "slot": gap, "subchannel": start})
    return scene + [each | {"slot": gap} for each in _slot(fleet, rng, rng.integers(2), level)]


def _slot(fleet: Fleet, rng: np.random.Generator, count: Any, level_db: float) -> Scene:
    """`level_db` is the usual sender's, over what it needs."""
    # As on a road, most senders are far, late and about level, and a few are much nearer.
    spread_db, exponent, scene = rng.uniform(1, 6), rng.uniform(0, 3) * (count > 1), []
    reach = rng.uniform(0.2, 1) * (rng.random() >= _IN_TIME)
    for _ in range(count):
        kind, chance = fleet.kinds[rng.integers(len(fleet.kinds))], rng.random()
        distance = 1 - rng.random()
        nearness_db = -10 * exponent * np.log10(2 * distance)
        snr_db = min(kind.needs_db + level_db + nearness_db + spread_db * rng.normal(), LOUDEST_DB)
        if chance < _LOUD:
            snr_db, distance = rng.triangular(25, 25, LOUDEST_DB), distance**3
        elif chance < _LOUD + _FAINT:
            snr_db = rng.uniform(FAINTEST_DB, 0)
        drawn = {
            "snr_db": round(float(snr_db), 2),
            "subchannel": int(rng.integers(fleet.starts(kind))),
            # The range's ends tell most, and are the usual speeds: with the traffic, or against it.
            "speed_kmh": _within(*kind.ranges["speed_kmh"], rng.beta(0.6, 0.6)),
            "timing_offset_ns": _within(*kind.ranges["timing_offset_ns"], reach * distance),
        }
        scene.append(kind.fields | drawn)
    return scene


def _within(least: float, most: float, share: float) -> float:
    return float(min(max(round(least + share * (most - least)), least), most))
