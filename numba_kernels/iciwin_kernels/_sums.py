"""Sums along one array, which the compiler may reorder so as to use vector instructions.

The order then follows from the processor and the length alone, so the same input still gives the
same bits.
"""

from typing import cast

import numba

from iciwin_kernels._jit import _F, _STEP, Complex1


def _reordered(function: _F) -> _F:
    options = _STEP | {"fastmath": {"contract", "reassoc"}}
    return cast(_F, numba.njit(_nrt=False, **options)(function))


@_reordered
def inner(a: Complex1, b: Complex1) -> complex:
    """Σ conj(a) b."""
    real = imag = 0.0
    for i in range(len(a)):
        real += a[i].real * b[i].real + a[i].imag * b[i].imag
        imag += a[i].real * b[i].imag - a[i].imag * b[i].real
    return complex(real, imag)
