"""What one car hears in a slot, on a highway after TR 37.885 whose cars send at random."""

from typing import Any

import numpy as np

REACH_M = 1000
PACKET = {"mcs": 13, "resource_blocks": 20}
CHANNELS = ("v2x_highway_los", "v2x_highway_nlosv")
_LANES_KMH = np.array([140, 120, 100, -100, -120, -140])
_SLOTS, _STARTS = 200, 4  # in a period of 100 ms, and in 20 MHz
# 23 dBm, over the noise in 20 resource blocks with a figure of 9 dB, less the loss at 1 m.
_SNR_AT_1_M_DB = 23 - (-174 + 10 * np.log10(7.2e6) + 9) - (32.4 + 20 * np.log10(5.9))


def highway(cars_per_km: int, count: int) -> tuple[list[list[dict[str, Any]]], list[float]]:
    """Scenes of the slots in which anyone sends, and each sender's distance."""
    rng = np.random.default_rng(cars_per_km)
    scenes: list[list[dict[str, Any]]] = []
    distances = []
    while len(scenes) < count:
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
                "subchannel": int(rng.integers(_STARTS)),
            }
            scene.append(PACKET | link)
            distances.append(d)
        scenes += [scene] if scene else []
    return scenes, distances
