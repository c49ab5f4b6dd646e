"""Extends the banded model to foreign signals on inactive carriers, and to several antennas."""

from iciwin_kernels._batch import TINY
from iciwin_kernels._jit import Complex1, Int1, step
from iciwin_kernels._lanes import LaneArray, Lanes, abs2, complex_zero, conj, real_zero, sqrt


@step
def add_stand_ins(
    branches: LaneArray,
    window: LaneArray,
    roots: Complex1,
    nearest: Int1,
    power: Lanes,
    spread: LaneArray,
) -> None:
    """Give each inactive carrier the column of a symbol that only the window spreads.

    With no variance it changes nothing, and its estimate shows what else is on that carrier. With
    unit variance it takes the carrier out of the solve. It arrives from the direction of the
    `nearest` active carrier, the one that the matched sum is open to. `spread` is scratch space.
    """
    antennas, band, size = branches.shape
    for d in range(band):
        total = complex_zero()
        for t in range(size):
            total += window[t] * roots[(d - band // 2) * t % size]
        spread[d] = total * (1.0 / size)
    for k in range(size):
        if nearest[k] == k:
            continue
        norm = real_zero()
        for a in range(antennas):
            along = complex_zero() + TINY
            for d in range(band):
                along += conj(spread[d]) * branches[a, d, nearest[k]]
            branches[a, 0, k] = along
            norm += abs2(along)
        for a in range(antennas):
            along = branches[a, 0, k] * sqrt(power / norm)
            for d in range(band):
                branches[a, d, k] = along * spread[d]


@step
def combine(
    branches: LaneArray,
    colour: LaneArray,
    power: Lanes,
    diagonals: LaneArray,
    summed_colour: LaneArray,
    column: LaneArray,
) -> None:
    """Scale `branches` to unit power, as a filter B, and find what it makes of signal and noise.

    `diagonals` gets Σ Bᴴ H_B, and `summed_colour` Σ Bᴴ band(C Cᴴ) B. `column` is scratch space.
    """
    antennas, band, size = branches.shape
    reach, amplitude = band - 1, sqrt(power + TINY)
    inverse = 1.0 / amplitude
    for d in range(len(diagonals)):
        for k in range(size):
            diagonals[d, k], summed_colour[d, k] = complex_zero(), complex_zero()
    for a in range(antennas):
        branch = branches[a]
        for d in range(band):
            for k in range(size):
                branch[d, k] *= inverse
        for k in range(size):
            for j in range(band + reach):  # column k of band(C Cᴴ) B, from its row k - K//2 down
                value = complex_zero()
                for d in range(max(j - reach, 0), band):
                    value += (colour[j - d] if j >= d else conj(colour[d - j])) * branch[d, k]
                column[j] = value
            for e in range(len(diagonals)):
                other = k + e - size if k + e >= size else k + e
                noise, signal = complex_zero(), complex_zero()
                for d in range(min(band, band + reach - e)):
                    noise += conj(branch[d, other]) * column[d + e]
                for d in range(band - e):
                    signal += conj(branch[d, other]) * branch[d + e, k]
                summed_colour[e, k] += noise
                if e <= reach:
                    diagonals[reach + e, k] += signal * amplitude
                    diagonals[reach - e, other] = conj(diagonals[reach + e, k])
