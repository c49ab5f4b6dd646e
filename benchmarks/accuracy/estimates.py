"""Single and noisy estimates: python -m benchmarks.accuracy.estimates

64 carriers, five Jakes paths between the samples, and 16-QAM at 30 dB. Every rate is the mean of
three runs of 2,100 blocks, each from a new session. To compare a release, put its packages first on
PYTHONPATH.
"""

import numpy as np

from iciwin import Receiver
from tests import dense
from tests.signals.estimates import Run

BLOCKS, SEEDS = 2100, (11, 12, 13)


def responses():
    print(
        "| ν | Error over noise | One a request | Frames of 14 | Ratio, ≤ 1.6 | Window's loss, dB |"
    )
    for error, doppler in ((e, d) for e in (0, 1, 10) for d in (0.05, 0.1, 0.2)):
        runs = [Run(BLOCKS, doppler, error, seed) for seed in SEEDS]
        single, frames = (np.mean([run.ser(step) for run in runs]) for step in (1, 14))
        loss = max(window_loss(Run(400, doppler, error, seed)) for seed in SEEDS)
        rates = f"{single:.1e} | {frames:.1e} | {single / frames:.2f}"
        print(f"| {doppler} | {error} | {rates} | {loss:.3f} |", flush=True)


def window_loss(run):
    """Against the window of the true taps, after 100 blocks, on the blocks that follow."""
    ours, best = Receiver(run.config), Receiver(run.config, estimate_error_variance=0)
    for response in run.response[:100]:
        ours.process(response=response)
    best.process(taps=run.true_taps[:100])
    return -np.diff([run.window_sinr_db(r.window, slice(100, None)) for r in (best, ours)])[0]


def taps_and_matrices():
    print("\n| At ν = 0.2, the error of 10 is | taps | matrix | Exact taps |")
    run = Run(700, 0.2, 10, SEEDS[0])
    exact = run.ser(100, {"estimate_error_variance": 0}, taps=run.true_taps)
    for held, name in ((False, "new at each sample"), (True, "held for a block")):
        taps = run.taps(held)
        rates = run.ser(100, taps=taps), run.ser(100, matrix=dense.matrix(taps)), exact
        print(f"| {name} |", " | ".join(f"{rate:.1e}" for rate in rates), "|", flush=True)


if __name__ == "__main__":
    responses()
    taps_and_matrices()
