"""Up to sixteen symbols of a frame while they are being received."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.frames.frame import Frame
from iciwin._receiver.frames.leakage import ORDERS, leakage
from iciwin._receiver.frames.noise import Noise
from iciwin._receiver.frames.tuning import TUNING
from iciwin_kernels._frames.arrays import Belief, Channel, Decided, Known, Residual
from iciwin_kernels._frames.equalizer import Joint
from iciwin_kernels._frames.leakage import cancel
from iciwin_kernels._lanes.types import SLOT


def zeros(*shape: int, kind: Any = np.float32) -> NDArray[Any]:
    """[*shape, SLOT]."""
    return np.zeros((*shape, SLOT), kind)


def _lanes(array: NDArray[Any], rows: slice) -> NDArray[Any]:
    out = zeros(*array.shape[:-1], kind=array.dtype.type)
    out[..., : rows.stop - rows.start] = array[..., rows]
    return out


def new_belief(senders: int, width: int) -> Belief:
    """Means and variances of 0."""
    return Belief(zeros(senders, width, kind=np.complex64), zeros(senders, width))


class Slot:
    """The arrays of `iciwin_kernels._frames.arrays` for some `rows` of a frame.

    Attributes:
        active: The senders that are not muted.
        prior: Of x, for the equalizer, so without what it found itself.
        equalized: The equalizer's unbiased estimates of x.
        estimates, decisions: Of the points, which differ from x where it is spread.
        posterior: Of x, given everything.
        orders: How many of the channel's terms leak enough to be cancelled.
        leaks: [U, 2], the mean power of each sender's slope and bend.
        reach: How many carriers on each side the equalizer's band holds.
        misfit: [U], the geometric mean of the factors by which variances were widened.
        merits: Those of the present `estimates`, for the senders whose demapping gave them.
    """

    def __init__(self, frame: Frame, rows: slice) -> None:
        self.frame, self.rows, self.count = frame, rows, rows.stop - rows.start
        grid, senders, (width, antennas, _) = frame.grid, len(frame.senders), frame.received.shape
        self.leakage = leakage(grid.fft_size, width, grid.fft_offset, grid.leakage)
        self.noise = Noise(frame.noise, frame.exposure[rows], antennas)
        self.active = list(range(senders))
        self.received = _lanes(frame.received, rows)
        self.known = Known(*(_lanes(array, rows) for array in frame.known))
        self.alphabets = frame.alphabets._replace(priors=_lanes(frame.alphabets.priors, rows))
        self.channel = Channel(
            zeros(senders, width, ORDERS, antennas, kind=np.complex64),
            zeros(senders, width, 2, antennas),
        )
        self.prior, self.posterior, self.equalized, self.decisions = (
            new_belief(senders, width) for _ in range(4)
        )
        plain = senders == 1 and not frame.senders[0].spread
        self.estimates = self.equalized if plain else new_belief(senders, width)
        self.decided = Decided(*zeros(3, senders, width))
        shared = width * (senders > 1)
        self.joint = Joint(
            zeros(senders, shared, kind=np.complex64),
            zeros(shared, senders, senders, kind=np.complex64),
            zeros(senders, shared),
        )
        self.orders, self.reach, self.misfit = 1, 0, np.ones(senders)
        self.leaks = np.zeros((senders, ORDERS - 1))
        self.merits: dict[int, NDArray[np.float32]] = {}
        self._residual = Residual(zeros(width, antennas, kind=np.complex64), zeros(width, antennas))
        self._residual_for: tuple[int, int] | None = None

    @property
    def calm(self) -> bool:
        """Whether the last decisions missed by about as much as they claimed."""
        return bool(max(self.misfit.tolist()) < TUNING.calm)

    @property
    def as_expected(self) -> bool:
        """Whether the stated noise explains all that is left, so that nothing need be sought."""
        return self.noise.as_stated and self.calm

    def changed(self) -> None:
        """To be called when the channel or the posterior has."""
        self._residual_for = None

    def residual(self, beyond: int = 0, slopes: bool = False) -> Residual:
        """What the channel and the posterior leave, with the leakage from `beyond` so far away.

        With `slopes`, what they leak is cancelled however little it is.
        """
        wanted = max(self.orders, 1 + slopes), beyond
        if wanted != self._residual_for:
            cancel(
                self.received, self.channel, self.posterior, self.leakage, *wanted, self._residual
            )
            self._residual_for = wanted
        return self._residual

    def mute(self, u: int) -> None:
        """Go on as if a sender had not been stated."""
        for array in (*self.known, *self.channel, *self.prior, *self.posterior, self.leaks):
            array[u] = 0
        self.active.remove(u)
        self.changed()

    def fit_band(self) -> None:
        """Cancel and equalize as much of the leakage as stands out of the noise."""
        slope, bend = (sum(each) / self.noise.unrejected for each in self.leaks.T.tolist())
        self.orders = 1 if slope < TUNING.negligible else 2 if bend < TUNING.negligible else 3
        # The band's cost grows with the square of its width and the cube of the senders.
        limit = max(TUNING.max_reach // len(self.active) ** 2, 1), len(self.received) // 2
        self.reach = min(int(1 + 2 * slope**0.5), *limit) if self.orders > 1 else 0

    def band(self, reach: int) -> NDArray[np.complex64]:
        """[ORDERS, 2 reach + 1], the middle of G_q."""
        return self.leakage.middle[
            :, TUNING.max_reach - reach : TUNING.max_reach + reach + 1
        ].copy()

    def take_over(self, other: "Slot", senders: list[int]) -> None:
        """Start from what another slot has found in the symbols that the two share."""
        first, stop = max(self.rows.start, other.rows.start), min(self.rows.stop, other.rows.stop)
        ours, theirs = (slice(first - s.rows.start, stop - s.rows.start) for s in (self, other))
        for name in "channel", "prior", "posterior", "decided":
            for own, found in zip(getattr(self, name), getattr(other, name), strict=True):
                own[senders, ..., ours] = found[senders, ..., theirs]
        self.orders, self.reach = other.orders, other.reach
        self.noise.carry_on(other.noise)
        self.changed()
