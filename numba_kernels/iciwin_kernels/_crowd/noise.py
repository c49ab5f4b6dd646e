"""The covariance R across the antennas of all that is not demapped, on each element: [K, A, A]."""

from iciwin_kernels._frames.arrays import Complexes2, Complexes3, Reals1
from iciwin_kernels._jit import Kernel, step
from iciwin_kernels._lanes import LaneArray, conj
from iciwin_kernels._lanes.singles import complexes, every, reals, total, view
from iciwin_kernels._lanes.types import LANES

_BESIDE = 0.25  # what the next block counts for
_THERMAL = 1.3  # up to this level, the noise is taken to be the same everywhere
_DEEPEST = 2e-4  # no direction is left with less than this share of the level
_LOADING = 3e-6  # of the trace, which keeps R positive in single precision


@Kernel
def add_signal(
    terms: Complexes3, along: Reals1, error: Complexes3, erring: Reals1, covariance: Complexes3
) -> None:
    """R += `along` h hᴴ + `erring` E, for a channel's level h, and the `error` E of its block."""
    h, out, powers, errors, shares = (
        view(terms),
        view(covariance),
        view(along),
        view(error),
        view(erring),
    )
    width = len(out) // len(errors)
    for k in range(len(out)):
        for a in range(out.shape[1]):
            scaled = h[k, 0, a] * powers[k]
            for b in range(out.shape[1]):
                added = scaled * conj(h[k, 0, b]) + errors[k // width, a, b] * shares[k]
                out[k, a, b] = out[k, a, b] + added


@Kernel
def invert(covariance: Complexes3, weight: Complexes3) -> None:
    """R becomes R⁻¹, by Gauss and Jordan. `weight` is for one over the mean of its diagonal."""
    matrices, weights, antennas = view(covariance), view(weight), covariance.shape[1]
    for k in range(len(matrices)):
        matrix, trace = matrices[k], every(0.0)
        for a in range(antennas):
            trace += matrix[a, a].real
        weights[k, 0, 0], least = every(antennas + 0j) / trace, _LOADING * trace
        for i in range(antennas):
            pivot = 1.0 / max(matrix[i, i].real + least, least)
            matrix[i, i] = every(1 + 0j)
            for j in range(antennas):
                matrix[i, j] = matrix[i, j] * pivot
            for row in range(antennas):
                if row != i:
                    factor = matrix[row, i] + 0.0
                    matrix[row, i] = every(0j)
                    for j in range(antennas):
                        matrix[row, j] = matrix[row, j] - factor * matrix[i, j]


@step
def _sandwich(outer: LaneArray, inner: LaneArray, half: LaneArray) -> None:
    """`inner` becomes outer · inner · outer."""
    for first, second, out in (outer, inner, half), (half, outer, inner):
        for a in range(len(out)):
            for b in range(len(out)):
                entry = every(0j)
                for c in range(len(out)):
                    entry += first[a, c] * second[c, b]
                out[a, b] = entry


@Kernel
def expect_local(
    left: Complexes2,
    precision: Complexes3,
    counted: Reals1,
    local: Complexes3,
    doubt: Complexes3,
    sums: Complexes3,
    counts: Reals1,
) -> None:
    """A step of expectation-maximization for R's `local` part C, which each block of carriers has.

    Args:
        left: The residual r.
        doubt: What uncertain symbols add to r rᴴ. It becomes R⁻¹ (r rᴴ + doubt) R⁻¹.
        sums, counts: Each block's sums of the posterior's z zᴴ times `counted`, and of `counted`.
    """
    rest, inverses, weights, owns = view(left), view(precision), view(counted), view(local)
    doubts, out, antennas = view(doubt), view(sums), left.shape[1]
    room, width = complexes((4, antennas, antennas)), len(left) // len(local)
    outer, inner, half, excess = room[0], room[1], room[2], room[3]
    for block in range(len(out)):
        count = every(0.0)
        for k in range(block * width, (block + 1) * width):
            for a in range(antennas):
                for b in range(antennas):
                    outer[a, b] = inverses[k, a, b]
                    inner[a, b] = doubts[k, a, b] + rest[k, a] * conj(rest[k, b])
            _sandwich(outer, inner, half)
            for a in range(antennas):
                for b in range(antennas):
                    doubts[k, a, b] = inner[a, b]
                    excess[a, b] += (inner[a, b] - outer[a, b]) * weights[k]
            count += weights[k]
        for a in range(antennas):
            for b in range(antennas):
                outer[a, b] = owns[block, a, b]
        _sandwich(outer, excess, half)
        view(counts)[block] = count
        for a in range(antennas):
            for b in range(antennas):
                out[block, a, b] = outer[a, b] * count + (excess[a, b] + conj(excess[b, a])) * 0.5
        for a in range(antennas):
            for b in range(antennas):
                excess[a, b] = every(0j)


@Kernel
def smooth(sums: Complexes3, counts: Reals1, window: Reals1, local: Complexes3) -> float:
    """Renew `local` from those results. Returns the factor that its level has moved by.

    The nearer it is to the noise's level of 1, the more it leans on the mean of all blocks, which
    is more precise. `window`, [LANES], says how much each symbol counts for the others.
    """
    out, windows, (blocks, antennas) = view(local), view(window), local.shape[:2]
    near, shares = complexes((blocks + 2, antennas, antennas)), reals((blocks + 2,))
    mean, count, before, level = complexes((antennas, antennas)), 1e-20, 0.0, 0.0
    for block in range(blocks):
        count += total(view(counts)[block])
        for symbol in range(LANES):
            shares[block + 1] += windows[symbol] * counts[block, symbol]
        for a in range(antennas):
            before += total(out[block, a, a].real * view(counts)[block])
            level += total(view(sums)[block, a, a].real)
            for b in range(antennas):
                mean[a, b] += total(view(sums)[block, a, b])
                for symbol in range(LANES):
                    near[block + 1, a, b] += windows[symbol] * sums[block, a, b, symbol]
    before, level = before / (antennas * count), max(level / (antennas * count), 1e-6)
    wide, loading = min(_THERMAL / level, 1.0) ** 2, _DEEPEST * max(level, before) + 1e-6
    for block in range(blocks):
        share = (1 - wide) / (
            shares[block + 1] + (shares[block] + shares[block + 2]) * _BESIDE + 1e-20
        )
        for a in range(antennas):
            for b in range(antennas):
                own = near[block + 1, a, b] + (near[block, a, b] + near[block + 2, a, b]) * _BESIDE
                out[block, a, b] = (
                    own * share + mean[a, b] * (wide / count) + (loading if a == b else 0.0)
                )
    return float(max(before / level, level / before))


@Kernel
def sum_along(terms: Complexes3, weight: Reals1, matrices: Complexes3) -> float:
    """Σ `weight` hᴴ M h."""
    h, weights, each, result = view(terms), view(weight), view(matrices), every(0.0)
    for k in range(len(each)):
        for a in range(each.shape[1]):
            for b in range(each.shape[1]):
                result += (conj(h[k, 0, a]) * each[k, a, b] * h[k, 0, b]).real * weights[k]
    return float(total(result))
