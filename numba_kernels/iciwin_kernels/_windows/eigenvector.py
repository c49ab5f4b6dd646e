"""The top eigenvector of a small Hermitian pencil, on lanes.

LAPACK would take several times as long as the whole rest of the receiver. Repeated squaring has no
branches, and needs no start from the previous block, so all blocks can be solved side by side.
"""

from iciwin_kernels._batch import TINY
from iciwin_kernels._jit import inlined
from iciwin_kernels._lanes import LaneArray, abs2, complex_zero, conj, real_zero, sqrt, where

# Together the 256th power. The roughness penalty keeps rival windows a few percent apart.
_SQUARINGS = 5
_PRODUCTS = 8


@inlined
def _cholesky(order: int, a: LaneArray) -> None:
    """The lower triangle of `a` becomes its factor G, with 1/G[i, i] on the diagonal."""
    for i in range(order):
        for j in range(i + 1):
            value = a[i, j]
            for k in range(j):
                value -= a[i, k] * conj(a[j, k])
            if j < i:
                a[i, j] = value * a[j, j].real
            else:
                a[i, i] = complex_zero() + 1.0 / sqrt(max(value.real, TINY))


@inlined
def _whiten(order: int, factor: LaneArray, a: LaneArray, out: LaneArray) -> None:
    """out = (G⁻¹ a)ᴴ; twice over, that makes G⁻¹ a G⁻ᴴ."""
    for i in range(order):
        for column in range(order):
            value = a[i, column]
            for k in range(i):
                value -= factor[i, k] * conj(out[column, k])
            out[column, i] = conj(value) * factor[i, i].real


@inlined
def _square(order: int, a: LaneArray, out: LaneArray) -> None:
    """out = (a / trace a)²."""
    trace = real_zero()
    for i in range(order):
        trace += a[i, i].real
    scale = 1.0 / (trace * trace + TINY)
    for i in range(order):
        for j in range(i + 1):
            value = complex_zero()
            for k in range(order):
                value += a[i, k] * conj(a[j, k])
            out[i, j] = value * scale
            out[j, i] = conj(value) * scale


@inlined
def top_eigenvector(
    order: int, numerator: LaneArray, denominator: LaneArray, spare: LaneArray, vector: LaneArray
) -> None:
    """Set `vector`, [M], to the unit b that maximises bᴴ numerator b / bᴴ denominator b.

    The search starts from the first basis vector, the flat window. So ties break towards that, and
    it is the answer when there is no signal. The three [M, M] arrays are overwritten.
    """
    _cholesky(order, denominator)
    _whiten(order, denominator, numerator, spare)
    _whiten(order, denominator, spare, numerator)
    for _ in range(_SQUARINGS):
        _square(order, numerator, spare)
        numerator, spare = spare, numerator
    for i in range(order):
        vector[i] = numerator[i, 0]
    for _ in range(_PRODUCTS - 1):
        for i in range(order):
            value = complex_zero()
            for k in range(order):
                value += numerator[i, k] * vector[k]
            spare[0, i] = value
        for i in range(order):
            vector[i] = spare[0, i]

    norm = real_zero()
    for i in range(order - 1, -1, -1):
        value = vector[i]
        for k in range(i + 1, order):
            value -= conj(denominator[k, i]) * vector[k]
        vector[i] = value * denominator[i, i].real
        norm += abs2(vector[i])
    # Turn the phase so that b[0], and with it Σw, is real and positive.
    lead = sqrt(abs2(vector[0]))
    turn = where(lead > 0.0, conj(vector[0]) / lead, 1.0) / sqrt(norm)
    found = (norm > 1e-250) * (norm < 1e250)
    for i in range(order):
        vector[i] = where(found, vector[i] * turn, 1.0 if i == 0 else 0.0)
