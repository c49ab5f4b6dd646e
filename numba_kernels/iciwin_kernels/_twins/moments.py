"""The two halves of a round of expectation-maximization, around the demapper.

The model is y[a] = Σ_u h[u, a] (pilots[u] + x[u]) + z[a], with x = 0 where a sender has no data.
"""

from iciwin_kernels._jit import Complex2, Complex3, Int2, Kernel, Real1, inlined
from iciwin_kernels._twins.arrays import Quadratic


@inlined
def _energy(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@Kernel
def observe(
    y: Complex2, h: Complex3, pilots: Complex2, bits: Int2, precision: Real1, out: Quadratic
) -> None:
    """The likelihood of x, where z has this `precision`."""
    for n in range(y.shape[1]):
        first = second = corner = 0j
        first_gain = second_gain = 0.0
        for a in range(len(y)):
            rest = y[a, n] - h[0, a, n] * pilots[0, n] - h[1, a, n] * pilots[1, n]
            one, other = h[0, a, n] if bits[0, n] else 0j, h[1, a, n] if bits[1, n] else 0j
            first, second = first + one.conjugate() * rest, second + other.conjugate() * rest
            first_gain, second_gain = first_gain + _energy(one), second_gain + _energy(other)
            corner += one.conjugate() * other
        weight = precision[n]
        out.vector[0, n], out.vector[1, n] = first * weight, second * weight
        out.diagonal[0, n], out.diagonal[1, n] = first_gain * weight, second_gain * weight
        out.corner[n] = corner * weight


@Kernel
def equalize(likelihood: Quadratic, prior: Quadratic, out: Quadratic) -> None:
    """The posterior under a Gaussian `prior`, which is given as a likelihood: linear MMSE."""
    for n in range(len(out.corner)):
        first = likelihood.diagonal[0, n] + prior.diagonal[0, n]
        second = likelihood.diagonal[1, n] + prior.diagonal[1, n]
        corner = likelihood.corner[n] + prior.corner[n]
        one = likelihood.vector[0, n] + prior.vector[0, n]
        other = likelihood.vector[1, n] + prior.vector[1, n]
        inverse = 1 / (first * second - _energy(corner))
        out.vector[0, n] = (second * one - corner * other) * inverse
        out.vector[1, n] = (first * other - corner.conjugate() * one) * inverse
        out.diagonal[0, n], out.diagonal[1, n] = second * inverse, first * inverse
        out.corner[n] = -corner * inverse


@Kernel
def expect(
    y: Complex2,
    h: Complex3,
    pilots: Complex2,
    posterior: Quadratic,
    precision: Real1,
    products: Complex2,
    matched: Complex3,
    misfit: Real1,
) -> None:
    """What the channels' fit needs, as means over the `posterior` of s = pilots + x.

    Args:
        products: [3, N], s₀* s₀, s₀* s₁ and s₁* s₁, times `precision`.
        matched: [2, A, N], s* y, times `precision`.
        misfit: [N], the mean of |z|² over the antennas.
    """
    for n in range(y.shape[1]):
        one, other = pilots[0, n] + posterior.vector[0, n], pilots[1, n] + posterior.vector[1, n]
        first, second = posterior.diagonal[0, n], posterior.diagonal[1, n]
        corner, weight, left = posterior.corner[n], precision[n], 0.0
        products[0, n] = (_energy(one) + first) * weight
        products[1, n] = (one.conjugate() * other + corner.conjugate()) * weight
        products[2, n] = (_energy(other) + second) * weight
        for a in range(len(y)):
            matched[0, a, n] = one.conjugate() * y[a, n] * weight
            matched[1, a, n] = other.conjugate() * y[a, n] * weight
            left += _energy(y[a, n] - h[0, a, n] * one - h[1, a, n] * other)
            left += first * _energy(h[0, a, n]) + second * _energy(h[1, a, n])
            left += 2 * (h[0, a, n] * corner * h[1, a, n].conjugate()).real
        misfit[n] = left / len(y)
