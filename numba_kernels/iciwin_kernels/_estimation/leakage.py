"""What leaks between carriers: the known part exactly, and the power of the rest."""

from iciwin_kernels._estimation.model import Estimate
from iciwin_kernels._jit import Complex2, Complex3, Kernel, Real1, step
from iciwin_kernels._lanes import (
    WIDTH,
    LaneArray,
    complex_lanes,
    complex_zero,
    fft,
    gather,
    ifft,
    real_zero,
    scatter,
)


@Kernel
def subtract(
    received: Complex3, channel: Estimate, sent: Complex2, spectra: Complex2, out: Complex3
) -> None:
    """y - H x. `spectra`, [2, M], are the DFTs of circulants that hold G_1 and G_2, over M."""
    (symbols, antennas, width), size = received.shape, spectra.shape[1]
    terms, plane = channel.terms, antennas * width
    product, total = complex_lanes((size,)), complex_lanes((size,))
    for first in range(0, symbols, WIDTH):
        for start in range(0, plane, width):
            for order in range(2):
                for k in range(width):
                    term = gather(terms, first, (order + 1) * plane + start + k)
                    product[k] = term * gather(sent, first, k)
                for k in range(width, size):
                    product[k] = complex_zero()
                fft(product)
                for k in range(size):
                    before = total[k] if order else complex_zero()
                    total[k] = before + product[k] * spectra[order, k]
            ifft(total)
            for k in range(width):
                direct = gather(terms, first, start + k) * gather(sent, first, k)
                left = gather(received, first, start + k) - direct - total[k]
                scatter(out, first, start + k, left)


@step
def spill(power: LaneArray, shares: Real1, beyond: int, out: LaneArray) -> None:
    """Add to `out` the power that G_1 brings from carriers more than `beyond` away.

    `shares[d]` is the part that lands more than d carriers away, on one side. Its fall is followed
    exactly for the next two carriers, and as an exponential after them.
    """
    width, near = len(out), beyond + 1
    first, second = shares[beyond] - shares[near], shares[near] - shares[near + 1]
    decay = 1.0 - 0.7 / (near + 2)
    far = shares[near + 1] * (1.0 - decay)
    for side in range(2):
        tail, older, old = real_zero(), real_zero(), real_zero()
        for i in range(near, width):
            k, source = (i, i - near) if side else (width - 1 - i, width - 1 - i + near)
            tail = tail * decay + older
            out[k] += first * power[source] + second * old + far * tail
            older, old = old, power[source]
