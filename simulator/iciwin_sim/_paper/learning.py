"""Figures 2 and 3: the MSE as the window is learnt, and as the speed changes.

The paper does not define its MSE. Here it is what the window minimises, the error of the banded
model: E‖y_w - H_B x‖² / E‖H_B x‖² = E{P_ni} / E{P_s}, over fading, data and noise. Its bound is
that of the Max-average-SINR window w*. Beside it stands the window's own error, ‖w - w*‖² / N.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from iciwin import Receiver
from iciwin_sim import _output
from iciwin_sim._paper import common
from iciwin_sim._paper.common import Complex, N, Real

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CHANGE = 6000
_METHODS = ("oja", "subspace")
_COLUMNS = ("block", "mse_bound", "mse_oja", "mse_subspace", "error_oja", "error_subspace")


@dataclass(frozen=True)
class Curves:
    """Means over runs at each of `blocks`. `mse` and `error` have a row for each method."""

    blocks: NDArray[np.int64]
    bound: Real
    mse: Real
    error: Real

    def rows(self) -> list[list[float]]:
        """A row of _COLUMNS for each block."""
        columns = self.blocks, self.bound, *self.mse, *self.error
        return [list(row) for row in zip(*(column.tolist() for column in columns), strict=True)]


@dataclass(frozen=True)
class Experiment:
    """A link, Algorithm 1's λ, and the blocks, counted from 1, at which the window is judged."""

    link: dict[str, Any]
    forgetting: float
    blocks: NDArray[np.int64]

    def measure(self, seed: int, runs: Sequence[int]) -> Curves:
        """The mean curves of these runs, each from a cold start."""
        radio = common.paper_radio(seed, 0, **self.link)
        oja = Receiver(radio.config, window={"method": "oja", "forgetting": self.forgetting})
        learners = oja, Receiver(radio.config)
        windows = np.empty((len(runs), len(learners), len(self.blocks), N), np.complex128)
        for run, of_run in zip(runs, windows, strict=True):
            taps = common.paper_radio(seed, run, **self.link).taps(0, int(self.blocks[-1]))
            for learner, of_learner in zip(learners, of_run, strict=True):
                learner.reset()
                learnt: Any = learner.process(taps=taps, outputs="window").window
                of_learner[:] = learnt[self.blocks - 1]
        shape = windows.shape[1:3]
        curves = Curves(self.blocks, np.empty(shape[1]), np.empty(shape), np.empty(shape))
        for first, doppler in radio.settings.dopplers():
            later = self.blocks > first
            form = common.mean_signal_form(doppler)
            best = np.abs(np.linalg.eigh(form)[1][:, -1]) * N**0.5
            learnt = windows[:, :, later]
            curves.bound[later] = _mse(best, form, radio.noise_variance)
            curves.mse[:, later] = _mse(learnt, form, radio.noise_variance).mean(axis=0)
            curves.error[:, later] = np.mean(np.abs(learnt - best) ** 2, axis=(0, 3))
        return curves


def _mse(window: Complex | Real, form: Real, noise: float) -> Real:
    signal = np.sum(window.conj() * (window @ form), axis=-1).real
    return np.asarray(N * (1 + noise) / signal - 1)


def mean(parts: list[Curves]) -> Curves:
    """The mean of curves over equally many runs."""
    mse, error = np.mean([(part.mse, part.error) for part in parts], axis=0)
    return Curves(parts[0].blocks, parts[0].bound, mse, error)


_EARLY = np.unique(np.geomspace(1, 2000, 120).round()).astype(int)
LEARNING = {snr_db: Experiment({"snr_db": snr_db}, 0.999, _EARLY) for snr_db in (15, 30)}
TRACKING = Experiment(
    {"doppler": 0.001 * N, "speed_change": {"block": CHANGE, "doppler": 0.005 * N}},
    0.98,
    np.union1d(np.arange(20, 12_001, 20), [1, CHANGE + 1]),
)


def _panels(title: str) -> tuple["Figure", "Axes", "Axes"]:
    figure, (mse, error) = _output.new_figure(2, 11, 4.4, share=False)
    mse.set(xlabel="Block", ylabel="MSE of the banded model (dB)", yscale="linear")
    error.set(xlabel="Block", ylabel="Window error, ‖w − w*‖² / N")
    figure.suptitle(title, fontsize="medium")
    return figure, mse, error


def _draw(mse: "Axes", error: "Axes", curves: Curves, suffix: str = "", line: str = "-") -> None:
    for index, method in enumerate(_METHODS):
        look: dict[str, Any] = common.style(method, False) | {"linestyle": line}
        look["label"] += suffix
        mse.plot(curves.blocks, 10 * np.log10(curves.mse[index]), **look)
        error.plot(curves.blocks, curves.error[index], **look)
    look = common.style("bound", False) | {"label": "Steady-state bound"}
    mse.plot(curves.blocks, 10 * np.log10(curves.bound), **look)


def _save(figure: "Figure", path: Path) -> None:
    mse, error = figure.axes
    handles = [*error.get_lines(), mse.get_lines()[-1]]
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False)
    _output.save_figure(figure, path)


def write_learning(folder: Path, by_snr: dict[int, Curves]) -> None:
    """Write figure2_learning.csv and .png."""
    rows = ([snr_db, *row] for snr_db, curves in by_snr.items() for row in curves.rows())
    _output.write_csv(folder / "figure2_learning.csv", ["snr_db", *_COLUMNS], rows)
    figure, mse, error = _panels("Learning from a cold start: f_D = 0.01, λ = 0.999")
    for (snr_db, curves), line in zip(by_snr.items(), ("--", "-"), strict=True):
        _draw(mse, error, curves, f", {snr_db} dB", line)
    mse.set_xscale("log")
    error.set_xscale("log")
    _save(figure, folder / "figure2_learning.png")


def write_tracking(folder: Path, curves: Curves) -> None:
    """Write figure3_tracking.csv and .png."""
    _output.write_csv(folder / "figure3_tracking.csv", _COLUMNS, curves.rows())
    title = f"Tracking: f_D from 0.001 to 0.005 at block {CHANGE:,}, λ = 0.98, 30 dB"
    figure, mse, error = _panels(title)
    _draw(mse, error, curves)
    _save(figure, folder / "figure3_tracking.png")
