"""The decorators that compile this package, and the array types of their signatures."""

import logging
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any, Generic, ParamSpec, TypeVar, cast, get_origin, get_type_hints

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._cache import KernelCache
from iciwin_kernels._linking import KernelCompiler, StepCompiler

_P = ParamSpec("_P")
_R = TypeVar("_R")
_F = TypeVar("_F", bound=Callable[..., Any])


# All are C-contiguous, and the digit counts the axes.
Int1 = Annotated[NDArray[np.int64], types.int64[::1]]
Int2 = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Real1 = Annotated[NDArray[np.float64], types.float64[::1]]
Real2 = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Real3 = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Real4 = Annotated[NDArray[np.float64], types.float64[:, :, :, ::1]]
Complex1 = Annotated[NDArray[np.complex128], types.complex128[::1]]
Complex2 = Annotated[NDArray[np.complex128], types.complex128[:, ::1]]
Complex3 = Annotated[NDArray[np.complex128], types.complex128[:, :, ::1]]
SingleReal1 = Annotated[NDArray[np.float32], types.float32[::1]]
# A caller's arrays are read in place, and must be marked read-only.
GivenReal1 = Annotated[NDArray[np.float64], types.Array(types.float64, 1, "C", readonly=True)]
Given2 = Annotated[NDArray[np.complex128], types.Array(types.complex128, 2, "C", readonly=True)]
Given3 = Annotated[NDArray[np.complex128], types.Array(types.complex128, 3, "C", readonly=True)]
Single3 = Annotated[NDArray[np.complex64], types.Array(types.complex64, 3, "C", readonly=True)]

_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64, complex: types.complex128}
# Fused multiply-adds, but no reordering: a block's result must not depend on its neighbours.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_STEP = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": StepCompiler}


def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return hint.__metadata__[0]
    if hint in _SCALARS:
        return _SCALARS[hint]
    fields = get_type_hints(hint, include_extras=True).values()
    return types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)


def _log_compiling() -> None:
    logging.getLogger("iciwin").warning("iciwin: compiling kernels, once for this machine")


class _Announcer:
    """Says once that kernels are being compiled, since that takes a while."""

    def __init__(self) -> None:
        self.say: Callable[[], None] = _log_compiling

    def __call__(self) -> None:
        say, self.say = self.say, lambda: None
        say()


announcer = _Announcer()
KERNELS: "list[Kernel[..., Any]]" = []


class Kernel(Generic[_P, _R]):
    """A decorator for what Python calls: cached, without the GIL, and loaded at its first use.

    The annotations are its one signature, so no input can start a second compilation.
    """

    _releases_gil = True

    def __init__(self, function: Callable[_P, _R]) -> None:
        self.function = function
        self._compiled: Callable[_P, _R] | None = None
        self._lock = threading.Lock()
        KERNELS.append(self)

    def load(self) -> Callable[_P, _R]:
        """The compiled function."""
        with self._lock:
            if self._compiled is None:
                hints = get_type_hints(self.function, include_extras=True)
                del hints["return"]
                dispatcher = numba.njit(
                    self.function,
                    nogil=self._releases_gil,
                    pipeline_class=KernelCompiler,
                    **_OPTIONS,
                )
                dispatcher._cache = KernelCache(self.function, announcer)
                dispatcher.compile(tuple(_numba_type(hint) for hint in hints.values()))
                dispatcher.disable_compile()
                self._compiled = dispatcher
            return self._compiled

    def __call__(self, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        return (self._compiled or self.load())(*args, **kwargs)

    def bind(self, *args: Any, then: Sequence[Any] = ()) -> Callable[..., _R]:
        """The kernel with its first arguments fixed, whose calls spare Numba's check of types.

        It is run once to have them checked, with the remaining arguments as in `then`. Those must
        be numbers, which need no check.
        """
        compiled: Any = self.load()
        compiled(*args, *then)
        (overload,) = compiled.overloads.values()
        return partial(overload.entry_point, *args)


class BriefKernel(Kernel[_P, _R]):
    """A kernel that keeps the GIL, because it ends sooner than a waiting thread would wake."""

    _releases_gil = False


def step(function: _F) -> _F:
    """A decorator for a part of a kernel. It may not allocate, so it counts no references."""
    return cast(_F, numba.njit(_nrt=False, **_STEP)(function))


def inlined(function: _F) -> _F:
    """A decorator for a step that runs in an inner loop, where a call would cost more than it."""
    return cast(_F, numba.njit(_nrt=False, forceinline=True, **_STEP)(function))


def allocating_step(function: _F) -> _F:
    """A decorator for a part of a kernel that makes arrays."""
    return cast(_F, numba.njit(**_STEP)(function))
