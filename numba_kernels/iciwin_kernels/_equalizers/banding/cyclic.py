"""Hermitian positive definite systems with a cyclic band, on lanes.

Taking the rows in the order 0, N-1, 1, N-2, ... turns a cyclic band of half-width q into an
ordinary band of half-width p = 2q, with no corners. Everything here is in that *folded* order,
between p rows of zeros at each end, which spare the loops their edge cases. A matrix is an
[N + 2p, p + 1] array whose entry [i, e] is A[i, i - e].
"""

from iciwin_kernels._batch import TINY
from iciwin_kernels._jit import inlined, step
from iciwin_kernels._lanes import LaneArray, Lanes, complex_zero, conj


@step
def place(row: int, size: int, p: int) -> int:
    """Where `row` is kept."""
    return p + (2 * row if 2 * row < size else 2 * (size - row) - 1)


@inlined
def add_entry(a: LaneArray, i: int, j: int, value: Lanes) -> None:
    """A[i, j] += value, and so A[j, i] += conj(value), for places i ≠ j."""
    if i > j:
        a[i, i - j] += value
    else:
        a[j, j - i] += conj(value)


@inlined
def entry(a: LaneArray, i: int, j: int) -> Lanes:
    """A[i, j], for places within the band."""
    return a[i, i - j] if i >= j else conj(a[j, j - i])


@inlined
def factorize(a: LaneArray, p: int, spare: LaneArray) -> None:
    """A = L D Lᴴ in place: L below the diagonal, and 1/D on it. `spare` holds p + 1 values."""
    for i in range(p, len(a) - p):
        pivot = a[i, 0].real
        for e in range(p, 0, -1):
            value = a[i, e]
            for f in range(p, e, -1):
                value -= spare[f] * conj(a[i - e, f - e])
            scaled = value * a[i - e, 0].real
            spare[e], a[i, e] = value, scaled
            pivot -= (value * conj(scaled)).real
        a[i, 0] = complex_zero() + 1.0 / max(pivot, TINY)


@inlined
def solve(factor: LaneArray, p: int, x: LaneArray) -> None:
    """x ← A⁻¹ x."""
    for i in range(p, len(x) - p):
        value = x[i]
        for e in range(p, 0, -1):
            value -= factor[i, e] * x[i - e]
        x[i] = value
    for i in range(len(x) - p - 1, p - 1, -1):
        value = x[i] * factor[i, 0].real
        for e in range(p, 0, -1):
            value -= conj(factor[i + e, e]) * x[i + e]
        x[i] = value


@inlined
def invert(factor: LaneArray, p: int, inverse: LaneArray) -> None:
    """The entries of A⁻¹ that lie in the band, by Takahashi's recurrence."""
    for j in range(len(factor) - p - 1, p - 1, -1):
        diagonal = factor[j, 0].real
        for e in range(1, p + 1):
            value = complex_zero()
            for f in range(p, 0, -1):
                known = inverse[j + e, e - f] if e >= f else conj(inverse[j + f, f - e])
                value -= known * factor[j + f, f]
            inverse[j + e, e] = value
            diagonal -= (conj(value) * factor[j + e, e]).real
        inverse[j, 0] = complex_zero() + diagonal
