"""The array types of the codes' signatures. All are C-contiguous, and the digit counts the axes."""

from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

Bits1 = Annotated[NDArray[np.uint8], types.uint8[::1]]
Bits2 = Annotated[NDArray[np.uint8], types.uint8[:, ::1]]
Bits3 = Annotated[NDArray[np.uint8], types.uint8[:, :, ::1]]
Soft1 = Annotated[NDArray[np.float32], types.float32[::1]]
Soft2 = Annotated[NDArray[np.float32], types.float32[:, ::1]]
Single3 = Annotated[NDArray[np.complex64], types.complex64[:, :, ::1]]
Syndromes1 = Annotated[NDArray[np.uint32], types.uint32[::1]]
Syndromes2 = Annotated[NDArray[np.uint32], types.uint32[:, ::1]]
Places1 = Annotated[NDArray[np.uint16], types.uint16[::1]]
Places2 = Annotated[NDArray[np.uint16], types.uint16[:, ::1]]
