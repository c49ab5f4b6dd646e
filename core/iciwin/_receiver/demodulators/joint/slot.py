"""Up to sixteen symbols of a frame while they are being received."""

import math
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.frame import Frame
from iciwin._receiver.demodulators.joint.leakage import ORDERS, leakage
from iciwin._receiver.demodulators.joint.noise import Noise
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.arrays import Belief, Channel, Decided, Known, Residual
from iciwin_kernels._frames.detection.equalizer import Coupling
from iciwin_kernels._frames.ici import cancel_ici
from iciwin_kernels._lanes.types import LANES

_CACHE_LINE = 64  # bytes


def zeros(*shape: int, kind: Any = np.float32) -> NDArray[Any]:
    """[*shape, LANES]."""
    return np.zeros((*shape, LANES), kind)


def _aligned_zeros(kind: Any, *shapes: tuple[int, ...]) -> list[NDArray[Any]]:
    """[*shape, LANES] for each shape, in one allocation. Lanes then never straddle cache lines."""
    sizes = (math.prod(shape) * LANES * np.dtype(kind).itemsize for shape in shapes)
    *starts, stop = accumulate(sizes, initial=0)
    memory = np.zeros(stop + _CACHE_LINE, np.uint8)
    first = -memory.__array_interface__["data"][0] % _CACHE_LINE
    places = zip(shapes, starts, strict=True)
    return [np.ndarray((*shape, LANES), kind, memory, first + start) for shape, start in places]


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
        misfit: [U], the geometric mean of the factors by which variances were inflated.
        merits: Those of the present `estimates`, for the senders whose demapping gave them.
    """

    def __init__(self, frame: Frame, rows: slice) -> None:
        self.frame, self.rows, self.count = frame, rows, rows.stop - rows.start
        grid, senders, (width, antennas, _) = frame.grid, len(frame.senders), frame.received.shape
        self.leakage = leakage(grid.fft_size, width, grid.fft_offset, grid.leakage)
        self.noise = Noise(frame.noise, frame.exposure[rows], antennas)
        self.active = list(range(senders))
        each, heard, priors = (senders, width), (width, antennas), frame.alphabets.priors
        self.received, left, pilots, terms, *means = _aligned_zeros(
            np.complex64, heard, heard, each, (*each, ORDERS, antennas), *[each] * 5
        )
        leaked, bits, power, errors, decided, *variances = _aligned_zeros(
            np.float32, heard, each, each, (*each, 2, antennas), (3, *each), *[each] * 5
        )
        self.known, self.channel = Known(pilots, bits, power), Channel(terms, errors)
        self.alphabets = frame.alphabets._replace(priors=zeros(*priors.shape[:-1]))
        ours = self.received, *self.known, self.alphabets.priors
        for own, whole in zip(ours, (frame.received, *frame.known, priors), strict=True):
            own[..., : self.count] = whole[..., rows]
        beliefs = map(Belief, means, variances)
        self.prior, self.posterior, self.equalized, self.decisions, estimates = beliefs
        plain = senders == 1 and not frame.senders[0].spread
        self.estimates = self.equalized if plain else estimates
        self.decided, self._residual = Decided(*decided), Residual(left, leaked)
        shared = width * (senders > 1)
        self.joint = Coupling(
            zeros(senders, shared, kind=np.complex64),
            zeros(shared, senders, senders, kind=np.complex64),
            zeros(senders, shared),
        )
        self.orders, self.reach, self.misfit = 1, 0, np.ones(senders)
        self.leaks = np.zeros((senders, ORDERS - 1))
        self.merits: dict[int, NDArray[np.float32]] = {}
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
            cancel_ici(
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
