"""Keeps a change of level from changing how long the paper's plain sums remember.

The paper weighs each block by its power, and through ordinary fading so do these sums. Where the
level steps up, or stays down, the past is scaled to the new level.
"""

from iciwin_kernels._jit import Real1, step

_RISE = 10.0  # over the remembered mean; one Rayleigh path passes it in 1 block of 22,000
_DROP = 0.25
_WEAK_RUN = 8  # so many blocks in a row below _DROP are no longer a fade


@step
def rescaling(power: float, summed: float, forgetting: float, level: Real1) -> float:
    """The factor for a past whose powers add up to `summed`, before a block of `power`.

    `level` holds the count of blocks in that sum, and the length and summed power of the present
    run of weak blocks. It is updated.
    """
    count, run, weak = level[0], level[1], level[2]
    mean = summed / count if count >= 1 else 0.0
    factor, fading = 1.0, power < _DROP * mean
    run, weak = (run + 1, weak + power) if fading else (0.0, 0.0)
    if run >= _WEAK_RUN:
        factor, run, weak = min(abs(weak) / run / mean, 1.0), 0.0, 0.0
    elif power > _RISE * mean > 0:
        factor = power / mean
    level[0], level[1], level[2] = forgetting * count + 1, run, weak
    return factor
