"""Loads kernels ahead of their first use, and compiles those that need it on all cores.

Numba compiles under one lock, so the work goes to helper processes, which fill the cache.
"""

import gc
import importlib
import os
import pkgutil
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Any

import iciwin_kernels
from iciwin_kernels import _cache, _jit
from iciwin_kernels._cores import cores

_MAX_HELPERS = 6  # with more, the longest kernel decides, and each takes 400 MB
_OF_PACKETS = "_codes.", "_scenes.", "_search."
_deferred = False


def load_all(on_compile: Callable[[], None] | None = None, codes: bool = False) -> None:
    """Load the receiver's kernels, and with `codes`, the simulator's too.

    `on_compile` replaces the log line that announces a compilation.
    """
    if on_compile is not None:
        _jit.announcer.say = on_compile
    if _deferred:
        return
    kernels = [k for name, k in _named().items() if codes or not name.startswith(_OF_PACKETS)]
    compile_missing(kernels)
    for kernel in kernels:
        kernel.load()
    _cache.mark_complete()


def defer() -> None:
    """From now on, this process loads each kernel only at its first use."""
    global _deferred
    _deferred = True


def cache_some(starts: tuple[str, ...], on_compile: Callable[[], None]) -> None:
    """Have the cache hold the kernels whose names begin so, as in `_windows.dense.oja`."""
    _jit.announcer.say = on_compile
    kernels = [kernel for name, kernel in _named().items() if name.startswith(starts)]
    compile_missing(kernels)
    for kernel in kernels:
        if not _cache.holds(kernel.function):
            kernel.load()


def _named() -> "dict[str, _jit.Kernel[..., Any]]":
    package = f"{iciwin_kernels.__name__}."
    for module in pkgutil.walk_packages(iciwin_kernels.__path__, package):
        importlib.import_module(module.name)
    return {
        f"{k.function.__module__.removeprefix(package)}.{k.function.__name__}": k
        for k in _jit.KERNELS
        if k.function.__module__.startswith(package)
    }


def compile_missing(kernels: "list[_jit.Kernel[..., Any]]") -> None:
    """Have helpers cache those that are not. Whatever they miss is compiled when it is loaded."""
    missing = [kernel.function for kernel in kernels if not _cache.holds(kernel.function)]
    count = min(cores(), len(missing) // 2, _MAX_HELPERS)
    if count < 2:
        return
    _jit.announcer()
    # The longest go first, so that all helpers end together.
    missing.sort(key=_cache.source_bytes, reverse=True)
    waiting = deque(f"{function.__module__}:{function.__name__}" for function in missing)
    with _cache.turn():
        threads = [Thread(target=_feed, args=(waiting,), daemon=True) for _ in range(count)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()


def _feed(waiting: deque[str]) -> None:
    """Hand kernels to one helper, one at a time, until there are none or it fails."""
    path = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    place = {"ICIWIN_CACHE_DIR": str(_cache.folder().parent), "PYTHONPATH": os.pathsep.join(path)}
    with (
        suppress(OSError, IndexError),
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            env=os.environ | place,
        ) as helper,
    ):
        assert helper.stdin is not None
        assert helper.stdout is not None
        while helper.stdout.readline():
            print(waiting.popleft(), file=helper.stdin, flush=True)


def _help() -> None:
    """Compile the kernels named on standard input, which closes if the parent is killed."""
    gc.disable()
    while name := input("next\n"):
        module, _, kernel = name.partition(":")
        getattr(importlib.import_module(module), kernel).load()


if __name__ == "__main__":
    try:
        _help()
    finally:
        os._exit(0)  # taking Numba's objects apart would last a second
