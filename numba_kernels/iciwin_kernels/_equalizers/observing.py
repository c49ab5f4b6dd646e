"""Which carriers a solve observes, and what a small transform must add to them.

Inactive carriers catch some of the leakage, which helps. But they may hold padding or another
sender instead, and then a block is *deaf* to all of them.
"""

import math
from typing import NamedTuple

from iciwin_kernels._batch import TINY
from iciwin_kernels._equalizers.arrays import Layout, Seam, Signal
from iciwin_kernels._jit import Real1, allocating_step, step
from iciwin_kernels._lanes import (
    LaneArray,
    Lanes,
    abs2,
    complex_lanes,
    complex_zero,
    conj,
    fft,
    gather,
    ifft,
    real_zero,
    where,
)

_PADDING = 1e-9  # of the noise: a carrier with less power than this was never measured
_LOUDEST = 4.0  # leakage on an inactive carrier, in times the level of an active one
_FEW = 6.0  # carriers' worth of allowance, since a mean over few of them scatters
# A quiet block has a carrier this far above the log of their number once in 400, and once in 3000.
# The exact solve has more to lose by a false alarm, and the banded one sees a spike less clearly.
BANDED_SPIKE, EXACT_SPIKE = 6.0, 8.0
_SPREADS = 5.0  # standard deviations of the mean over them


class Observer(NamedTuple):
    """Working arrays for one group.

    Attributes:
        jumps: [A, N], i conj(turns) times each carrier's jump, as in `Seam`; or [0, N].
        weights: [A, rank], what comes back through the seam.
    """

    active: Real1
    seam: Seam
    jumps: LaneArray
    weights: LaneArray


@allocating_step
def new_observer(layout: Layout, seam: Seam, antennas: int) -> Observer:
    """Allocate for one layout."""
    jumps = complex_lanes((antennas if len(seam.rows) else 0, len(layout.active)))
    return Observer(layout.active, seam, jumps, complex_lanes((antennas, len(seam.rows))))


@step
def plainly_foreign(signal: Signal, active: Real1, noise: Lanes, power: Lanes, first: int) -> Lanes:
    """1.0 for the blocks whose inactive carriers hold a zero, or more than any leakage could.

    A gain that passes through zero within a block leaks more than it keeps, and a window that
    favours that moment makes `power` small. So the active carriers' own level counts too.
    """
    (_, antennas, size), least = signal.values.shape, noise
    inside, outside, used = real_zero(), real_zero(), 0.0
    for k in range(size):
        used += active[k]
        for a in range(antennas):
            heard = abs2(gather(signal.values, first, a * size + k))
            if active[k]:
                inside += heard
            else:
                least, outside = min(heard, least), outside + heard
    level = power + inside / used + antennas * noise
    return max(least < _PADDING * noise, outside > _LOUDEST * (size - used + _FEW) * level)


@step
def crowded(matched: LaneArray, gain: LaneArray, active: Real1, spike: float) -> Lanes:
    """1.0 for the blocks whose inactive carriers hold more than leakage and noise.

    If not, `matched` is Gaussian there, with `gain` as its variance.
    """
    total, most, count = real_zero(), real_zero(), 0.0
    for k in range(len(active)):
        if not active[k]:
            surprise = abs2(matched[k]) / max(gain[k], TINY)
            total, most, count = total + surprise, max(surprise, most), count + 1.0
    on_average = total > count + _SPREADS * math.sqrt(count) + 1.0
    return max(on_average, most > spike + math.log(count))


@step
def load_jumps(observer: Observer, gains: LaneArray, spectra: LaneArray) -> None:
    """From the modes of a group: `gains`, [N, A L], and `spectra`, [A L, N]."""
    antennas, size = observer.jumps.shape
    for a in range(antennas if len(gains) else 0):
        jumps, modes = observer.jumps[a], len(spectra) // antennas
        for k in range(size):
            jump = complex_zero()
            for mode in range(a * modes, (a + 1) * modes):
                jump += (gains[size - 1, mode] - gains[0, mode]) * spectra[mode, k]
            jumps[k] = jump * (observer.seam.turns[k].conjugate() * (1j * (size / (size - 1))))


@step
def _cross_seam(observer: Observer, a: int, x: LaneArray, out: LaneArray) -> None:
    seam, weights = observer.seam, observer.weights[a]
    for r in range(len(weights)):
        weights[r] = complex_zero()
    for k in range(len(x)):
        jumped = observer.jumps[a, k] * x[k]
        for r in range(len(weights)):
            weights[r] += jumped * seam.columns[r, k]
    for n in range(len(x)):
        value = complex_zero()
        for r in range(len(weights)):
            value += weights[r] * seam.rows[r, n]
        out[n] += value * seam.turns[n]


@step
def observe(
    observer: Observer, x: LaneArray, deaf: Lanes, heard: LaneArray, spectrum: LaneArray
) -> None:
    """Add to `heard`, [A, N], what `x` leaks across the seam, and drop what is not observed.

    With no seam, a block that is not `deaf` keeps its bits. `spectrum` is scratch space.
    """
    (antennas, size), seam = heard.shape, observer.seam
    scale = size**-0.5
    for a in range(antennas):
        for t in range(size):
            spectrum[t] = heard[a, t] * scale
        fft(spectrum)
        if len(seam.rows):
            _cross_seam(observer, a, x, spectrum)
        for n in range(size):
            if not observer.active[n]:
                spectrum[n] *= 1.0 - deaf
        weights = observer.weights[a]
        for r in range(len(weights)):
            weights[r] = complex_zero()
        for n in range(len(seam.turns)):
            turned = spectrum[n] * (seam.turns[n].conjugate() / scale)
            for r in range(len(weights)):
                weights[r] += turned * seam.rows[r, n]
        ifft(spectrum)
        changed = deaf + len(weights)
        for t in range(size):
            heard[a, t] = where(changed, spectrum[t] * scale, heard[a, t])


@step
def return_seam(observer: Observer, x: LaneArray) -> None:
    """Add to `x` √N times the seam's adjoint of what was last observed."""
    for a in range(len(observer.jumps)):
        for k in range(len(x)):
            value = complex_zero()
            for r in range(observer.weights.shape[1]):
                value += observer.weights[a, r] * observer.seam.columns[r, k]
            x[k] += conj(observer.jumps[a, k]) * value
