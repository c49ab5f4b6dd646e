"""The array types of the search's signatures. All are C-contiguous; the digit counts the axes."""

from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

Reals2 = Annotated[NDArray[np.float32], types.float32[:, ::1]]
Reals3 = Annotated[NDArray[np.float32], types.float32[:, :, ::1]]
Reals4 = Annotated[NDArray[np.float32], types.float32[:, :, :, ::1]]
Complexes1 = Annotated[NDArray[np.complex64], types.complex64[::1]]
Complexes2 = Annotated[NDArray[np.complex64], types.complex64[:, ::1]]
Complexes3 = Annotated[NDArray[np.complex64], types.complex64[:, :, ::1]]
Complexes4 = Annotated[NDArray[np.complex64], types.complex64[:, :, :, ::1]]
Complexes5 = Annotated[NDArray[np.complex64], types.complex64[:, :, :, :, ::1]]
