"""Loads every kernel ahead of its first use."""

import importlib
import pkgutil
from collections.abc import Callable

import iciwin_kernels
from iciwin_kernels import _cache, _jit


def load_all(on_compile: Callable[[], None] | None = None) -> None:
    """`on_compile` replaces the log line that announces a compilation."""
    if on_compile is not None:
        _jit.announcer.say = on_compile
    for module in pkgutil.walk_packages(iciwin_kernels.__path__, "iciwin_kernels."):
        importlib.import_module(module.name)
    for kernel in _jit.KERNELS:
        kernel.load()
    _cache.mark_complete()
