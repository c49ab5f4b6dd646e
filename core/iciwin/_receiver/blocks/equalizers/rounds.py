"""`iterative`; `mmse`, which is its first round; and the banded solve that each starts from.

`iterative` feeds back each symbol's posterior over the constellation, less the round's own
estimate. Where neighbouring estimates miss the constellation by more than they claim, the kernel
first widens their variances. Otherwise a misjudged block would give huge, wrong soft bits.
"""

from collections.abc import Callable
from contextlib import nullcontext
from functools import lru_cache
from typing import Any

import numpy as np

from iciwin._contract import Config, Iterative, Mmse, Subspace
from iciwin._receiver.alphabet import alphabet
from iciwin._receiver.blocks.equalizers.base import Task
from iciwin._receiver.tables import harmonics
from iciwin._receiver.windows.base import new_windowed
from iciwin._receiver.windows.subspace import SubspaceWindow
from iciwin_kernels._batch import TINY, Windowed
from iciwin_kernels._equalizers.arrays import Estimates
from iciwin_kernels._equalizers.banding import Probes
from iciwin_kernels._equalizers.rounds import equalize
from iciwin_kernels._equalizers.soft import Alphabet
from iciwin_kernels._windows.coupling import couple

_ALL_PROBED = 20  # samples; a longer block gets four probes for each diagonal
_NO_ALPHABET = Alphabet(np.empty(0), np.empty((0, 0), np.int64), np.empty((0, 0), np.int64), 1 + 0j)


@lru_cache(maxsize=32)
def _probes(size: int, band: int) -> Probes:
    edges = np.arange(size + 1)
    if size > max(_ALL_PROBED, 4 * band):
        edges = np.unique(
            np.rint(size * np.sin(np.linspace(0, np.pi / 2, 4 * max(band, 3) + 1)) ** 2)
        )
    times = ((edges[:-1] + edges[1:] - 1) // 2).astype(np.int64)
    return Probes(times, np.diff(edges) / size, harmonics(size, band)[times].conj() * size)


def _widest_band(task: Task) -> int:
    """The matched sum of several antennas has twice the band, and that must fit a block."""
    size = task.transform.size
    return size if task.config.antennas == 1 else (size - 1) // 4 * 2 + 1


def session_window(task: Task) -> Windowed:
    """The session's window, on the task's transform."""
    windowed, size = task.windowed, task.transform.size
    band, whole = min(task.config.band, _widest_band(task)), task.config.fft_size
    if size == whole and band == task.config.band:
        return windowed
    times = (np.arange(size) + 0.5) * (whole / size) - 0.5
    below = np.minimum(times.astype(np.intp), whole - 2)
    early, late = windowed.window.take(below, 1), windowed.window.take(below + 1, 1)
    window = early + (late - early) * (times - below) + TINY
    window /= np.mean(window.real**2 + window.imag**2, axis=1, keepdims=True) ** 0.5
    windowed = new_windowed(task.channel, band, window)
    couple(task.channel, harmonics(size, band), windowed)
    return windowed


def _arguments(task: Task, windowed: Windowed, rounds: int, out: Estimates) -> tuple[Any, ...]:
    transform, modulation = task.transform, task.modulation
    points = alphabet(modulation, task.config.bit_mapping) if modulation else _NO_ALPHABET
    layout, probes = transform.layout, _probes(transform.size, windowed.coupling.shape[1])
    return task.channel, windowed, task.signal, layout, transform.seam, probes, points, rounds, out


def run_rounds(task: Task, windowed: Windowed, rounds: int, out: Estimates) -> None:
    """With no rounds, the banded solve alone."""
    equalize(*_arguments(task, windowed, rounds, out))


def bind_rounds(task: Task, out: Estimates) -> Callable[[], None]:
    """The call that the task's equalizer makes, where that uses the session's window as it is."""
    return equalize.bind(*_arguments(task, task.windowed, _rounds(task.config), out))


def _rounds(config: Config) -> int:
    equalizer = config.equalizer
    return (
        equalizer.iterations
        if isinstance(equalizer, Iterative)
        else int(isinstance(equalizer, Mmse))
    )


def shares_window(config: Config) -> bool:
    """Whether `mmse` and `iterative` can use the session's window."""
    return isinstance(config.window, Subspace) and config.band > 1 and config.spreading == "none"


def equalize_iterative(task: Task, out: Estimates) -> None:
    """These use the whole channel, and a window only to speed up and rate the solution.

    A window with a null, or a band of one, can do neither. So any but the default window is
    replaced, for this purpose, by each block's own `subspace` optimum. So is the default for spread
    symbols, since those at a time that it all but shuts out would be misjudged.
    """
    config = task.config
    if shares_window(config):
        windowed = session_window(task)
    else:
        band = min(max(config.band, 3), _widest_band(task))
        window = SubspaceWindow(task.transform.size, band, 0.0)
        windowed = new_windowed(task.channel, band)
        window.learn(task.channel, nullcontext(window.initial()), windowed)
    run_rounds(task, windowed, _rounds(config), out)
