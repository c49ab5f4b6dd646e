"""Rate recovery: from the soft bits that were heard to those of a code's word."""

import numpy as np

from iciwin_kernels._codes.types import Soft1
from iciwin_kernels._jit import Int1, Kernel


@Kernel
def accumulate(heard: Soft1, sources: Int1, word: Soft1) -> None:
    """Add each soft bit to the bit of the word that it is a copy of."""
    for n in range(len(sources)):
        word[np.uintp(sources[n])] += heard[n]
