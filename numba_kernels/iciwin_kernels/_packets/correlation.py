"""The search for a control channel's pilots, on each sub-channel of a slot."""

import numpy as np

from iciwin_kernels._frames.numerics.lapack import PLAIN, multiply
from iciwin_kernels._jit import Complex2, Complex3, Int1, Int2, Kernel, Real2, Real3, step
from iciwin_kernels._packets.arrays import Complex4, Single2
from iciwin_kernels._sums import inner


@Kernel
def condition(
    received: Complex3, starts: Int1, outlier: float, patches: Complex4, levels: Real2, clean: Real3
) -> None:
    """Cut [sub-channels, B, A, K] out of `received`, and bring each antenna to unit power.

    Args:
        starts: The first carrier of each sub-channel.
        outlier: A carrier with so many times its sub-channel's median power is blanked.
        levels: [sub-channels, A], for the powers as they were.
        clean: [sub-channels, B, K], which is set to 0 where a carrier is blanked.
    """
    _, symbols, antennas, carriers = patches.shape
    totals = np.empty(carriers)
    for index in range(len(starts)):
        patch, span = patches[index], slice(starts[index], starts[index] + carriers)
        for k in range(carriers):
            totals[k] = 0
        for a in range(antennas):
            level = 1e-200
            for s in range(symbols):
                level += inner(received[s, a, span], received[s, a, span]).real / (
                    symbols * carriers
                )
            levels[index, a], gain = level, level**-0.5
            for s in range(symbols):
                heard, out = received[s, a, span], patch[s, a]
                for k in range(carriers):
                    real, imag = gain * heard[k].real, gain * heard[k].imag
                    out[k] = complex(real, imag)
                    totals[k] += real * real + imag * imag
        for k in range(carriers):
            bar, weaker = totals[k] / outlier, 0
            for other in range(carriers):
                weaker += totals[other] < bar
            for s in range(symbols if weaker > carriers // 2 else 0):
                clean[index, s, k] = 0
                for a in range(antennas):
                    patch[s, a, k] = 0


@step
def _whiten(heard: Complex2, loading: float) -> None:
    """Make the antennas, [A, n], orthonormal, by Gram and Schmidt."""
    floor = 1e-200
    for a in range(len(heard)):
        floor += loading * inner(heard[a], heard[a]).real
    for a in range(len(heard)):
        for b in range(a, len(heard)):
            share = inner(heard[a], heard[b])
            factor = 1 - (share.real + floor) ** -0.5 + 0j if a == b else share
            for n in range(heard.shape[1]):
                heard[b, n] -= factor * heard[a, n]


@Kernel
def correlate(
    patch: Complex3,
    places: Int2,
    pilots: Complex3,
    turns: Complex2,
    steering: Single2,
    loading: float,
    peaks: Real2,
) -> None:
    """The best correlation of a sub-channel's [B, A, K] with each variant of the pilots.

    Args:
        places: [S C, 2], the symbol and the carrier of each pilot.
        pilots: [N, S, C], for each slot number.
        turns: [F, S], for each frequency.
        steering: [C, variants × delays].
        loading: Of the covariance that the antennas are whitened with, over their total power.
        peaks: [variants, 3], for the correlation, the slot's index and the delay's.
    """
    antennas, (slots, symbols, columns) = patch.shape[1], pilots.shape
    heard, total = (
        np.empty((antennas, len(places)), np.complex128),
        np.empty(columns, np.complex128),
    )
    for a in range(antennas):
        for n in range(len(places)):
            heard[a, n] = patch[places[n, 0], a, places[n, 1]]
    _whiten(heard, loading)
    rows, delays = slots * len(turns), steering.shape[1] // len(peaks)
    summed = np.empty((rows * antennas, columns), np.complex64)
    for row in range(rows):
        n, f = divmod(row, len(turns))
        for a in range(antennas):
            for c in range(columns):
                total[c] = 0
            for s in range(symbols):
                turn, own, part = turns[f, s], pilots[n, s], heard[a, s * columns :]
                for c in range(columns):
                    total[c] += turn * own[c].conjugate() * part[c]
            for c in range(columns):
                summed[row * antennas + a, c] = total[c]
    spectra = np.empty((len(summed), steering.shape[1]), np.complex64)
    multiply(summed, PLAIN, steering, PLAIN, spectra)
    scores = np.empty(steering.shape[1], np.float32)
    for variant in range(len(peaks)):
        peaks[variant, 0] = -1
    for row in range(rows):
        for i in range(len(scores)):
            scores[i] = 0
        for a in range(row * antennas, (row + 1) * antennas):
            for i in range(len(scores)):
                scores[i] += spectra[a, i].real ** 2 + spectra[a, i].imag ** 2
        for variant in range(len(peaks)):
            peak, own_scores = peaks[variant], scores[variant * delays :]
            for i in range(delays):
                if own_scores[i] > peak[0]:
                    peak[0], peak[1], peak[2] = own_scores[i], row // len(turns), i
