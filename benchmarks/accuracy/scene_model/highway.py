"""What one car hears in a slot, on highways after TR 37.885."""

import csv
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Scene = list[dict[str, Any]]

REACH_M = 1000
PACKET = {"mcs": 13, "resource_blocks": 20}
CHANNELS = ("v2x_highway_los", "v2x_highway_nlosv")
_LANES_KMH = np.array([140, 120, 100, -100, -120, -140])
_SLOTS, _STARTS = 200, 4  # in a period of 100 ms, and in 20 MHz
# 23 dBm, over the noise in 20 resource blocks with a figure of 9 dB, less the loss at 1 m.
_SNR_AT_1_M_DB = 23 - (-174 + 10 * np.log10(7.2e6) + 9) - (32.4 + 20 * np.log10(5.9))
_METRES_A_NS = 0.299792458


def _at_random(cars_per_km: int) -> Iterator[Scene]:
    """The cars choose their resources at random."""
    rng = np.random.default_rng(cars_per_km)
    while True:
        own, scene = rng.integers(6), []
        for lane in rng.integers(6, size=rng.poisson(cars_per_km * 2e-3 * REACH_M / _SLOTS)):
            d = max(float(np.hypot(rng.uniform(0, REACH_M), 4 * (lane - own))), 4)
            sight = 2.1013e-6 * d**2 - 0.002 * d + 1.0193 if d <= 475 else 0.54 - 0.001 * (d - 475)
            blocked = bool(rng.random() > sight)
            blockage_db = blocked * max(0, rng.normal(5 + max(0, 15 * np.log10(d) - 41), 4))
            link = {
                "snr_db": float(_SNR_AT_1_M_DB - 20 * np.log10(d) - blockage_db + 3 * rng.normal()),
                "channel": CHANNELS[blocked],
                "speed_kmh": int(abs(_LANES_KMH[lane] - _LANES_KMH[own])),
                "timing_offset_ns": round(d / _METRES_A_NS),
                "subchannel": int(rng.integers(_STARTS)),
            }
            scene.append(PACKET | link)
        yield scene


def _logged() -> Iterator[Scene]:
    """200 scenes of ns-3's cars, which sense the channel, again and again on one sub-channel."""
    rows = csv.DictReader(
        (Path(__file__).parents[2] / "speed/highway.csv").read_text().splitlines()
    )
    numbers = "snr_db", "speed_kmh", "timing_offset_ns"
    return cycle(
        [
            PACKET | {"channel": row["channel"]} | {k: float(row[k]) for k in numbers}
            for row in scene
        ]
        for _, scene in groupby(rows, lambda row: row["scene"])
    )


ROADS: dict[str, Callable[[], Iterator[Scene]]] = {
    "sparse": partial(_at_random, 100),
    "dense": partial(_at_random, 300),
    "logged": _logged,
}


def scenes_of(road: str, packets: int) -> tuple[list[Scene], NDArray[np.float64]]:
    """The first slots in which anyone sends, and each sender's distance."""
    scenes, flights_ns, slots = [], list[float](), filter(None, ROADS[road]())
    while len(flights_ns) < packets:
        scenes.append(next(slots))
        flights_ns += [sender["timing_offset_ns"] for sender in scenes[-1]]
    return scenes, _METRES_A_NS * np.array(flights_ns)
