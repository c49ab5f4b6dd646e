"""`one_tap`."""

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import read_only
from iciwin._receiver.blocks.equalizers.base import Task
from iciwin._receiver.tables import harmonics
from iciwin._receiver.windows.base import new_windowed
from iciwin_kernels._batch import Channel
from iciwin_kernels._equalizers.arrays import Estimates, Layout, Signal
from iciwin_kernels._equalizers.beliefs import MIN_GAIN, MIN_VARIANCE
from iciwin_kernels._equalizers.one_tap import one_tap
from iciwin_kernels._windows.coupling import couple


def _despread(bins: NDArray[np.int64], out: Estimates, floor: NDArray[np.float64]) -> None:
    """Each carrier is weighed as MMSE would, and the symbols' common bias is taken out."""
    variance = out.variance.take(bins, 1)
    weights = 1 / (1 + variance)
    gain = np.maximum(weights.mean(axis=1, keepdims=True), MIN_GAIN)
    out.symbols[:, bins] = np.fft.ifft(out.symbols.take(bins, 1) * weights, norm="ortho") / gain
    error = (weights * variance).mean(axis=1, keepdims=True) / gain
    leaked = (weights**2 * (variance - floor.take(bins, 1))).mean(axis=1, keepdims=True) / gain**2
    out.variance[:, bins] = np.maximum(error, MIN_VARIANCE)
    floor[:, bins] = np.maximum(error - leaked, MIN_VARIANCE)


def divide(channel: Channel, signal: Signal, layout: Layout, out: Estimates) -> NDArray[np.float64]:
    """y / diag(H). Returns the part of the variance that is not leakage."""
    flat, floor = new_windowed(channel, 3), np.empty_like(out.variance)
    flat.window[:] = 1
    couple(channel, harmonics(len(layout.active), 3), flat)
    if signal.in_time:
        values = read_only(np.fft.fft(signal.values, norm="ortho"), np.complex128)
        signal = signal._replace(values=values, in_time=False)
    one_tap(channel, flat, signal, layout.active, out, floor)
    if len(layout.spread):
        _despread(layout.spread, out, floor)
    return floor


def equalize_one_tap(task: Task, out: Estimates) -> None:
    """The session's window is not applied."""
    divide(task.channel, task.signal, task.transform.layout, out)
