"""A pickle names the module of each class, so modules that a release had stay importable."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

# For each module of today, the released ones whose names it now holds.
_SUCCESSORS = {
    "iciwin._contract": (
        "iciwin._config",
        "iciwin._errors",
        "iciwin._methods",
        "iciwin._modulation",
        "iciwin._result",
    ),
    "iciwin._pickles.frames": (
        "iciwin_sim._standards.codes",
        "iciwin_sim._standards.codes.convolutional",
        "iciwin_sim._standards.codes.crc",
        "iciwin_sim._standards.codes.ldpc",
        "iciwin_sim._standards.codes.turbo",
        "iciwin_sim._standards.frame",
    ),
    "iciwin._channels": ("iciwin._scenes.channels", "iciwin_sim._channels"),
    "iciwin._channels.delays": ("iciwin._scenes.channels.delays",),
    "iciwin._channels.clusters": (
        "iciwin._scenes.channels.clusters",
        "iciwin_sim._channels.clusters",
    ),
    "iciwin._channels.fading": (
        "iciwin._scenes.channels.fading",
        "iciwin_sim._channels.fading",
        "iciwin_sim._fading",
    ),
    "iciwin._channels.profiles": (
        "iciwin._scenes.channels.profiles",
        "iciwin_sim._channels.profiles",
        "iciwin_sim._profiles",
    ),
    "iciwin._channels.random": (
        "iciwin._scenes.channels.random",
        "iciwin_sim._channels.random",
        "iciwin_sim._random",
    ),
    "iciwin._standards.sidelink.slot_frame": ("iciwin._standards.slot_frame",),
    "iciwin_sim": (
        "iciwin_sim._blocks",
        "iciwin_sim._standards",
        "iciwin_sim._standards.lte",
        "iciwin_sim._standards.nr",
        "iciwin_sim._standards.wifi",
        "iciwin_sim._sweep.report",
    ),
    "iciwin_sim._link.modem": ("iciwin_sim._modem",),
    "iciwin_sim._link.radio": ("iciwin_sim._radio",),
    "iciwin_sim._link.settings": ("iciwin_sim._settings",),
}


def keep_released_modules() -> None:
    """Put a stand-in in the place of each. It imports its successor only when a name is wanted."""
    for successor, released in _SUCCESSORS.items():
        for name in released:
            sys.modules[name] = stand_in = ModuleType(name)
            vars(stand_in)["__getattr__"] = partial(_look_up, successor)


def _look_up(module: str, name: str) -> Any:
    # Tools that walk `sys.modules` ask for `__file__` and the like, which must import nothing.
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(import_module(module), name)
