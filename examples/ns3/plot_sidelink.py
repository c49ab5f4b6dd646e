"""Draws the counts that sidelink.cc prints: python plot_sidelink.py counts.csv reception.png

Several files of counts get a panel each, which has the file's name for its title.
"""

import argparse
import csv
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

NAMES, HALF_M = {"default": "iciwin"}, 250
STYLES = {
    "conventional": ("#D55E00", "s"),
    "irc": ("#009E73", "d"),
    "irc_sic": ("#E69F00", "^"),
    "default": ("#0072B2", "o"),
}


def interval(counts: list[tuple[int, int]]) -> tuple[float, float, float]:
    """The share received and its 95% interval, from each drop's (packets, received).

    A collision repeats for as long as its senders keep their resources, so only the drops are
    independent. Their scatter gives an effective number of packets for Clopper and Pearson's
    interval, as Korn and Graubard do for surveys.
    """
    packets, received = np.array(counts).T
    drops, size, share = len(counts), packets.sum(), received.sum() / packets.sum()
    if drops < 2:
        return share, 0.0, 1.0
    variance = drops / (drops - 1) * np.sum((received - share * packets) ** 2) / size**2
    if variance:
        widening = (stats.t.ppf(0.975, drops - 1) / stats.norm.ppf(0.975)) ** 2
        size = min(size, share * (1 - share) / variance / widening)
    low = stats.beta.ppf(0.025, share * size, (1 - share) * size + 1) if share > 0 else 0.0
    high = stats.beta.ppf(0.975, share * size + 1, (1 - share) * size) if share < 1 else 1.0
    return share, low, high


def draw(axes: Axes, path: Path) -> None:
    """Plots and prints one file's shares."""
    counts: dict[str, dict[float, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
    # By receiver and half of the range, each drop's counts.
    halves: dict[tuple[str, str], dict[str, Any]] = defaultdict(lambda: defaultdict(int))
    for row in csv.DictReader(path.read_text().splitlines()):
        drop = int(row["packets"]), int(row["received"])
        counts[row["receiver"]][float(row["distance_m"])].append(drop)
        half = f"{'within' if float(row['distance_m']) < HALF_M else 'beyond'} {HALF_M} m"
        halves[row["receiver"], half][row["drop"]] += np.array(drop)
    if not counts:
        raise ValueError(f"{path} holds no counts; raise --share, --seconds or --cars")

    for receiver, bins in counts.items():
        name, distances = NAMES.get(receiver, receiver), sorted(bins)
        share, low, high = np.array([interval(bins[distance]) for distance in distances]).T
        colour, marker = STYLES.get(receiver, (None, "v"))
        [line] = axes.plot(distances, share, color=colour, marker=marker, label=name)
        axes.fill_between(distances, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        for point in zip(distances, share, low, high, strict=True):
            print("{:<13}{:4.0f} m  {:.3f} ({:.3f} to {:.3f})".format(name, *point))
    for (receiver, half), drops in halves.items():
        name, totals = NAMES.get(receiver, receiver), list(drops.values())
        print("{:<13}{}  {:.3f} ({:.3f} to {:.3f})".format(name, half, *interval(totals)))
    axes.set(xlabel="Distance (m)", xlim=(0, None))
    axes.grid(color="0.85")
    axes.spines[["top", "right"]].set_visible(False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=Path, nargs="+")
    parser.add_argument("plot", type=Path)
    parser.add_argument("--title", default="NR sidelink on a highway")
    args = parser.parse_args()
    several = len(args.counts) > 1
    figure = Figure(figsize=(3.6 * len(args.counts) if several else 7, 4.4), layout="constrained")
    [panels] = figure.subplots(ncols=len(args.counts), sharey=True, squeeze=False)
    for axes, path in zip(panels, args.counts, strict=True):
        axes.set_title(path.stem.replace("-", " ") if several else args.title)
        if several:
            print(path)
        try:
            draw(axes, path)
        except (OSError, ValueError) as problem:
            parser.error(str(problem))
    if several:
        figure.suptitle(args.title)
    panels[0].set(ylabel="Packets received, with 95% intervals", ylim=(None, 1.005))
    panels[0].legend(frameon=False, loc="lower left")
    figure.savefig(args.plot, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main()
