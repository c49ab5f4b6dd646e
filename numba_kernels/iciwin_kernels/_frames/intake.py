"""Takes a frame in: to single precision, with its B symbols on the last axis."""

from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._frames.arrays import Belief, Complexes2, Decided, Known, Reals2
from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import BriefKernel, Complex1, Complex2, Given2, Given3, Kernel, Real1
from iciwin_kernels._lanes import where
from iciwin_kernels._lanes.singles import every, view

_MIN_SIGNAL = 0.1  # of the stated noise

GivenBits = Annotated[NDArray[np.int64], types.Array(types.int64, 2, "C", readonly=True)]


@Kernel
def lay_out(sender: int, pilots: Given2, bits: GivenBits, out: Known) -> int:
    """Fill a sender's part of `out` from [B, K]. Returns the most bits that an element holds."""
    max_qm = 0
    for k in range(pilots.shape[1]):
        for s in range(len(pilots)):
            pilot, held = pilots[s, k], bits[s, k]
            out.pilots[sender, k, s], out.bits[sender, k, s] = pilot, held
            out.power[sender, k, s] = pilot.real * pilot.real + pilot.imag * pilot.imag + (held > 0)
            max_qm = max(max_qm, held)
    return max_qm


@Kernel
def normalize(
    heard: Given3,
    sent: Reals2,
    gains: Complex1,
    stated: float,
    power: Real1,
    scales: Complex2,
    out: Complexes2,
) -> None:
    """`out`, [K, A, B], is `heard`, [B, A, K], over `scales`, [A, B], or 0 where nothing is `sent`.

    `scales` are the `gains`, [B], times the root of `power`, [A]: what each antenna hears of a
    symbol of unit power, without the gains and the `stated` noise.
    """
    count, antennas, width = heard.shape
    used = zeros((count, width), np.float32)
    for u in range(len(sent)):
        for k in range(width):
            for s in range(count):
                used[s, k] = max(used[s, k], sent[u, k, s])
    for a in range(antennas):
        energy = total = exposed = 0.0
        for s in range(count):
            exposure = 1 / (gains[s] * gains[s].conjugate()).real
            for k in range(width):
                if used[s, k]:
                    y = heard[s, a, k]
                    energy += exposure * (y.real * y.real + y.imag * y.imag)
                    total, exposed = total + used[s, k], exposed + exposure
        noise = stated * exposed / total
        power[a] = max(energy / total - noise, _MIN_SIGNAL * noise) + 1e-200
        for s in range(count):
            scales[a, s] = gains[s] * power[a] ** 0.5
            inverse = gains[s].conjugate() * (1 / (gains[s] * scales[a, s].conjugate()).real)
            for k in range(width):
                out[k, a, s] = heard[s, a, k] * inverse if used[s, k] else 0j


@BriefKernel
def begin(sender: int, known: Known, prior: Belief, posterior: Belief, decided: Decided) -> None:
    """Believe in a sender's pilots, and in data of unit power wherever else it sends."""
    pilots, powers, u = view(known.pilots), view(known.power), sender
    for k in range(pilots.shape[1]):
        pilot = pilots[u, k]
        unknown = where(pilot.real, 0.0, where(pilot.imag, 0.0, powers[u, k] > 0.0))
        view(prior.mean)[u, k] = view(posterior.mean)[u, k] = pilot
        view(prior.variance)[u, k] = view(posterior.variance)[u, k] = unknown
        view(decided.margin)[u, k] = view(decided.absorbed)[u, k] = every(0.0)
        view(decided.inflation)[u, k] = every(1.0)
