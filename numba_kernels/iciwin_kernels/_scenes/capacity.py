"""The SINRs that an ideal linear receiver would have in a slot, with and without cancellation."""

import numpy as np

from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import Complex1, Complex2, Int1, Kernel, Real1, Real2, Real3, inlined
from iciwin_kernels._search.arrays import Complexes4


@inlined
def _add(inverse: Complex2, channel: Complex1, power: float, filtered: Complex1) -> float:
    """hᴴ R⁻¹ h, and then R⁻¹ ← (R + power h hᴴ)⁻¹."""
    gain = 0.0
    for a in range(len(channel)):
        filtered[a] = 0
        for b in range(len(channel)):
            filtered[a] += inverse[a, b] * channel[b]
        gain += (channel[a].conjugate() * filtered[a]).real
    gain = max(gain, 0.0)
    scale = power / (1 + power * gain)
    for a in range(len(channel) if power else 0):
        for b in range(len(channel)):
            inverse[a, b] -= scale * filtered[a] * filtered[b].conjugate()
    return gain


@Kernel
def sinrs(
    fades: Complexes4,
    senders: Int1,
    heads: Int1,
    power: Real1,
    spill: Real1,
    place: Int1,
    spectra: Real3,
    out: Real2,
) -> None:
    """Each sender's mean log(1 + SINR), into the zeros `out`, [N, 6].

    The columns are for all the others cancelled, the stronger ones, and none. Each of these is
    first over the carriers that the sender uses, and then over those of its control.

    Args:
        fades: [N, times, A, K].
        senders: Slot by slot, and in each from the weakest on. `heads` has the slots' bounds.
        spill: The share of each one's `power` that turns into noise on its own carriers.
        spectra: [3, places, K]: 1 where it sends, 1 where its control, and what its radio adds.
    """
    _, times, antennas, carriers = fades.shape
    inverse = zeros((antennas, antennas), np.complex128)
    h, filtered = zeros((antennas,), np.complex128), zeros((antennas,), np.complex128)
    counts = zeros((spectra.shape[1], 2), np.float64)
    for p in range(len(counts)):
        for k in range(2 * carriers):
            counts[p, k % 2] += times * spectra[k % 2, p, k // 2]
    for slot in range(len(heads) - 1):
        for element in range(times * carriers):
            t, k = element // carriers, element % carriers
            for a in range(antennas):
                for b in range(antennas):
                    inverse[a, b] = 1.0 if a == b else 0.0
            # The passes add the radios' noise, look, add the senders one by one, and look again.
            for step in range(4):
                for at in range(heads[slot], heads[slot + 1]):
                    n = senders[at]
                    own = spectra[:, place[n], k]
                    if step and not own[0]:
                        continue
                    for a in range(antennas):
                        h[a] = fades[n, t, a, k]
                    share = own[2] + own[0] * spill[n] if step == 0 else 1.0 * (step == 2)
                    sinr = power[n] * _add(inverse, h, share * power[n], filtered)
                    if step:
                        nats = -np.log(max(1 - sinr, 1e-9)) if step == 3 else np.log(1 + sinr)
                        for part in range(2):
                            out[n, 2 * step - 2 + part] += own[part] * nats / counts[place[n], part]
