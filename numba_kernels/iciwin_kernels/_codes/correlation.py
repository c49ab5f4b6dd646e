"""Correlates a control channel's pilots over its symbols, for each slot number and frequency."""

from iciwin_kernels._codes.types import Single3
from iciwin_kernels._jit import Complex2, Complex3, Kernel, step


@step
def _product(heard: Complex3, a: int, b: int) -> complex:
    total = 0j
    for s in range(heard.shape[0]):
        for k in range(heard.shape[2]):
            total += heard[s, a, k].conjugate() * heard[s, b, k]
    return total


@step
def _whiten(heard: Complex3, loading: float) -> None:
    """Make the antennas orthonormal, by Gram and Schmidt."""
    symbols, antennas, carriers = heard.shape
    floor = 1e-200
    for a in range(antennas):
        floor += loading * _product(heard, a, a).real
    for a in range(antennas):
        for b in range(a, antennas):
            share = _product(heard, a, b)
            factor = 1 - (share.real + floor) ** -0.5 + 0j if a == b else share
            for s in range(symbols):
                for k in range(carriers):
                    heard[s, b, k] -= factor * heard[s, a, k]


@Kernel
def correlate(
    heard: Complex3, pilots: Complex3, turns: Complex2, loading: float, out: Single3
) -> None:
    """out[n F + f, a, k] = Σ_s turns[f, s] conj(pilots[n, s, k]) heard[s, a, k].

    `heard` is first whitened across the antennas, in place, with `loading` times their total power.
    """
    _whiten(heard, loading)
    symbols, antennas, carriers = heard.shape
    for row in range(len(out)):
        n, f = divmod(row, len(turns))
        for a in range(antennas):
            for k in range(carriers):
                total = 0j
                for s in range(symbols):
                    total += turns[f, s] * pilots[n, s, k].conjugate() * heard[s, a, k]
                out[row, a, k] = total
