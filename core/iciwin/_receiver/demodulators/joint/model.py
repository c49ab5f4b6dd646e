"""The present fit of y = H x + z to a segment, and parallel cancellation of the ICI under it."""

from itertools import chain

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.detection import ep
from iciwin._receiver.demodulators.joint.estimation.lmmse import Posterior
from iciwin._receiver.demodulators.joint.ici import ORDERS, ici_tables
from iciwin._receiver.demodulators.joint.lanes import aligned
from iciwin._receiver.demodulators.joint.noise import Noise
from iciwin._receiver.demodulators.joint.segment import Beliefs, Equalized, Segment
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.arrays import Belief, Channel, Decided, Residual
from iciwin_kernels._frames.detection.equalizer import Coupling
from iciwin_kernels._frames.ici import cancel_ici


class Model:
    """H is `channel`, x is in `beliefs`, and z is `noise`. Only its methods change H and x.

    Attributes:
        orders: How many of the channel's terms leak enough to be cancelled.
        reach: How many carriers on each side the equalizer's band holds.
    """

    def __init__(self, segment: Segment) -> None:
        self.segment, self.frame, grid = segment, segment.frame, segment.frame.grid
        senders, (width, antennas, _) = len(self.frame.senders), segment.received.shape
        self.noise = Noise(self.frame.noise, self.frame.exposure[segment.rows], antennas)
        each, heard, shared = (senders, width), (width, antennas), (senders, width * (senders > 1))
        pairs = shared[1], senders, senders
        complexes = heard, (*each, ORDERS, antennas), each, each, shared, pairs
        reals = heard, (*each, 2, antennas), each, each, shared, each, each, each
        arrays = aligned(np.zeros, complexes, reals)
        left, terms, prior_mean, mean, shift, blocks = arrays[:6]
        leaked, errors, prior_variance, variance, precision, *decided = arrays[6:]
        believed = Belief(prior_mean, prior_variance), Belief(mean, variance), Decided(*decided)
        self.beliefs = Beliefs(*believed, Coupling(shift, blocks, precision), [1.0] * senders)
        self.channel, self.orders, self.reach = Channel(terms, errors), 1, 0
        self._ici = ici_tables(grid.fft_size, width, grid.fft_offset, grid.leakage)
        self._leaks = [(0.0, 0.0)] * senders  # the mean power of each slope and bend
        self._residual = Residual(left, leaked)
        self._cancelled: tuple[int, int] | None = None  # what `_residual` holds, if it is valid

    @property
    def calm(self) -> bool:
        """Whether the last decisions missed by about as much as they claimed."""
        return max(self.beliefs.misfit) < TUNING.calm

    @property
    def as_expected(self) -> bool:
        """Whether the stated noise explains all that is left, so that nothing need be sought."""
        return self.noise.as_stated and self.calm

    def residual(self, beyond: int = 0, slopes: bool = False) -> Residual:
        """What the channel and the posterior leave, with the leakage from `beyond` so far away.

        With `slopes`, what they leak is cancelled however little it is.
        """
        wanted = max(self.orders, 1 + slopes), beyond
        if wanted != self._cancelled:
            fit = self.channel, self.beliefs.posterior, self._ici
            cancel_ici(self.segment.received, *fit, *wanted, self._residual)
            self._cancelled = wanted
        return self._residual

    def band(self, reach: int) -> NDArray[np.complex64]:
        """[ORDERS, 2 reach + 1], the middle of G_q."""
        return self._ici.middle[:, TUNING.max_reach - reach : TUNING.max_reach + reach + 1].copy()

    def limit_reach(self, reach: int) -> None:
        """Until the next channel is adopted. At 0, no ICI is cancelled either."""
        self.orders, self.reach = self.orders if reach else 1, min(self.reach, reach)

    def adopt(self, u: int, posterior: Posterior) -> float:
        """Take a sender's channel, and return the mean square of the change in its level."""
        segment, terms, errors = self.segment, self.channel.terms[u], self.channel.errors[u]
        change, slope, bend = posterior.write(terms, errors)
        if not self.frame.grid.leakage:
            terms[:, 1:] = errors[:, 1] = slope = bend = 0
        self._leaks[u], self._cancelled = (slope / segment.count, bend / segment.count), None
        # As much ICI is cancelled and equalized as stands out of the noise.
        slope, bend = (sum(each) / self.noise.unrejected for each in zip(*self._leaks, strict=True))
        self.orders = 1 if slope < TUNING.negligible else 2 if bend < TUNING.negligible else 3
        # The band's cost grows with the square of its width and the cube of the senders.
        limit = max(TUNING.max_reach // len(segment.active) ** 2, 1), len(terms) // 2
        self.reach = min(int(1 + 2 * slope**0.5), *limit) if self.orders > 1 else 0
        return float(change / segment.count)

    def forget_channel(self, u: int, carriers: slice, level: float = 0, slope: float = 0) -> None:
        """Know nothing of a sender's channel but the powers of its level and slope."""
        errors, self._cancelled = self.channel.errors[u, carriers], None
        self.channel.terms[u], errors[:, 0], errors[:, 1] = 0, level, slope

    def forget_symbols(self, u: int, wary: bool = False) -> None:
        """Believe only what is known of a sender before it is heard; if `wary`, only its pilots."""
        ep.restart(self.segment, u, wary, out=self.beliefs)
        self._cancelled = None

    def feed_back(self, equalized: Equalized) -> None:
        """Believe the soft decisions on these estimates."""
        ep.propagate(self.segment, equalized, out=self.beliefs)
        self._cancelled = None

    def mute(self, u: int) -> None:
        """Go on as if a sender had not been stated."""
        prior, posterior, *_ = self.beliefs
        for array in (*self.segment.known, *self.channel, *prior, *posterior):
            array[u] = 0
        self.segment.active.remove(u)
        self._leaks[u], self._cancelled = (0.0, 0.0), None

    def take_over(self, other: "Model", senders: list[int]) -> None:
        """Start from what another segment has found in the symbols that the two share."""
        both = self.segment.rows, other.segment.rows
        first, stop = max(rows.start for rows in both), min(rows.stop for rows in both)
        ours, theirs = (slice(first - rows.start, stop - rows.start) for rows in both)
        groups = ((model.channel, *model.beliefs[:3]) for model in (self, other))
        for own, found in zip(*map(chain.from_iterable, groups), strict=True):
            own[senders, ..., ours] = found[senders, ..., theirs]
        self.orders, self.reach, self._cancelled = other.orders, other.reach, None
        self.noise.carry_on(other.noise)
