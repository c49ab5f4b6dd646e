"""Runs the three experiments on all cores, and writes their figures and the table of claims."""

from concurrent.futures import Future, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from iciwin_sim import _output
from iciwin_sim._paper import claims, error_rates, learning
from iciwin_sim._sweep import cores, threads

_RUNS_PER_TASK = 10


@dataclass(frozen=True)
class Effort:
    """The SNRs and blocks of figure 1, and the runs, in tens, of figures 2 and 3."""

    snr_db: tuple[float, ...]
    blocks: int
    runs: int


FULL = Effort(tuple(range(0, 41, 5)), 15_000, 1000)
QUICK = Effort(tuple(range(0, 41, 10)), 3000, 50)


def reproduce(folder: Path, effort: Effort, seed: int) -> list[claims.Claim]:
    """Write each figure as PNG and CSV, and claims.csv."""
    folder.mkdir(parents=True, exist_ok=True)
    with threads(cores()) as executor:

        def start(experiment: learning.Experiment) -> list[Future[learning.Curves]]:
            return [
                executor.submit(experiment.measure, seed, range(first, first + _RUNS_PER_TASK))
                for first in range(0, effort.runs, _RUNS_PER_TASK)
            ]

        figure1 = {
            s: executor.submit(error_rates.measure, seed, s, effort.blocks) for s in effort.snr_db
        }
        figure2 = {snr_db: start(experiment) for snr_db, experiment in learning.LEARNING.items()}
        figure3 = start(learning.TRACKING)
        stages: dict[str, list[Future[Any]]] = {
            "Figure 1": list(figure1.values()),
            "Figure 2": [task for tasks in figure2.values() for task in tasks],
            "Figure 3": figure3,
        }
        for label, tasks in stages.items():
            for task in tqdm(as_completed(tasks), label, len(tasks), leave=False, disable=None):
                task.result()
    rates = {snr_db: task.result() for snr_db, task in figure1.items()}
    learnt = {s: learning.mean([task.result() for task in tasks]) for s, tasks in figure2.items()}
    tracked = learning.mean([task.result() for task in figure3])
    error_rates.write(folder, rates)
    learning.write_learning(folder, learnt)
    learning.write_tracking(folder, tracked)
    judged = claims.judge(rates, learnt, tracked)
    rows = ([*claim[:3], "yes" if claim.reproduced else "no"] for claim in judged)
    _output.write_csv(folder / "claims.csv", claims.Claim._fields, rows)
    return judged
