"""Holds BLAS and LAPACK to one thread while the receiver uses them.

On a block's small matrices their threads gain nothing, and on a busy machine they spin against
each other for twenty times the run time. Their number would also change a result's last bits.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_before: list[tuple[Any, int]] = []  # the libraries that are held, and the threads that they had
_users = 0


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, so that it is found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(library: Any, threads: int) -> None:
    """From any thread. Since 3.8, threadpoolctl ignores all but the first one that asked it."""
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(threads)
    release(force=True)


@contextmanager
def single_threaded() -> Iterator[None]:
    """The setting is the whole process's, so the first user in sets it and the last restores it."""
    global _users
    with _lock:
        if not _users:
            for library in _libraries():
                if (threads := library.num_threads) != 1:
                    _before.append((library, threads))
                    _set_threads(library, 1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            while _before and not _users:
                _set_threads(*_before.pop())
