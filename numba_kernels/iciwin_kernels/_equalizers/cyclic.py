"""Hermitian positive definite systems with a cyclic band, on lanes.

Taking the rows in the order 0, N-1, 1, N-2, ... turns a cyclic band of half-width q into an
ordinary band of half-width p = 2q, with no corners. Matrices here are in that *folded* order, as
[N, p + 1] arrays whose entry [i, e] is A[i, i - e].
"""

from iciwin_kernels._batch import TINY
from iciwin_kernels._jit import step
from iciwin_kernels._lanes import LaneArray, Lanes, complex_zero, conj


@step
def folded(row: int, size: int) -> int:
    """The place of `row` in the folded order."""
    return 2 * row if 2 * row < size else 2 * (size - row) - 1


@step
def add_entry(a: LaneArray, i: int, j: int, value: Lanes) -> None:
    """A[i, j] += value, and so A[j, i] += conj(value), for folded places i ≠ j."""
    if i > j:
        a[i, i - j] += value
    else:
        a[j, j - i] += conj(value)


@step
def entry(a: LaneArray, i: int, j: int) -> Lanes:
    """A[i, j], for folded places within the band."""
    return a[i, i - j] if i >= j else conj(a[j, j - i])


@step
def factorize(a: LaneArray, spare: LaneArray) -> None:
    """A = L D Lᴴ in place: L below the diagonal, and 1/D on it. `spare` holds p + 1 values."""
    size, width = a.shape
    for i in range(size):
        reach = min(i, width - 1)
        pivot = a[i, 0].real
        for e in range(reach, 0, -1):
            value = a[i, e]
            for f in range(e + 1, reach + 1):
                value -= spare[f] * conj(a[i - e, f - e])
            spare[e] = value
            a[i, e] = value * a[i - e, 0].real
            pivot -= (value * conj(a[i, e])).real
        a[i, 0] = complex_zero() + 1.0 / max(pivot, TINY)


@step
def solve(factor: LaneArray, x: LaneArray) -> None:
    """x ← A⁻¹ x, in the folded order."""
    size, width = factor.shape
    for i in range(size):
        value = x[i]
        for e in range(min(i, width - 1), 0, -1):
            value -= factor[i, e] * x[i - e]
        x[i] = value
    for i in range(size - 1, -1, -1):
        value = x[i] * factor[i, 0].real
        for e in range(min(size - 1 - i, width - 1), 0, -1):
            value -= conj(factor[i + e, e]) * x[i + e]
        x[i] = value


@step
def invert(factor: LaneArray, inverse: LaneArray) -> None:
    """The entries of A⁻¹ that lie in the band, by Takahashi's recurrence."""
    size, width = factor.shape
    for j in range(size - 1, -1, -1):
        reach = min(size - 1 - j, width - 1)
        diagonal = factor[j, 0].real
        for e in range(1, reach + 1):
            value = complex_zero()
            for f in range(1, reach + 1):
                value -= entry(inverse, j + e, j + f) * factor[j + f, f]
            inverse[j + e, e] = value
            diagonal -= (conj(value) * factor[j + e, e]).real
        inverse[j, 0] = complex_zero() + diagonal
