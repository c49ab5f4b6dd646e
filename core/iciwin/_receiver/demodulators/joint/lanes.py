"""Makes the arrays that the kernels take, whose last axis has LANES symbols."""

import ctypes
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin_kernels._lanes.types import LANES

_CACHE_LINE = 64  # bytes

Shapes = tuple[tuple[int, ...], ...]


def zeros(*shape: int, kind: Any = np.float32) -> NDArray[Any]:
    """[*shape, LANES]."""
    return np.zeros((*shape, LANES), kind)


@lru_cache(maxsize=256)
def _places(complexes: Shapes, reals: Shapes) -> tuple[list[tuple[Any, Any, int]], int]:
    """Each array's shape, type and first byte, and the bytes of all."""
    places, stop = [], 0
    for shapes, kind in (complexes, np.dtype(np.complex64)), (reals, np.dtype(np.float32)):
        for shape in shapes:
            places.append(((*shape, LANES), kind, stop))
            stop += math.prod(shape) * LANES * kind.itemsize
    return places, stop


def aligned(make: Callable[..., Any], complexes: Shapes, reals: Shapes) -> list[NDArray[Any]]:
    """[*shape, LANES] for each shape, in single precision. Lanes never straddle cache lines.

    They share one allocation by `make`, which is `np.zeros` or `np.empty`.
    """
    places, size = _places(complexes, reals)
    memory = make(size + _CACHE_LINE, np.uint8)
    first = -ctypes.addressof(ctypes.c_char.from_buffer(memory)) % _CACHE_LINE
    return [np.ndarray(shape, kind, memory, first + start) for shape, kind, start in places]
