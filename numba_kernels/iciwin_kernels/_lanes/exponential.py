"""The exponential on lanes. LLVM's own would call the C library once for each lane."""

import math
from typing import Any

from llvmlite import ir

from iciwin_kernels._jit import inlined
from iciwin_kernels._lanes.types import REAL, VECTOR, WIDTH, Lanes, primitive

_LN2 = math.log(2)
_SERIES = tuple(1 / math.factorial(order) for order in range(10, -1, -1))
# Adding this rounds to a whole number, and leaves it, with the exponent's bias, in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023


@primitive
def _low_bits_as_exponent(context: Any, x: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), WIDTH)
        shifted = builder.shl(builder.bitcast(values[0], integers), integers([52] * WIDTH))
        return builder.bitcast(shifted, VECTOR)

    return REAL(x), lower


@inlined
def exp(x: Lanes) -> Lanes:
    """e**x for x ≤ 0, to 12 digits. It stops falling at e**-200, well clear of subnormals."""
    x = min(max(x, -200.0), 0.0)  # rounding may push a zero either way
    rounded = x * (1 / _LN2) + _ROUNDER
    rest = x - (rounded - _ROUNDER) * _LN2
    series = rest * 0.0
    for coefficient in _SERIES:
        series = series * rest + coefficient
    return series * _low_bits_as_exponent(rounded)
