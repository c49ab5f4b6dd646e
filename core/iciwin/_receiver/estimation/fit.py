"""The prior that a frame is being received with, and the latest solution under it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config
from iciwin._receiver.estimation.layout import SLOT, STRIDE, Rows, segments
from iciwin._receiver.estimation.prior.axes import Powers, doppler_axis
from iciwin._receiver.estimation.prior.delays import Delays
from iciwin._receiver.estimation.prior.solver import Equations, Posterior
from iciwin._receiver.estimation.workspace import Workspace

_FLOOR = 1.0  # times the noise: the weakest mode that is worth an unknown
_DOPPLER_STEPS = 0.0075, 0.0025  # for a frame of up to two segments, and for a longer one
_HISTORY = 5 * STRIDE  # symbols behind a segment that a slow channel is estimated from
_SLOW = 0.03


class Fit:
    """A long frame is solved in a `window` of symbols around the segment that is being decided.

    Attributes:
        axis: The Dopplers, as that window sees them.
        profile: Its total is the channel's power. That of `spectrum` is 1.
    """

    profile: Powers
    spectrum: Powers
    posterior: Posterior

    def __init__(
        self,
        config: Config,
        work: Workspace,
        delays: Delays,
        starts: NDArray[Any],
        pilots: NDArray[Any],
    ) -> None:
        self.work, self.delays, self.pilots = work, delays, pilots
        self._config, self._starts = config, starts
        step = _DOPPLER_STEPS[len(starts) > 2 * SLOT]
        self._points = 2 * max(math.ceil(config.max_doppler / step), 2) + 1
        self.segments = list(segments(np.count_nonzero(pilots, axis=1)))
        self._look(self.segments[0], STRIDE, STRIDE)
        self._seen = np.zeros(len(starts), bool)
        self._seen[self.window] = True

    def _look(self, segment: slice, before: int, after: int) -> None:
        config, count = self._config, len(self._starts)
        self.window = slice(max(segment.start - before, 0), min(segment.stop + after, count))
        starts = tuple((self._starts[self.window] - self._starts[self.window.start]).tolist())
        self.axis = doppler_axis(config.fft_size, starts, config.max_doppler, self._points)

    def move_to(self, segment: slice) -> None:
        """Solve a later segment's window, from the decisions behind it and the pilots ahead."""
        behind = _HISTORY if self.spectrum.spread < _SLOW else STRIDE
        forwards = segment.start > self.segments[0].start
        self._look(segment, *((behind, STRIDE) if forwards else (STRIDE, behind)))
        if self.spectrum.axis is not self.axis:
            self.spectrum = Powers(self.axis, self.spectrum.values)
        if len(new := np.flatnonzero(~self._seen[self.window]) + self.window.start):
            self.begin(new)
            self._seen[new] = True
        self.solve()

    def within(self, rows: Rows) -> Rows:
        """A frame's symbols, counted from the start of the window."""
        start = self.window.start
        return (
            slice(rows.start - start, rows.stop - start)
            if isinstance(rows, slice)
            else rows - start
        )

    def floor(self) -> float:
        """The weakest product of a delay's mode and a Doppler's that counts."""
        return _FLOOR * self.work.noise.typical()

    def begin(self, rows: Rows, slopes: bool = True) -> None:
        """Observe symbols whose channel has no estimate yet."""
        power = self.profile.total
        self.work.forget(rows, power, power * math.pi**2 * self.spectrum.moment(2) / 3)
        self.observe(rows, slopes)

    def observe(self, rows: Rows, slopes: bool = True) -> None:
        """Renew some symbols' normal equations."""
        self.work.observe(rows, self.profile.mean / self._config.fft_size, slopes)

    def equations(self, rows: Rows | None = None) -> Equations:
        """Those of some symbols, by default the whole window's, under the present profile."""
        terms = self.work.terms_of(self.window)
        modes = self.profile.modes(self.floor() / len(terms.right))
        rows = slice(None) if rows is None else self.within(rows)
        return Equations(terms, rows, self.delays.tiles, modes)

    def solve(self, equations: Equations | None = None) -> Posterior:
        """Renew `posterior`."""
        self.posterior = Posterior(equations or self.equations(), self.spectrum, self.floor())
        return self.posterior

    def allow_for_higher_terms(self) -> None:
        """Count the power of the channel's cubic term as noise."""
        cubic = math.pi**6 * self.spectrum.moment(6) / 1575
        self.work.noise.unmodelled = cubic if self.work.leakage.shares[0] else 0.0
