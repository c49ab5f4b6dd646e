"""Solves with the banded model, which every windowed equalizer does.

H_B is the band of C H, V holds the symbols' prior variances, and
A = H_B V H_Bᴴ + σ² band(C Cᴴ) + δ I.

Steps that take the band's `width` are compiled twice: with the default as a constant, which
unrolls their loops and doubles their speed, and for any other.
"""

from iciwin_kernels._batch import TINY
from iciwin_kernels._equalizers.banding import cyclic
from iciwin_kernels._equalizers.banding.loading import Band
from iciwin_kernels._jit import Real1, inlined, step
from iciwin_kernels._lanes import LaneArray, Lanes, complex_zero, conj, fft, real_zero, sqrt

_DEFAULT_WIDTH = 3
_RIDGE = 1e-5  # of the noise: the matched sum has none where no antenna hears anything


@inlined
def _add_signal(band: Band, width: int, variance: LaneArray, noise: Lanes) -> None:
    """Add H_B V H_Bᴴ, and `noise` times band(C Cᴴ) off its diagonal."""
    a, places = band.factor, band.places
    for k in range(len(variance)):
        for d in range(width):
            scaled, row = band.diagonals[d, k] * variance[k], places[k + d]
            a[row, 0] += (scaled * conj(band.diagonals[d, k])).real
            for other in range(d):
                value = scaled * conj(band.diagonals[other, k])
                if other == 0 and d < len(band.colour):
                    value += band.colour[d] * noise
                cyclic.add_entry(a, row, places[k + other], value)


@step
def _add_summed_noise(band: Band, noise: Lanes, delta: Lanes) -> None:
    """δ is white at each antenna, so the sum has it in the shape of Σ Bᴴ B."""
    width, size = band.summed_colour.shape
    for k in range(size):
        here = band.places[k + width // 2]
        for e in range(width):
            value = band.summed_colour[e, k] * noise
            if e <= width // 2:
                value += band.diagonals[width // 2 + e, k] * delta
            if e:
                row = k + e - size if k + e >= size else k + e
                cyclic.add_entry(band.factor, band.places[row + width // 2], here, value)
            else:
                band.factor[here, 0] += value.real


@inlined
def _find_gain(band: Band, width: int) -> None:
    for k in range(len(band.gain)):
        gain = real_zero()
        for d in range(width):
            row = band.places[k + d]
            value = band.diagonals[d, k] * (0.5 * band.inverse[row, 0].real)
            for other in range(d):
                weight = cyclic.entry(band.inverse, row, band.places[k + other])
                value += weight * band.diagonals[other, k]
            gain += (conj(band.diagonals[d, k]) * value).real
        band.gain[k] = 2.0 * gain


@inlined
def _factorize(band: Band, width: int, main: Lanes, noise: Lanes, delta: Lanes) -> None:
    a, p, summed = band.factor, 2 * (width - 1), len(band.summed_colour) > 0
    # The two halves of the fold decouple exponentially. A speck stops that short of subnormals.
    speck = complex_zero() + noise * 1e-40
    for i in range(p, len(a) - p):
        a[i, 0] = complex_zero() + main
        for e in range(1, p + 1):
            a[i, e] = speck
    if summed:
        _add_summed_noise(band, noise, delta)
    _add_signal(band, width, band.gain, real_zero() if summed else noise)
    cyclic.factorize(a, p, band.spare)
    cyclic.invert(a, p, band.inverse)
    _find_gain(band, width)


@step
def factorize(
    band: Band,
    variance: LaneArray,
    active: Real1,
    deaf: Lanes,
    power: Lanes,
    noise: Lanes,
    leakage: Lanes,
) -> None:
    """Build and factorize A, and find each carrier's gain. δ is `leakage`, summed over antennas.

    Where `deaf` is 1, the inactive carriers are left out.
    """
    for k in range(len(variance)):  # `gain` holds V until it is found
        band.gain[k] = variance[k] if active[k] else deaf
    main, delta = band.colour[0].real * noise + leakage, leakage
    if len(band.branches) > 1:
        main, delta = _RIDGE * noise, leakage / (sqrt(power + TINY) * len(band.branches))
    if len(band.diagonals) == _DEFAULT_WIDTH:
        _factorize(band, _DEFAULT_WIDTH, main, noise, delta)
    else:
        _factorize(band, len(band.diagonals), main, noise, delta)


@inlined
def _solve_and_match(band: Band, width: int, out: LaneArray) -> None:
    cyclic.solve(band.factor, 2 * (width - 1), band.vector)
    for k in range(len(out)):
        value = complex_zero()
        for d in range(width):
            value += conj(band.diagonals[d, k]) * band.vector[band.places[k + d]]
        out[k] = value


@step
def _filter(band: Band, out: LaneArray) -> None:
    """out = H_Bᴴ A⁻¹ `band.vector`."""
    if len(band.diagonals) == _DEFAULT_WIDTH:
        _solve_and_match(band, _DEFAULT_WIDTH, out)
    else:
        _solve_and_match(band, len(band.diagonals), out)


@step
def filter_samples(band: Band, samples: LaneArray, out: LaneArray) -> None:
    """out = H_Bᴴ A⁻¹ F (w · samples), for `samples` of [A, N]."""
    antennas, rows, size = band.branches.shape
    scale, places = size**-0.5, band.places[len(band.diagonals) // 2 :]
    for a in range(antennas):
        for t in range(size):
            out[t] = samples[a, t] * band.window[t] * scale
        fft(out)
        for k in range(size):
            value = out[k]
            if antennas > 1:
                value = band.vector[places[k]] if a else complex_zero()
                for d in range(rows):
                    n = k + d - rows // 2
                    value += conj(band.branches[a, d, k]) * out[n - size if n >= size else n]
            band.vector[places[k]] = value
    _filter(band, out)


@step
def filter_symbols(band: Band, variance: LaneArray, x: LaneArray, out: LaneArray) -> None:
    """out = H_Bᴴ A⁻¹ H_B V x."""
    for n in range(len(band.vector)):
        band.vector[n] = complex_zero()
    for k in range(len(x)):
        scaled = x[k] * variance[k]
        for d in range(len(band.diagonals)):
            band.vector[band.places[k + d]] += band.diagonals[d, k] * scaled
    _filter(band, out)
