"""How well a model predicts scenes that it was not fitted to."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from iciwin_sim._fit.features import Reals
from iciwin_sim._output import COLOURS, new_figure, save_figure, table

_EDGES = (0.02, 0.2, 0.4, 0.6, 0.8, 0.98)
_MEAN_OF_MARGIN = (2 / np.pi) ** 0.5 / 1.96  # the mean size of a normal error, over its 95% margin


class Band(NamedTuple):
    """Senders taken together. `margin` is how far `observed` strays by chance, 19 times in 20."""

    senders: int
    predicted: float
    observed: float
    margin: float

    @classmethod
    def of(cls, predicted: Reals, observed: Reals) -> "Band":
        """From each sender's chance and outcome."""
        spread = float(predicted @ (1 - predicted)) ** 0.5 / len(predicted)
        return cls(len(predicted), float(predicted.mean()), float(observed.mean()), 1.96 * spread)


class Comparison(NamedTuple):
    """The chances and the outcomes of the data, or of the control."""

    name: str
    predicted: Reals
    observed: Reals

    def bands(self) -> list[Band]:
        """By predicted chance."""
        band = np.digitize(self.predicted, _EDGES)
        return [
            Band.of(self.predicted[band == k], self.observed[band == k]) for k in np.unique(band)
        ]

    def __str__(self) -> str:
        whole, bands = Band.of(self.predicted, self.observed), self.bands()
        error = sum(b.senders * abs(b.predicted - b.observed) for b in bands) / whole.senders
        chance = _MEAN_OF_MARGIN * sum(b.senders * b.margin for b in bands) / whole.senders
        return (
            f"{self.name} {whole.predicted:.1%} predicted and {whole.observed:.1%} observed, "
            f"with a mean error of {100 * error:.1f} points in a band, where chance alone gives "
            f"{100 * chance:.1f}"
        )


def bands_table(comparisons: list[Comparison]) -> str:
    """A row for each band."""
    rows = [
        [each.name, str(band.senders), *(f"{x:.1%}" for x in band[1:])]
        for each in comparisons
        for band in each.bands()
    ]
    return table(["", "senders", "predicted", "observed", "chance alone, +-"], rows)


def plot(comparisons: list[Comparison], title: str, path: Path) -> None:
    """Observed against predicted reception."""
    figure, panels = new_figure(len(comparisons), 9, 4.6)
    for axes, each in zip(panels, comparisons, strict=True):
        _, predicted, observed, margin = np.array(each.bands()).T
        axes.set_yscale("linear")
        axes.plot([0, 1], [0, 1], color="0.5", linewidth=1, label="A perfect model")
        label = "Scenes kept back, with 95% intervals"
        axes.errorbar(predicted, observed, margin, fmt="o", color=COLOURS[2], label=label)
        axes.set(title=each.name.capitalize(), xlabel="Predicted reception", ylim=(-0.04, 1.04))
    panels[0].set_ylabel("Observed reception")
    panels[0].legend(loc="upper left")
    figure.suptitle(title)
    save_figure(figure, path)
