"""Reception against distance, by a model and by real scenes that its fit never saw.

The target is 1.5 points at every distance. Chance alone moves a count by more than that unless
there are about 10,000 scenes, so each row has its 95% margin too. A run resumes from its folder.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from benchmarks.accuracy.scene_model.highway import CHANNELS, PACKET, REACH_M, highway
from iciwin_sim import fit_scenes
from iciwin_sim._fit import simulate

TARGET, BIN_M = 0.015, 200


def main() -> int:
    """Print a row for each distance. The status is 1 if one misses the target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--receivers", nargs="+", default=["iciwin", "irc_sic"])
    parser.add_argument("--antennas", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--cars-per-km", nargs="+", type=int, default=[100, 300])
    parser.add_argument("--fit", type=int, default=8000, help="scenes to fit to")
    parser.add_argument("--scenes", type=int, default=20000, help="of each highway")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("build/scene-model"))
    args = parser.parse_args()
    worst = 0.0
    print("receiver  antennas  cars/km  up to m  packets  scenes   model  points  chance")
    for receiver, antennas in ((r, a) for r in args.receivers for a in args.antennas):
        name, where = f"nr-{receiver}-{antennas}", {"workers": args.workers, "progress": True}
        settings = {"standard": "nr_sidelink", "antennas": antennas, "receiver": receiver}
        settings |= {"control_words": "fleet", "radio": "typical"}
        senders = [PACKET | {"channel": channel} for channel in CHANNELS]
        out = args.out / f"{name}.model"
        model = fit_scenes(senders=senders, scenes=args.fit, out=out, **settings, **where)
        for density in args.cars_per_km:
            scenes, distances = highway(density, args.scenes)
            kept = args.out / f"{name}-highway.checkpoint"
            result = simulate(scenes, settings | {"seed": density}, checkpoint=kept, **where)
            real, chances = (
                np.concatenate(result.decoded),
                np.concatenate(model.probability(scenes)),
            )
            bins = np.minimum(distances, REACH_M - 1) // BIN_M
            for each in np.unique(bins):
                p, observed = chances[bins == each], real[bins == each].mean()
                error, margin = p.mean() - observed, 1.96 * np.sqrt(p @ (1 - p)) / len(p)
                worst = max(worst, abs(error))
                print(
                    f"{receiver:8}  {antennas:8}  {density:7}  {(each + 1) * BIN_M:7.0f}  "
                    f"{len(p):7}  {observed:6.1%}  {p.mean():6.1%}  {100 * error:+6.1f}  "
                    f"{100 * margin:6.1f}",
                    flush=True,
                )
    print(f"The largest error is {100 * worst:.1f} points, and the target {100 * TARGET:.1f}.")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
