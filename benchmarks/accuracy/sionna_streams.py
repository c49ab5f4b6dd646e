"""Packets lost with several streams in Sionna: python -m benchmarks.accuracy.sionna_streams"""

import argparse

from tests.sionna.users import LINKS, lost_packets


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=20)
    parser.add_argument("--snr-db", type=float, default=20)
    parser.add_argument("--speed-kmh", type=float, nargs="+", default=[30, 250, 500])
    args = parser.parse_args()
    print("| Link | km/h | Packets | Sionna | Sionna, true channel | iciwin |")
    for name, (ports, _) in LINKS.items():
        for speed in args.speed_kmh:
            lost = lost_packets(name, speed, args.snr_db, args.slots)
            print(
                "|", " | ".join(map(str, (name, f"{speed:g}", args.slots * len(ports), *lost))), "|"
            )


if __name__ == "__main__":
    main()
