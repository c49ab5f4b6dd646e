"""What searching costs at 500 km/h: `python -m benchmarks.accuracy.recordings.loss`.

The reference is told the timing and the control.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from iciwin import Receiver
from tests.signals.recordings import CARRIER_HZ, LTE, NR, WIFI, Air

PPM = {"802.11p": 40, "lte_v2x": 5, "nr_sidelink": 5}
TARGET_PER = 0.1
# The pool, the antennas, an SNR at which more than a tenth of the packets fail, and the keywords.
LOSS_CASES = {
    "802.11p, MCS 2": (WIFI, 1, 4, {"mcs": 2, "packet_bytes": 300}),
    "802.11p, MCS 0, two antennas": (WIFI, 2, -3, {"mcs": 0, "packet_bytes": 100}),
    "LTE-V2X, MCS 7": (LTE, 1, 8, {"mcs": 7, "packet_bytes": 200}),
    "LTE-V2X, MCS 3, two antennas": (LTE, 2, -3, {"mcs": 3, "resource_blocks": 8}),
    "NR, MCS 11": (NR, 1, 7, {"mcs": 11, "packet_bytes": 300}),
    "NR, MCS 4, two antennas": (NR, 2, -3, {"mcs": 4, "resource_blocks": 20}),
}


def trial(case: str, seed: int) -> tuple[Callable[[float], bool], Callable[[float], bool]]:
    """Whether one packet arrives at an SNR: when the receiver is told, and when it searches."""
    standard, antennas, _, keywords = LOSS_CASES[case]
    wifi, nr = standard is WIFI, standard is NR
    air = Air(standard, 24_000 if standard is LTE else 12_000, antennas, seed)
    rng, start = air.rng, air.rng.uniform(200, 4000)
    offset = rng.uniform(-1, 1) * PPM[standard["name"]] * 1e-6 * CARRIER_HZ
    if not wifi:
        shift = {"cover": rng.integers(3)} if nr else {"cyclic_shift": 3 * rng.integers(4)}
        control = {key: int(value) for key, value in (shift | {"priority": seed % 8}).items()}
        number = {"slot" if nr else "subframe": int(rng.integers(air.pool.slots))}
        keywords = keywords | number | {"control": control}
    payload = air.send(start, 0, offset, 500, **keywords).payload

    def arrives(**request: Any) -> bool:
        receiver = Receiver(
            standard=standard, antennas=antennas, fft_offset=early * ("received" in request)
        )
        return any(packet.payload == payload for packet in receiver.process(**request).packets)

    def told(snr_db: float) -> bool:
        samples = air.recording(snr_db)
        if wifi:
            return arrives(
                waveform=samples, transmissions=[keywords | {"first_sample": round(start)}]
            )
        size, times = air.fft_size, np.arange(air.fft_size) - early
        rows = round(start) + (np.cumsum(air.prefixes() + size) - size)[:, None] + times
        turns = offset / air.rate * rows + (not nr) * times / (2 * size)
        grid = np.fft.fft(
            samples[rows] * np.exp(-2j * np.pi * turns)[..., None], axis=1, norm="ortho"
        )
        grid = grid[:, np.arange(air.pool.carriers) - air.pool.carriers // 2].swapaxes(1, 2)
        return arrives(received=grid if antennas > 1 else grid[:, 0], transmissions=[keywords])

    early = 0 if wifi else air.fft_size // 64
    return told, lambda snr_db: arrives(waveform=air.recording(snr_db))


def loss(count: int, only: str) -> None:
    """Both get the same packets, channels and noise. One that arrives is not tried again."""
    print("case | told (dB) | searching (dB) | loss (dB) | its 90% interval")
    for case, (_, _, lowest, _) in LOSS_CASES.items():
        if only not in case:
            continue
        levels = lowest + np.arange(12.0)
        lost = np.zeros((count, 2, len(levels)))
        for seed in range(count):
            for which, arrives in enumerate(trial(case, seed)):
                for index, level in enumerate(levels):
                    if arrives(level):
                        break
                    lost[seed, which, index] = 1

        def crossings(lost: np.ndarray, levels: np.ndarray = levels) -> np.ndarray:
            rates = np.log(lost.mean(axis=0) + 1e-3)
            wanted = -np.log(TARGET_PER + 1e-3)
            return np.array([np.interp(wanted, -each, levels, np.nan, np.nan) for each in rates])

        picks = np.random.default_rng(0).integers(count, size=(400, count))
        low, high = np.nanquantile([np.diff(crossings(lost[each])) for each in picks], [0.05, 0.95])
        told, searching = crossings(lost)
        cost = f"{searching - told:.2f} | {low:.2f} to {high:.2f}"
        print(f"{case} | {told:.1f} | {searching:.1f} | {cost}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=300, help="in each case")
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    args = parser.parse_args()
    loss(args.packets, args.only)
