"""Each claim of the paper's evaluation beside what was measured, judged by rules stated here."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin_sim._paper.error_rates import Rates
from iciwin_sim._paper.learning import CHANGE, Curves

SNR_DB = 30
SAME = 1.5
FLOOR = 2.0
SETTLED_DB = 0.1
LEARNT = 0.01
RULES = (
    f"SERs with noisy estimates are at {SNR_DB} dB. 'The same' and 'unaffected' mean within a "
    f"factor of {SAME:g}; 'a high floor' means at least {FLOOR:g} times the SER with perfect "
    "estimates. "
    f"The MSE has converged once it stays within {SETTLED_DB:g} dB of its bound, and the window "
    f"is learnt once its error stays below {LEARNT:g}."
)

_NAMES = {
    "max_sinr": "Max-SINR",
    "max_average_sinr": "Max-average-SINR",
    "oja": "Algorithm 1",
    "exact": "the exact eigenvector",
}
_NOISY = {"noisy_window": "Noisy window", "noisy_both": "Noisy window and equalizer"}


class Claim(NamedTuple):
    """A row of the table."""

    figure: int
    claim: str
    measured: str
    reproduced: bool


def judge(rates: dict[float, Rates], learning: dict[int, Curves], tracking: Curves) -> list[Claim]:
    """All the claims, from the rates at each SNR and the curves."""
    return [*_perfect(rates), *_imperfect(rates[SNR_DB]), *_learning(learning), _tracking(tracking)]


def _same(*values: float) -> bool:
    return max(values) <= SAME * min(values)


def _perfect(rates: dict[float, Rates]) -> Iterator[Claim]:
    for method in ("exact", "max_average_sinr", "max_sinr"):
        pairs = {s: (at["perfect", "oja"][0], at["perfect", method][0]) for s, at in rates.items()}
        # The ratio of the smaller to the larger, with two rates of zero counting as equal.
        widest = min(pairs, key=lambda s: min(pairs[s]) / max(pairs[s]) if any(pairs[s]) else 1)
        yield Claim(
            1,
            f"Perfect estimates: Algorithm 1 has the same SER as {_NAMES[method]}",
            "furthest apart at {:g} dB: {:.2e} and {:.2e}".format(widest, *pairs[widest]),
            _same(*pairs[widest]),
        )


def _imperfect(rates: Rates) -> Iterator[Claim]:
    ser = {key: rate for key, (rate, _, _) in rates.items()}
    for setup, label in _NOISY.items():
        for method in ("oja", "max_sinr", "max_average_sinr"):
            before, after = ser["perfect", method], ser[setup, method]
            what, holds = "has a high floor", after >= FLOOR * before
            if method == "oja":
                what, holds = "is unaffected", _same(before, after)
            measured = f"{before:.1e} becomes {after:.1e}"
            yield Claim(1, f"{label}: {_NAMES[method]} {what}", measured, holds)


def _settles(blocks: NDArray[np.int64], good: NDArray[np.bool_]) -> int | None:
    """The block from which `good` always holds, if there is one."""
    settled = blocks[np.logical_and.accumulate(good[::-1])[::-1]]
    return int(settled[0]) if len(settled) else None


def _converges(curves: Curves, after: int = 0, until: float = np.inf) -> int | None:
    span = (curves.blocks > after) & (curves.blocks <= until)
    excess_db = 10 * np.log10(curves.mse[0] / curves.bound)
    return _settles(curves.blocks[span] - after, excess_db[span] <= SETTLED_DB)


def _blocks(count: int | None) -> str:
    return "never" if count is None else f"{count:,} block{'s' * (count != 1)}"


def _learning(learning: dict[int, Curves]) -> Iterator[Claim]:
    converged = {snr_db: _converges(curves) for snr_db, curves in learning.items()}
    learnt = {snr_db: _settles(c.blocks, c.error[0] < LEARNT) for snr_db, c in learning.items()}

    def listed(counts: dict[int, int | None]) -> str:
        return ", ".join(f"{_blocks(count)} at {snr_db} dB" for snr_db, count in counts.items())

    yield Claim(2, "The MSE converges", listed(converged), all(converged.values()))
    alike = all(learnt.values()) and _same(*filter(None, learnt.values()))
    yield Claim(2, "The window is learnt at the same speed at both SNRs", listed(learnt), alike)


def _tracking(curves: Curves) -> Claim:
    count = _converges(curves, CHANGE)
    return Claim(
        3,
        "The MSE converges again within 2,000 blocks of the change",
        f"{_blocks(count)}; from the cold start, {_blocks(_converges(curves, 0, CHANGE))}",
        count is not None and count <= 2000,
    )
