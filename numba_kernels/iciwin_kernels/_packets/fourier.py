"""Inverse FFTs of any length across the carriers, up to sixteen at once, and what needs them."""

import math

import numpy as np

from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import Complex2, Int1, Int2, Kernel, step
from iciwin_kernels._lanes.across import largest
from iciwin_kernels._lanes.arithmetic import abs2, conj, times_i
from iciwin_kernels._lanes.singles import complexes, every, reals, total, view
from iciwin_kernels._lanes.types import LANES, LaneArray
from iciwin_kernels._packets.arrays import (
    SILENCE,
    Float1,
    Float2,
    Part2,
    Part3,
    Single1,
    Single2,
    energy,
    fill_ramp,
)

# A path with this share of all power, and no rival with this share of its own, settles the matter.
_CLEAR, _RIVAL = 0.25, 0.3
_SINE = math.sqrt(0.75)  # of a third of a turn


@step
def _inverse(work: LaneArray, roots: Single1) -> int:
    """Σ_k work[0, k] roots[k t mod N] for each t, by Stockham's algorithm.

    It goes back and forth between the two rows of `work`, and says which one has the result.
    """
    size, run, side = np.uintp(len(roots)), np.uintp(1), 0
    while run < size:
        radix = np.uintp(4 if size // run % np.uintp(4) == 0 else 2)
        while size // run % radix:
            radix += np.uintp(1)
        gap, x, y = size // radix, work[side], work[1 - side]
        for start in range(np.uintp(0), gap, run):
            twice, out = start + start, radix * start
            for i in range(start, start + run):
                to = out + i - start
                if radix == 4:
                    a, b, c, d = x[i], x[i + gap], x[i + gap + gap], x[i + gap + gap + gap]
                    even, odd, rest, turned = a + c, b + d, a - c, times_i(b - d)
                    y[to], y[to + run] = even + odd, (rest + turned) * roots[start]
                    y[to + run + run] = (even - odd) * roots[twice]
                    y[to + run + run + run] = (rest - turned) * roots[twice + start]
                elif radix == 3:
                    a, b, c = x[i], x[i + gap], x[i + gap + gap]
                    rest, turned = a - (b + c) * 0.5, times_i(b - c) * _SINE
                    y[to], y[to + run] = a + (b + c), (rest + turned) * roots[start]
                    y[to + run + run] = (rest - turned) * roots[twice]
                else:
                    for j in range(radix):
                        summed, root = x[i], np.uintp(0)
                        for term in range(np.uintp(1), radix):
                            root += j * gap
                            root = root - size if root >= size else root
                            summed += x[i + term * gap] * roots[root]
                        y[to + j * run] = summed * roots[j * start]
        side, run = 1 - side, run * radix
    return side


@step
def _despread(
    matched: Single2, sinr: Float2, staged: Single2, errors: Float2, work: LaneArray, roots: Single1
) -> None:
    (symbols, carriers), values, error, summed = (
        matched.shape,
        view(staged),
        view(errors),
        every(0.0),
    )
    for s in range(symbols):
        for k in range(carriers):
            staged[k, s], errors[k, s] = matched[s, k], sinr[s, k]
    for k in range(carriers):
        own = 1.0 / (error[k] + 1.0)
        work[0, k], summed = values[k] * own, summed + own
    result, gain = work[_inverse(work, roots)], math.sqrt(carriers) / summed
    for k in range(carriers):
        values[k] = result[k] * gain
    error[0] = max(carriers / summed - 1.0, 0.0)
    for s in range(symbols):
        left = errors[0, s]
        for k in range(carriers):
            matched[s, k], sinr[s, k] = staged[k, s], left


@Kernel
def despread(matched: Single2, sinr: Float2) -> None:
    """From SC-FDMA's carriers to its symbols, by MMSE and in place. Both are [B ≤ 16, K]."""
    carriers = matched.shape[1]
    staged, errors = zeros((carriers, LANES), np.complex64), zeros((carriers, LANES), np.float32)
    roots = zeros((carriers,), np.complex64)
    fill_ramp(-1 / carriers, roots)
    _despread(matched, sinr, staged, errors, complexes((2, carriers)), roots)


@Kernel
def spread(grid: Complex2, rows: Int1) -> None:
    """From SC-FDMA's symbols to its carriers, on up to sixteen `rows` of a grid of unit power."""
    size = grid.shape[1]
    staged, work = zeros((size, LANES), np.complex64), complexes((2, size))
    roots, values = zeros((size,), np.complex64), view(staged)
    fill_ramp(-1 / size, roots)
    for lane in range(len(rows)):
        for k in range(size):
            staged[k, lane] = grid[np.uintp(rows[lane]), k]
    for k in range(size):
        work[0, k] = conj(values[k]) * (1 / math.sqrt(size))
    result = work[_inverse(work, roots)]
    for k in range(size):
        values[k] = conj(result[k])
    for lane in range(len(rows)):
        for k in range(size):
            grid[np.uintp(rows[lane]), k] = staged[k, lane]


@step
def _add_paths(
    heard: Part2, staged: Single2, work: LaneArray, roots: Single1, first: int, powers: LaneArray
) -> None:
    """Those of one symbol, [A, K], with the pilots of a hypothesis in each lane."""
    pilots = view(staged)
    for a in range(len(heard)):
        level = SILENCE
        for k in range(len(roots)):
            if staged[k, 0] != 0:
                level += heard[a, k].real * heard[a, k].real + heard[a, k].imag * heard[a, k].imag
        gain = 1 / math.sqrt(level)
        for k in range(len(roots)):
            scale = gain if staged[k, 0] != 0 else 0.0
            work[0, k] = conj(pilots[k]) * complex(
                scale * heard[a, k].real, scale * heard[a, k].imag
            )
        paths = work[_inverse(work, roots)]
        for delay in range(len(powers)):
            powers[delay] += abs2(paths[first + delay])


@Kernel
def strongest_paths(
    heard: Part3,
    symbols: Int1,
    sequences: Single2,
    choices: Int2,
    first: int,
    last: int,
    scores: Float2,
) -> None:
    """The power of the strongest path that each of up to sixteen hypotheses gives in [14, A, K].

    Each antenna counts by its own level, since their gains may differ by far. So does each symbol:
    an empty one must count against one, and a loud one no more than the others. Further symbols are
    left out once one hypothesis stands out.

    Args:
        symbols: [S], those with pilots.
        sequences: [N, K], the pilots' values. Those of one symbol leave the same gaps.
        choices: [hypotheses, S], the sequence on each symbol.
        first, last: The bins to look at, from -K on.
        scores: [1, LANES].
    """
    carriers = heard.shape[2]
    staged, powers = zeros((carriers, LANES), np.complex64), reals((last + 1 - first,))
    work, best = complexes((2, carriers)), every(0.0)
    roots = zeros((carriers,), np.complex64)
    fill_ramp(-1 / carriers, roots)
    for s in range(len(symbols)):
        for lane in range(len(choices)):
            row = np.uintp(choices[lane, s])
            for k in range(carriers):
                staged[k, lane] = sequences[row, k]
        _add_paths(heard[symbols[s]], staged, work, roots, first, powers)
        for delay in range(len(powers)):
            best = max(best, powers[delay])
        most = largest(best)
        clear = most > _CLEAR * (s + 1) * heard.shape[1] * carriers
        if s and clear and total(best > _RIVAL * most) == 1:
            break
    view(scores)[0] = best


@Kernel
def middle_power(symbol: Part2, taper: Float1, edge: int) -> float:
    """The mean power of a symbol, [A ≤ 8, K], in time, without so many samples at each `edge`.

    K is a multiple of four. To fill the lanes, each antenna's carriers are dealt out to several.
    """
    (antennas, size), level, summed = symbol.shape, SILENCE, 0.0
    phases = 4 if 4 * antennas <= LANES else 2
    short, roots = size // phases, zeros((size,), np.complex64)
    staged, work = zeros((short, LANES), np.complex64), complexes((2, short))
    for a in range(antennas):
        level += energy(symbol[a])
    gain, values = 1 / math.sqrt(level), view(staged)
    for a in range(antennas):
        for phase in range(phases):
            for k in range(short):
                at = np.uintp(k * phases + phase)
                scale, value = gain * taper[at], symbol[a, at]
                staged[k, np.uintp(a * phases + phase)] = complex(
                    scale * value.real, scale * value.imag
                )
    for k in range(short):
        work[0, k] = values[k]
    fill_ramp(-1 / short, roots[:short])
    samples = work[_inverse(work, roots[:short])]
    for t in range(short):
        values[t] = samples[t]
    fill_ramp(-1 / size, roots)
    for t in range(edge, size - edge):
        parts, turn = staged[np.uintp(t % short)], roots[np.uintp(t)]
        for first in range(0, antennas * phases, phases):
            sample = parts[np.uintp(first + phases - 1)]
            for lane in range(first + phases - 2, first - 1, -1):
                sample = sample * turn + parts[np.uintp(lane)]
            summed += sample.real * sample.real + sample.imag * sample.imag
    return float(summed * level / (size * antennas * (size - 2 * edge)))
