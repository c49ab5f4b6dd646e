"""Error rates, variances and soft bits: python -m benchmarks.accuracy.equalizers

It prints the tables of docs/estimates.md, then checks the orderings that the receivers should keep
over a grid of Dopplers, SNRs, modulations, channels and estimates. Receivers see the same draws.
"""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from iciwin import Receiver, Result, constellation
from iciwin_sim import Link

LINK = {"fft_size": 64, "cp_length": 8, "paths": 8, "decay_db": 1.6, "frame_length": 14}
FADING = {
    "Rayleigh": {},
    "line of sight": {"channel": "tdl_d", "spacing_khz": 60, "paths": None, "decay_db": None},
}
DOPPLERS = [0, 0.02, 0.05, 0.1, 0.2, 0.3]
SNRS = [0, 15, 25, 35, 45]
RECEIVERS = {
    "one_tap": {"equalizer": "one_tap"},
    "banded": {"equalizer": "banded"},
    "banded, K = 5": {"equalizer": "banded", "band": 5},
    "banded, K = 7": {"equalizer": "banded", "band": 7},
    "mmse": {"equalizer": "mmse"},
    "iterative": {},
    "iterative, K = 5": {"band": 5},
    "iterative, K = 7": {"band": 7},
}
LINEAR = [name for name in RECEIVERS if not name.startswith("iterative")]
NO_WORSE = [
    ("iterative", "one_tap"),
    ("banded", "one_tap"),
    ("iterative", "mmse"),
    *((f"{name}, K = {band}", name) for name in ("banded", "iterative") for band in (5, 7)),
]
SIGNIFICANT = 4.0  # standard errors; thousands of comparisons are made


class Trial:
    """Some frames of one link. Measures come frame by frame, since frames fade independently."""

    def __init__(self, frames: int, **fields: Any) -> None:
        link = Link(**{k: v for k, v in (LINK | fields).items() if v is not None})
        self.frames, self.config, self.blocks = frames, link.config, link.blocks(14 * frames)

    def run(self, form: str = "taps", llr: bool = False, **fields: Any) -> Result:
        receiver, blocks = Receiver(self.config | fields), self.blocks
        outputs = ["symbols", "variance"] + ["llr"] * llr
        pieces = self.frames if form == "response" else 1
        results = [
            receiver.process(**{form: channel}, received=received, outputs=outputs)
            for channel, received in zip(
                np.split(getattr(blocks, form), pieces),
                np.split(blocks.received, pieces),
                strict=True,
            )
        ]
        joined = {name: np.concatenate([getattr(r, name) for r in results]) for name in outputs}
        return Result(seq=0, next_seq=0, **joined)

    def errors(self, result: Result) -> Any:
        levels = np.unique(constellation(self.config["modulation"]).real)
        edges = (levels[1:] + levels[:-1]) / 2
        got, sent = (np.digitize(x.view(float), edges) for x in (result.symbols, self.blocks.sent))
        return (got != sent).reshape(self.frames, -1, 2).any(axis=2).mean(axis=1)

    def lost_information(self, result: Result) -> Any:
        signed = result.llr * (1 - 2.0 * self.blocks.bits)
        return np.logaddexp(0, -signed).reshape(self.frames, -1).mean(axis=1) / np.log(2)

    def variance_db(self, result: Result) -> dict[str, float]:
        """Stated over measured. 1/|H|² has no mean, so one deep fade can decide the first."""
        measured = abs(result.symbols - self.blocks.sent) ** 2
        return {
            "ratio of means": float(10 * np.log10(result.variance.mean() / measured.mean())),
            "mean of ratios": float(-10 * np.log10(np.mean(measured / result.variance))),
        }


def ser_table(title: str, rows: dict[str, dict[str, Any]], trials: list[Trial]) -> None:
    print(f"\n{title}\n\n| ν | {' | '.join(map(str, DOPPLERS))} |\n|{'---|' * (len(DOPPLERS) + 1)}")
    for name, fields in rows.items():
        rates = [f"{trial.errors(trial.run(**fields)).mean():.1e}" for trial in trials]
        print(f"| {name} | {' | '.join(rates)} |".replace("e-0", "e-"), flush=True)


def guide() -> None:
    trials = [Trial(1000, doppler=nu, modulation="16qam", snr_db=30) for nu in DOPPLERS]
    ser_table(
        "Equalizers: 16-QAM, 30 dB",
        RECEIVERS | {"iterative, from response": {"form": "response"}},
        trials,
    )
    windows = {
        "rectangular": "fixed",
        "Hamming": {"method": "fixed", "shape": "hamming"},
        "max_average_sinr, for ν = 0.1": {"method": "max_average_sinr", "doppler": 0.1},
        **{name: name for name in ("oja", "subspace")},
    }
    rows = {name: {"window": window, "equalizer": "banded"} for name, window in windows.items()}
    ser_table("Windows, with banded: 16-QAM, 30 dB", rows, trials)

    link = Link(preset="paper", snr_db=30, frame_length=1)
    receivers = Receiver(preset="paper", noise_variance=1e-3), Receiver(link.config)
    batches = (link.blocks(20_000, start) for start in range(0, 400_000, 20_000))
    rates = [[b.ser(r.process(**b.request).symbols) for r in receivers] for b in batches]
    paper, default = np.mean(rates, axis=0)
    print(f"\nThe paper's link at 30 dB, 400,000 blocks: paper {paper:.2e}, default {default:.2e}")
    print(f"  {paper / default:.0f}× fewer errors; the target is 25")


def excess(rates: Any, reference: Any) -> float:
    """How many standard errors `rates` lies above `reference` plus 2%, frame against frame."""
    gap = rates - 1.02 * reference
    return float(gap.mean() / (gap.std() / len(gap) ** 0.5 + 1e-6))


def grid() -> None:
    found: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for fading, noisy, nu, modulation in itertools.product(
        FADING, (False, True), DOPPLERS, ("qpsk", "16qam", "64qam", "256qam")
    ):
        before = {}
        for snr in SNRS:
            where = f"{fading}, {'noisy' if noisy else 'true'}, ν {nu}, {modulation}, {snr} dB"
            error = noisy * 10 ** (-snr / 10)
            fields = {"doppler": nu, "modulation": modulation, "snr_db": snr, "cp_length": 24}
            trial = Trial(60, **FADING[fading], **fields, estimate_error_variance=error)
            results = {
                n: trial.run(llr=n in ("mmse", "iterative"), **f) for n, f in RECEIVERS.items()
            }
            rates = {name: trial.errors(result) for name, result in results.items()}
            for name, other in NO_WORSE:
                found[f"SER of {name} above {other}"].append(
                    (excess(rates[name], rates[other]), where)
                )
            for name in before:
                found["SER rises with SNR"].append(
                    (excess(rates[name], before[name]), f"{where}, {name}")
                )
            lost = (trial.lost_information(results[name]) for name in ("iterative", "mmse"))
            found["soft bits of iterative lose more than mmse"].append((excess(*lost), where))
            for name in LINEAR:
                for measure, value in trial.variance_db(results[name]).items():
                    found[f"variance of {name}, {measure}"].append((value, where))
            before = rates

    print("\nOver the grid: points past the limit, and the worst")
    for check, values in found.items():
        in_db = check.startswith("variance")
        sizes = [abs(value) if in_db else value for value, _ in values]
        past = sum(size > (1.5 if in_db else SIGNIFICANT) for size in sizes)
        worst, where = values[int(np.argmax(sizes))]
        unit = "dB" if in_db else "σ "
        print(f"  {check:44}{past:4} of {len(values):4}  {worst:+5.1f} {unit}  {where}")


def main() -> None:
    guide()
    grid()


if __name__ == "__main__":
    main()
