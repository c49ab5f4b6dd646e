"""Loads kernels ahead of their first use, and compiles those that need it on all cores.

Numba compiles under one lock, so the work goes to helper processes, which fill the cache.
"""

import gc
import importlib
import os
import pkgutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any, TypeAlias

import iciwin_kernels
from iciwin_kernels import _cache, _jit
from iciwin_kernels._cores import cores

Kernels: TypeAlias = "list[_jit.Kernel[..., Any]]"
Jobs: TypeAlias = SimpleQueue[tuple[str, Event] | None]  # None ends a helper

_MAX_HELPERS = 6  # with more, the longest kernel decides, and each takes 400 MB
_OF_PACKETS = "_codes.", "_crowd.", "_scenes.", "_search."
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


def starting_with(*starts: str) -> Kernels:
    """The kernels whose names begin so, as in `_windows.dense.oja`."""
    return [kernel for name, kernel in _named().items() if name.startswith(starts)]


def _named() -> "dict[str, _jit.Kernel[..., Any]]":
    package = f"{iciwin_kernels.__name__}."
    for module in pkgutil.walk_packages(iciwin_kernels.__path__, package):
        importlib.import_module(module.name)
    return {
        f"{k.function.__module__.removeprefix(package)}.{k.function.__name__}": k
        for k in _jit.KERNELS
        if k.function.__module__.startswith(package)
    }


def compile_missing(kernels: Kernels) -> None:
    """Have the cache hold them all."""
    with Helpers() as helpers:
        helpers.finish(kernels)


class Helpers(ExitStack):
    """Processes that fill the cache. They start at the first need, and stay until the exit."""

    def __init__(self, on_compile: Callable[[], None] | None = None) -> None:
        super().__init__()
        if on_compile is not None:
            _jit.announcer.say = on_compile
        self._jobs: Jobs = SimpleQueue()
        self._done: dict[_jit.Kernel[..., Any], Event] = {}

    def begin(self, kernels: Kernels) -> None:
        """Hand over those that are not cached, behind any that were handed over before."""
        missing = [k for k in kernels if k not in self._done and not _cache.holds(k.function)]
        if not self._done:
            count = min(cores(), len(missing) // 2, _MAX_HELPERS)
            if count < 2:
                return
            _jit.announcer()
            self.enter_context(_cache.turn())
            for _ in range(count):
                Thread(target=_feed, args=(self._jobs,), daemon=True).start()
                self.callback(self._jobs.put, None)
        # The longest go first, so that all helpers end together.
        for kernel in sorted(missing, key=lambda k: -_cache.source_bytes(k.function)):
            function, self._done[kernel] = kernel.function, Event()
            self._jobs.put((f"{function.__module__}:{function.__name__}", self._done[kernel]))

    def finish(self, kernels: Kernels) -> None:
        """Wait for these. Whatever the helpers miss is compiled here."""
        self.begin(kernels)
        for kernel in kernels:
            if kernel in self._done:
                self._done[kernel].wait()
            if not _cache.holds(kernel.function):
                kernel.load()


def _feed(jobs: Jobs) -> None:
    """Hand kernels to one helper, one at a time. If it fails, they are passed over."""
    path = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    place = {"ICIWIN_CACHE_DIR": str(_cache.folder().parent), "PYTHONPATH": os.pathsep.join(path)}
    waiting = iter(jobs.get, None)
    with (
        suppress(OSError),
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
        for name, done in waiting:
            try:
                print(name, file=helper.stdin, flush=True)
                helper.stdout.readline()
            finally:
                done.set()
    for _, done in waiting:
        done.set()


def _help() -> None:
    """Compile the kernels named on standard input, which closes if the parent is killed."""
    gc.disable()
    while name := input():
        module, _, kernel = name.partition(":")
        getattr(importlib.import_module(module), kernel).load()
        print(flush=True)


if __name__ == "__main__":
    try:
        _help()
    finally:
        os._exit(0)  # taking Numba's objects apart would last a second
