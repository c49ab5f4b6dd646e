"""The search for a control channel's pilots, on each sub-channel of a slot."""

import math

import numpy as np

from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Complex3, Int1, Int2, Kernel, Real2, Real3, step
from iciwin_kernels._lanes.arithmetic import abs2, conj, where
from iciwin_kernels._lanes.rows import read, read_scaled, write
from iciwin_kernels._lanes.singles import every, total
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._packets.arrays import (
    SILENCE,
    Complex4,
    Float1,
    Float2,
    Float3,
    Float4,
    Part3,
    Single2,
    Single3,
    Single4,
    energy,
)
from iciwin_kernels._packets.products import product


@step
def _level(heard: Part3, patch: Complex3, levels: Real2, totals: Float1) -> None:
    symbols, antennas, carriers = patch.shape
    for a in range(antennas):
        level = SILENCE
        for s in range(symbols):
            level += energy(heard[s, a]) / (symbols * carriers)
        levels[a, 0], gain = level, 1 / math.sqrt(level)
        for s in range(symbols):
            for k in range(0, carriers, LANES):
                value = read_scaled(heard[s, a], k, gain)
                write(patch[s, a], k, value)
                write(totals, k, read(totals, k) + abs2(value))


@step
def _blank(totals: Float1, outlier: float, patch: Complex3, used: Float2) -> None:
    least = totals[0]
    for k in range(len(totals)):
        least = totals[k] if totals[k] < least else least
    for k in range(len(totals)):
        bar, weaker = totals[k] / outlier, 0
        for other in range(len(totals) if least < bar else 0):
            weaker += totals[other] < bar
        for s in range(len(patch) if weaker > len(totals) // 2 else 0):
            used[s, k] = 0
            for a in range(patch.shape[1]):
                patch[s, a, k] = 0


@Kernel
def condition(
    received: Part3, starts: Int1, outlier: float, patches: Complex4, levels: Real3, used: Float3
) -> None:
    """Cut [sub-channels, B, A, K] out of `received`, and bring each antenna to unit power.

    Args:
        starts: The first carrier of each sub-channel.
        outlier: A carrier with so many times its sub-channel's median power is blanked.
        levels: [sub-channels, A, 2], for the powers as they were, and over the antenna's mean.
        used: [sub-channels, B, K], which is set to 0 where a carrier is blanked.
    """
    count, _, antennas, carriers = patches.shape
    totals = zeros((count, carriers), np.float32)
    for index in range(count):
        heard = received[:, :, starts[index] : starts[index] + carriers]
        _level(heard, patches[index], levels[index], totals[index])
        _blank(totals[index], outlier, patches[index], used[index])
    for a in range(antennas):
        mean = 0.0
        for index in range(count):
            mean += levels[index, a, 0] / count
        for index in range(count):
            levels[index, a, 1] = levels[index, a, 0] / mean


@step
def _whiten(patch: Complex3, places: Int2, loading: float, heard: Single2) -> None:
    """The pilots' elements, [A, n], with the antennas made orthonormal by Gram and Schmidt."""
    floor = 1e-30
    for a in range(len(heard)):
        for n in range(len(places)):
            heard[a, n] = value = patch[np.uintp(places[n, 0]), a, np.uintp(places[n, 1])]
            floor += loading * (value.real * value.real + value.imag * value.imag)
    for a in range(len(heard)):
        for b in range(a, len(heard)):
            summed = every(0j)
            for n in range(0, len(places), LANES):
                summed += conj(read(heard[a], n)) * read(heard[b], n)
            share = total(summed)
            keep, take = (1 / math.sqrt(share.real + floor), 0j) if a == b else (1.0, share)
            for n in range(0, len(places), LANES):
                write(heard[b], n, read(heard[b], n) * keep - read(heard[a], n) * take)


@step
def _sum_symbols(heard: Single3, pilots: Single3, turns: Single2, summed: Float4) -> None:
    """[slots × F, A, 2, C], both parts of the channel that each hypothesis gives."""
    for slot in range(len(pilots)):
        for f in range(len(turns)):
            for a in range(len(heard)):
                out = summed[slot * len(turns) + f, a]
                for c in range(0, pilots.shape[2], LANES):
                    value = every(0j)
                    for s in range(pilots.shape[1]):
                        value += conj(read(pilots[slot, s], c)) * read(heard[a, s], c) * turns[f, s]
                    write(out[0], c, value.real)
                    write(out[1], c, value.imag)


@step
def _find_peaks(spectra: Float4, frequencies: int, best: Float2, peaks: Real2) -> None:
    points = spectra.shape[3]
    for k in range(0, points, LANES):
        most, which = every(-1.0), every(0.0)
        for row in range(len(spectra)):
            score = every(0.0)
            for a in range(spectra.shape[1]):
                real, imag = read(spectra[row, a, 0], k), read(spectra[row, a, 1], k)
                score += real * real + imag * imag
            most, which = max(score, most), where(score > most, row, which)
        write(best[0], k, most)
        write(best[1], k, which)
    delays = points // len(peaks)
    for variant in range(len(peaks)):
        peak = first = variant * delays
        for point in range(first, first + delays):
            peak = point if best[0, point] > best[0, peak] else peak
        peaks[variant, 0], peaks[variant, 2] = best[0, peak], peak - first
        peaks[variant, 1] = int(best[1, peak]) // frequencies


@Kernel
def correlate(
    patches: Complex4,
    subchannels: Int1,
    first: int,
    slots: int,
    places: Int2,
    pilots: Single4,
    turns: Single2,
    steering: Float2,
    loading: float,
    peaks: Real3,
) -> None:
    """The best correlation of some `subchannels` with each variant of the pilots.

    Args:
        patches: [all sub-channels, B, A, K].
        first, slots: The first of the slot numbers to try, and how many.
        places: [S C, 2], the symbol and the carrier of each pilot.
        pilots: [all sub-channels, all slot numbers, S, C].
        turns: [F, S], for each frequency.
        steering: [2 × C, 2 × variants × delays], from both parts of a channel to both of its paths.
        loading: Of the covariance that the antennas are whitened with, over their total power.
        peaks: [`subchannels`, variants, 3], for the correlation, the slot's index and the delay's.
    """
    antennas, (_, _, symbols, columns) = patches.shape[2], pilots.shape
    rows, points = slots * len(turns), steering.shape[1] // 2
    heard, best = zeros((antennas, len(places)), np.complex64), zeros((2, points), np.float32)
    summed = zeros((rows, antennas, 2, columns), np.float32)
    spectra = zeros((rows, antennas, 2, points), np.float32)
    channels = shaped(summed, (rows * antennas, 2 * columns))
    paths = shaped(spectra, (rows * antennas, 2 * points))
    by_symbol = shaped(heard, (antennas, symbols, columns))
    for index in range(len(subchannels)):
        _whiten(patches[subchannels[index]], places, loading, heard)
        _sum_symbols(by_symbol, pilots[subchannels[index], first : first + slots], turns, summed)
        product(channels, steering, paths)
        _find_peaks(spectra, len(turns), best, peaks[index])


@Kernel
def first_step(grid: Part3, block: int) -> float:
    """By how much the power of the first symbol and the second differ, as |log| of their ratio.

    It is a mean over the blocks of carriers. Their power on the third symbol is their weight.
    """
    summed, weights = 0.0, 0.0
    for start in range(0, grid.shape[2], block):
        first, second, weight = SILENCE, SILENCE, SILENCE
        for a in range(grid.shape[1]):
            first += energy(grid[0, a, start : start + block])
            second += energy(grid[1, a, start : start + block])
            weight += energy(grid[2, a, start : start + block])
        summed, weights = summed + weight * abs(math.log(first / second)), weights + weight
    return summed / weights
