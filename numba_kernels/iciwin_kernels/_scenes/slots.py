"""Between a slot's grid and its samples, with one symbol in each lane.

B counts symbols, A antennas, K adjacent carriers and N the samples of an FFT window. Samples are
held as [A, N, LANES], and both transforms are unitary.
"""

import numpy as np

from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import BriefKernel, Int1, Kernel, Real1
from iciwin_kernels._lanes.singles import complexes, every, view
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._search.arrays import Complexes1, Complexes2, Complexes3, Complexes4
from iciwin_kernels._search.fourier import Plan, room, transform


@BriefKernel
def progress(rates: Real1, first: float, out: Complexes2) -> None:
    """out[r, n] = exp(2πj rates[r] (first + n))."""
    block = zeros((LANES,), np.complex128)
    for r in range(len(rates)):
        angle, value = 2 * np.pi * rates[r], 1 + 0j
        step = complex(np.cos(angle), np.sin(angle))
        for n in range(LANES):
            block[n], value = value, value * step
        step, value = value, complex(np.cos(angle * first), np.sin(angle * first))
        for start in range(0, out.shape[1], LANES):
            row = out[r, start:]
            for n in range(min(LANES, len(row))):
                row[n] = value * block[n]
            value *= step


@Kernel
def fade(
    grid: Complexes2,
    lowest: int,
    gains: Complexes4,
    ramps: Complexes2,
    tones: Complexes2,
    plan: Plan,
    samples: Complexes3,
) -> None:
    """Add Σ_q tones[q] IFFT(grid Σ_p gains[:, a, q, p] ramps[p]) to each antenna's `samples`.

    Args:
        grid: [B, K], whose first carrier has the signed frequency `lowest`.
        gains: [B, A, Q, P], with `ramps` [P, K] and `tones` [Q, N].
    """
    (symbols, carriers), size = grid.shape, len(plan.roots)
    staged = zeros((max(carriers, len(ramps)), LANES), np.complex64)
    lanes, out, values = view(staged), view(samples), room(plan)
    sent, by_path = complexes((carriers,)), complexes((len(ramps),))
    for b in range(symbols):
        for k in range(carriers):
            staged[k, b] = grid[b, k]
    for k in range(carriers):
        sent[k] = lanes[k] * size**-0.5
    for a in range(len(out)):
        for q in range(len(tones)):
            for p in range(len(ramps)):
                for b in range(symbols):
                    staged[p, b] = gains[b, a, q, p]
                by_path[p] = lanes[p]
            for t in range(size):
                values[t] = every(0j)
            # A forward transform of the mirrored spectrum is the inverse one.
            place = -lowest % size
            for k in range(carriers):
                response = every(0j)
                for p in range(len(ramps)):
                    response += by_path[p] * ramps[p, k]
                values[place] = response * sent[k]
                place = place - 1 if place else size - 1
            transform(values, plan)
            for t in range(size):
                out[a, t] = out[a, t] + values[np.uint64(plan.places[t])] * tones[q, t]


@Kernel
def intrude(
    grid: Complexes2,
    lowest: int,
    gains: Complexes4,
    ramps: Complexes2,
    tones: Complexes2,
    delays: Real1,
    prefixes: Int1,
    plan: Plan,
    samples: Complexes3,
) -> None:
    """Correct what `fade` added, where a path's delay brings a neighbouring symbol instead."""
    (symbols, carriers), size, shortest = grid.shape, len(plan.roots), prefixes[0]
    sent, delayed = zeros((carriers, LANES), np.complex64), zeros((size, LANES), np.complex64)
    staged = zeros((len(tones) + 1, LANES), np.complex64)
    lanes, out, values = view(staged), view(samples), room(plan)
    for b in range(symbols):
        shortest = min(shortest, prefixes[b])
        for k in range(carriers):
            sent[k, b] = grid[b, k]
    for p in range(len(delays)):
        delay = delays[p]
        first = 0 if delay > 0 else max(size + int(delay) - 1, 0)
        end = min(int(delay) + 1 - shortest, size) if delay > 0 else size * (delay < 0)
        if first >= end:
            continue
        for t in range(size):
            values[t] = every(0j)
        for k in range(carriers):
            values[-(lowest + k) % size] = view(sent)[k] * ramps[p, k]
        transform(values, plan)
        for t in range(size):
            view(delayed)[t] = values[np.uint64(plan.places[t])] * size**-0.5
        for a in range(len(out)):
            for q in range(len(tones)):
                for b in range(symbols):
                    staged[q, b] = gains[b, a, q, p]
            for t in range(first, end):
                for b in range(symbols):
                    # Nothing is sent outside the slot.
                    other, is_late = np.complex64(0), t - delay < -prefixes[b]
                    if is_late and b > 0:
                        other = delayed[(t + prefixes[b]) % size, b - 1]
                    elif t - delay >= size and b + 1 < symbols:
                        other = delayed[(t - prefixes[b + 1]) % size, b + 1]
                    is_wrong = is_late or t - delay >= size
                    staged[-1, b] = other - delayed[t, b] if is_wrong else np.complex64(0)
                gain = every(0j)
                for q in range(len(tones)):
                    gain += lanes[q] * tones[q, t]
                out[a, t] = out[a, t] + gain * lanes[len(tones)]


@Kernel
def demodulate(
    samples: Complexes3,
    tone: Complexes1,
    by_symbol: Complexes1,
    lowest: int,
    plan: Plan,
    grid: Complexes3,
) -> None:
    """grid[b, a] = by_symbol[b] FFT(samples[a] tone), from the signed frequency `lowest` on."""
    (symbols, antennas, carriers), size = grid.shape, len(plan.roots)
    staged = zeros((carriers, LANES), np.complex64)
    lanes, heard, values = view(staged), view(samples), room(plan)
    for a in range(antennas):
        for t in range(size):
            values[t] = heard[a, t] * tone[t]
        transform(values, plan)
        for k in range(carriers):
            lanes[k] = values[plan.places[(lowest + k) % size]] * size**-0.5
        for b in range(symbols):
            for k in range(carriers):
                grid[b, a, k] = staged[k, b] * by_symbol[b]
