"""What does a gain or phase that moves within a frame cost? python -m benchmarks.accuracy.drift

802.11p packets of 300 bytes pass through a radio with each fault, on a flat channel. iciwin has to
find them. A textbook receiver is told where they start and their rate. It holds the preamble's
channel, and turns each symbol by its four pilots. iciwin must decode as many, give or take 2%.
"""

import argparse
import sys

import numpy as np
from threadpoolctl import threadpool_limits

from tests.signals.drifts import DRIFTS, packets_decoded

_SNRS_DB = {0: (5, 30), 2: (9, 30), 4: (15, 30), 6: (23, 30)}  # by MCS: near its limit, and ample
_TOLERANCE = 0.02


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=20, help="for each fault, rate and SNR")
    count, held = parser.parse_args().packets, True
    links = [(mcs, snr_db) for mcs, some in _SNRS_DB.items() for snr_db in some]
    print(
        f"Of {count * len(links)} packets, iciwin's and the textbook's, then by (MCS, dB) {links}"
    )
    for drift in DRIFTS:
        counts = np.array([packets_decoded(drift, *link, count) for link in links])
        ours, plain = counts.sum(axis=0)
        print(f"{drift:28}{ours:5}{plain:5}  ", *(f"{a:3}/{b:<3}" for a, b in counts), flush=True)
        held &= ours >= plain - _TOLERANCE * count * len(links)
    sys.exit(0 if held else "iciwin is behind the textbook receiver.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
