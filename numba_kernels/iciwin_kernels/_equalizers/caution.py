"""How far `iterative` trusts its banded model, and how exactly it solves each round."""

from typing import NamedTuple

from iciwin_kernels._jit import step
from iciwin_kernels._lanes import LaneArray, Lanes, abs2, real_zero

# What an unfinished solve may add to the variance, as a share of it.
_LINEAR_TOLERANCE = 1e-3
_ROUND_TOLERANCE = 5e-3
# Before the last round, an error matters only against the margin of a decision, so where that is
# wide the solve may add this share of its square.
_SLACK = 1e-4
# The banded model can think a direction well observed that the true channel all but loses, and then
# underrates the error there. So the tolerance tightens with the power that the model leaves out,
# and with how much undoing the window amplifies it.
_MODEL_DISTRUST = 3.0
# A share of that power counts as noise while decisions are fed back, which makes them cautious.
_CAUTION = 0.1
_DELTA_DOUBT = 4.0  # by so many times, δ may underrate the harm of one block's leakage


class Caution(NamedTuple):
    """What one group of blocks keeps over all rounds.

    Attributes:
        leaked: The power that the banded model leaves out.
        allowed: By how many times estimates may miss the constellation before they are widened.
    """

    noise: Lanes
    leaked: Lanes
    distrust: Lanes
    slack: Lanes
    allowed: Lanes


@step
def _amplification(window: LaneArray) -> Lanes:
    total = real_zero()
    for t in range(len(window)):
        total += 1.0 / (abs2(window[t]) + 1e-6)
    return total / len(window)


@step
def assess(window: LaneArray, margin: float, noise: Lanes, power: Lanes, leakage: Lanes) -> Caution:
    """Rate the banded model, given its in-band `power` and the share that leaks out of it.

    `margin` is the distance from a constellation point to the nearest decision boundary.
    """
    leaked = power * leakage
    distrust = _MODEL_DISTRUST * _amplification(window)
    # Where nothing leaks, the model is exact and only a gross miss is more than chance.
    allowed = 1.1 + noise / (noise + 30.0 * leaked)
    return Caution(noise, leaked, distrust, _SLACK * margin**2 * power / noise, allowed)


@step
def plan_round(
    caution: Caution, variance: LaneArray, count: float, rounds: int, left: int
) -> tuple[Lanes, Lanes]:
    """The noise to add to the model, and the error at which the solve may stop."""
    tolerance, share = (_LINEAR_TOLERANCE, 0.0) if rounds == 1 else (_ROUND_TOLERANCE, _CAUTION)
    noise, stray = caution.noise, real_zero()
    for k in range(len(variance)):
        stray += variance[k]
    stray *= caution.leaked / count
    allowance = (tolerance + caution.slack * min(left, 1)) * count
    return share * stray, allowance * noise / (noise + caution.distrust * stray)


@step
def excuse(misfit: Lanes, noise: Lanes, delta: Lanes) -> Lanes:
    """The banded solve's misfit, less what a misjudged δ would explain."""
    return misfit * (noise + delta) / (noise + _DELTA_DOUBT * delta)
