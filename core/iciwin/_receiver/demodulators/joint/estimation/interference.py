"""For interference rejection (IRC): the covariance of z, from the residual r = y - H x.

White noise has one level for each antenna. Where neighbouring elements deviate from that alike,
the covariance is the mean of r rᴴ nearby. A carrier or a symbol that stands out is kept apart from
its neighbours, so that a tone or a burst spoils nothing else.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.lanes import aligned, zeros
from iciwin._receiver.demodulators.joint.model import Model
from iciwin._receiver.demodulators.joint.noise import FLOOR
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.interference import Survey, smooth, survey, whiteness
from iciwin_kernels._frames.levels import carrier_peak, sum_informed, undecided
from iciwin_kernels._lanes.types import LANES

_ONES = np.ones(LANES, np.float32)


def take_survey(model: Model, slopes: bool = False) -> Survey:
    """The second moments of the segment's residual."""
    width, antennas, _ = model.segment.received.shape
    shapes = ((width, antennas, antennas),), ((3, antennas), (width,), (2,))
    products, fit, usable, outside = aligned(np.zeros, *shapes)
    out = Survey(fit, products, usable, outside)
    heard = model.residual(slopes=slopes), model.noise.covariance, model.channel
    believed = model.segment.known, model.beliefs.posterior, model.beliefs.decided
    survey(*heard, *believed, TUNING.caution, out)
    return out


def estimate_interference(
    model: Model, by_data: bool, slopes: bool = False, first: bool = False, adjusts: bool = True
) -> bool:
    """Renew the segment's noise, and say whether it changed much.

    Args:
        by_data: Whether decisions have been made, and take part.
        slopes: As for `Model.residual`.
        first: Whether this is the first look at the segment's pilots, although it has decisions.
        adjusts: Whether the white level may move. The first decisions are too rough for that.
    """
    noise, seen = model.noise, take_survey(model, slopes)
    (width, antennas, _), senders = model.segment.received.shape, len(model.segment.active)
    level, was_local, known = noise.level, noise.local, len(noise.spikes)
    leaked = model.residual(slopes=slopes).leaked
    powers, memory = zeros(width), 1 - 0.5 / TUNING.nearby_carriers
    weights, pilots = seen.usable.copy(), zeros(width)
    if known:
        weights[noise.spikes] = 0
    undecided(weights, model.beliefs.decided.margin, pilots)
    coloured = whiteness(seen.products, pilots, leaked, noise.white, memory, powers)
    # What is still amiss in several senders' channels has a direction too.
    local = coloured > TUNING.significance * senders and (noise.local or first or not by_data)
    if antennas <= senders:  # decisions would confirm themselves, as no direction is left over
        weights = pilots
    elif by_data and senders == 1:
        noise.struck = noise.struck or (not (local or adjusts) and _struck(seen, antennas))
        local = local or noise.struck
    spikes = _spikes(powers, seen.usable, antennas)
    if len(spikes):
        weights[spikes] = 0

    if local and weights.any():
        used = model.segment.known.power.max(axis=0)
        noise.set_local(_nearby(model, seen, weights, leaked, powers), used)
    elif noise.local or len(spikes) > known or not adjusts:
        noise.set_white(noise.level)  # the survey's weights are out of date
    elif by_data:
        noise.set_white(noise.by_data(seen.fit.sum(axis=2, dtype=np.float64)))
    else:
        sum_informed(seen.fit, model.beliefs.posterior.mean, fit := np.zeros((3, antennas)))
        noise.set_white(noise.by_pilots(fit))
    noise.add_spikes(spikes, seen.products, seen.usable)
    moved = any(abs(math.log(ratio)) > 0.3 for ratio in (noise.level / level).tolist())
    return bool(moved or noise.local > was_local or len(spikes) > known)


def unlikely(ratio: Any, count: Any) -> Any:
    """Whether a mean of `count` noise powers would hardly ever be `ratio` times its expectation."""
    ratio = np.maximum(ratio, 1)
    return (ratio > TUNING.outlier) & (count * (ratio - 1 - np.log(ratio)) > TUNING.spike)


def _struck(seen: Survey, antennas: int) -> bool:
    """Whether some symbol holds power that no decision could explain."""
    power, count = seen.outside[0], seen.outside[1] * (antennas - 1)
    return bool(unlikely(power / (count + 1e-9), count).any())


def _spikes(powers: NDArray[Any], usable: NDArray[Any], antennas: int) -> NDArray[Any]:
    """The carriers that are far stronger than those on both sides."""
    (peak, mean, count), side = carrier_peak(powers, usable), int(TUNING.nearby_carriers)
    # Few frames have a carrier even so far above their mean.
    if count <= side or peak <= 1.5 * TUNING.outlier * mean:
        return np.empty(0, np.intp)
    sums, counts = np.vecdot(powers, usable), usable @ _ONES
    seen = np.flatnonzero(counts)
    means = sums[seen] / counts[seen]
    padded = np.pad(means, side, "reflect")
    windows = np.sort(np.lib.stride_tricks.sliding_window_view(padded, side), axis=1)[:, side // 2]
    around = np.maximum(np.maximum(windows[: len(seen)], windows[side + 1 :]), np.median(means))
    ratios = means / (TUNING.outlier * around + 1e-9)
    return seen.compress(unlikely(ratios, counts[seen] * antennas))


@lru_cache(maxsize=8)
def _bell(width: float, count: int) -> NDArray[np.float32]:
    """A Gaussian at the offsets from -count to count."""
    return (np.exp(-0.5 * (np.arange(-count, count + 1) / width) ** 2) + 1e-7).astype(np.float32)


def _symbol_weights(weights: NDArray[Any], powers: NDArray[Any], antennas: int) -> NDArray[Any]:
    """[LANES, LANES], how much each symbol counts for each other. A burst stands alone."""
    lanes, counts = np.arange(LANES), weights.sum(axis=0)
    seen = np.flatnonzero(counts)
    means = np.vecdot(powers.T, weights.T)[seen] / counts[seen]
    usual = np.sort(means)[(len(means) - 1) // 2] + 1e-9
    burst = np.interp(lanes, seen, unlikely(means / usual, counts[seen] * antennas)) == 1
    bell = _bell(TUNING.nearby_symbols, LANES)[LANES + lanes - lanes[:, None]]
    return np.asarray(bell * (burst == burst[:, None]))


def _nearby(
    model: Model, seen: Survey, weights: NDArray[Any], leaked: NDArray[Any], powers: NDArray[Any]
) -> NDArray[np.complex64]:
    """[K, A, A], the weighted mean of the products around each element, without the leakage."""
    (width, antennas, _), noise = leaked.shape, model.noise
    products = seen.products.reshape(width, -1, LANES)
    parts = products.real, products.imag, leaked, np.ones((width, 1, LANES), np.float32)
    values = np.concatenate(parts, axis=1) * weights[:, None]
    # More antennas need more elements, and decisions give so many that the look can be closer.
    dense = weights.mean() > 0.4
    spread = TUNING.nearby_carriers * max(antennas / 2, 1) ** 0.5 * (0.7 if dense else 1)
    sums = np.empty_like(values)
    smooth(values, _bell(spread, int(3 * spread)), sums)
    # Where no element is near, the whole segment's mean stands in.
    sums += 1e-6 * values.mean(axis=0)
    mixing = _symbol_weights(weights, powers, antennas) ** (2.5 if dense else 1)
    sums = (sums.reshape(-1, LANES) @ mixing).reshape(sums.shape)
    # A decision must not be judged by its own residual.
    sums -= values * (model.beliefs.decided.margin.max(axis=0) > 0)[:, None]
    means, count = sums / (sums[:, -1:] + 1e-30), antennas**2
    covariance = zeros(width, count, kind=np.complex64)
    covariance.real, covariance.imag = means[:, :count], means[:, count : 2 * count]
    diagonal = covariance.real[:, :: antennas + 1]
    # The kernels add the leakage again. Scaling it out keeps the matrix definite.
    share = means[:, 2 * count : -1].sum(axis=1) / (diagonal.sum(axis=1) + 1e-30)
    covariance *= np.maximum(1 - share, 0.3)[:, None]
    least: Any = FLOOR
    if noise.stated is not None:
        least = TUNING.loading * noise.stated[:, None] * noise.exposure
    diagonal += 3e-5 * diagonal + least
    return covariance.reshape(width, antennas, antennas, LANES)
