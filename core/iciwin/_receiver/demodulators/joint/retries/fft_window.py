"""Finds an FFT window at another offset, or a grid without ICI, by the residual's correlation."""

import numpy as np

from iciwin._receiver.demodulators.joint.inputs import Plan
from iciwin._receiver.demodulators.joint.results.reception import Reception
from iciwin._receiver.demodulators.joint.tuning import TUNING

_OFFSETS = np.r_[-8:0, 1:9]  # between carriers


def other_fft_window(best: Reception) -> Plan | None:
    """With another `fft_offset` or no leakage, if the residual holds the difference that makes."""
    model, grid, edge = best.model, best.frame.grid, int(_OFFSETS[-1])
    if not (best.heard and grid.leakage):
        return None
    segment, (_, posterior, decided, *_) = model.segment, model.beliefs
    if not model.as_expected and model.reach > 1 and len(segment.received) > 2 * edge:
        inflation, absorbed = (array.max(axis=0)[:, None] for array in decided[1:])
        weights = (segment.known.power.max(axis=0) > 0)[:, None] / (model.noise.white * inflation)
        sources = (model.channel.terms[:, :, 1] * posterior.mean[:, :, None]).sum(axis=0)
        energy = float(np.vdot(sources, sources * (weights * (1 - absorbed))).real)
        left = (model.residual().values * weights)[edge:-edge]
        sums = [np.vdot(sources[edge - d : len(sources) - edge - d], left) for d in _OFFSETS]

        starts = np.unique(np.linspace(0, grid.prefixes.max(), 17).round())
        ramps = np.exp(2j * np.pi * np.outer(starts - grid.fft_offset, _OFFSETS) / grid.fft_size)
        changes = (np.vstack([ramps, 0 * _OFFSETS]) - 1) * model.band(edge)[1, edge + _OFFSETS]
        costs = energy * (abs(changes) ** 2).sum(axis=1)
        gains = 2 * (changes.conj() @ sums).real - costs
        likeliest = int(gains.argmax())
        # The gain must be a tenth of what it would be if the rival were exactly right.
        if gains[likeliest] > max(TUNING.fft_window, costs[likeliest] / 10):
            if likeliest == len(starts):
                return best.plan.anew(leakage=False)._replace(recalls=True)
            return best.plan.anew(fft_offset=int(starts[likeliest]))._replace(recalls=True)
    # Pilots that do not leak pass for a slow channel, which then fits nothing between them.
    return best.plan.anew(leakage=False)._replace(recalls=True) if best.lost else None
