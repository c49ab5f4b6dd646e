"""Reception against distance, by a model and by real scenes that its fit never saw.

The target is 1.5 points at every distance. `counted` is the share of the real scenes' packets that
arrived, and `real` the same without the luck of their fading, which has the same mean and less
scatter. `points` is the model's error against that, and `chance` its 95% margin, from the scatter
between the scenes. A run resumes from its folder, and larger counts simulate only the new scenes.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy.scene_model.highway import CHANNELS, PACKET, REACH_M, ROADS, scenes_of
from iciwin_sim import SceneModel, fit_scenes
from iciwin_sim._fit import Fleet, observe

TARGET, BIN_M = 0.015, 200


def compare(model: SceneModel, road: str, packets: int, **where: Any) -> Iterator[list[float]]:
    """For each distance: its end, the packets, counted, real, the model, its error, the margin."""
    settings = {name: x for name, x in model.settings.items() if name not in ("senders", "scenes")}
    fleet = Fleet(settings | {"seed": 1 + list(ROADS).index(road)}, model.settings["senders"])
    scenes, distances = scenes_of(road, packets)
    senders, counted, real = observe(fleet, scenes, **where)
    chances = np.concatenate(model.probability(scenes))
    for end in range(BIN_M, REACH_M + 1, BIN_M):
        here = (end - BIN_M < distances) & (distances <= end)
        errors = (chances - real.data)[here]
        by_scene = np.bincount(senders.scene[here], errors - errors.mean())
        # Luck is reckoned against the road's other fades, whose own mean strays a little too.
        shared = np.var((counted.data - real.data)[here]) / len(here)
        margin = 1.96 * (by_scene @ by_scene / len(errors) ** 2 + shared) ** 0.5
        means = [each[here].mean() for each in (counted.data, real.data, chances)]
        yield [end, len(errors), *means, errors.mean(), margin]


def main() -> int:
    """Print a row for each distance. The status is 1 if one misses the target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--receivers", nargs="+", default=["iciwin", "irc_sic"])
    parser.add_argument("--antennas", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--roads", nargs="*", choices=ROADS, default=["sparse", "dense"])
    parser.add_argument("--fit", type=int, default=10000, help="scenes to fit to")
    parser.add_argument("--packets", type=int, default=20000, help="on each road")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("build/scene-model"))
    args = parser.parse_args()
    worst = 0.0
    print("receiver  antennas  road    up to m  packets  counted    real   model  points  chance")
    for receiver, antennas in ((r, a) for r in args.receivers for a in args.antennas):
        name, where = f"nr-{receiver}-{antennas}", {"workers": args.workers, "progress": True}
        settings = {"standard": "nr_sidelink", "antennas": antennas, "receiver": receiver}
        settings |= {"control_words": "fleet", "radio": "typical"}
        senders = [PACKET | {"channel": channel} for channel in CHANNELS]
        out = args.out / f"{name}.model"
        model = fit_scenes(senders=senders, scenes=args.fit, out=out, **settings, **where)
        for road in args.roads:
            kept = args.out / f"{name}-{road}.checkpoint"
            for end, packets, *shares, error, margin in compare(
                model, road, args.packets, checkpoint=kept, **where
            ):
                worst = max(worst, abs(error))
                print(
                    f"{receiver:8}  {antennas:8}  {road:6}  {end:7}  {packets:7} ",
                    *(f"{share:7.1%}" for share in shares),
                    f"{100 * error:+7.1f} {100 * margin:7.1f}",
                    flush=True,
                )
    print(f"The largest error is {100 * worst:.1f} points, and the target {100 * TARGET:.1f}.")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
