"""Decision-directed channel estimation, for each sender in turn with the others cancelled."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.estimation.lmmse import Equations, Posterior
from iciwin._receiver.demodulators.joint.frame import ScaledFrame
from iciwin._receiver.demodulators.joint.ici import ici_tables
from iciwin._receiver.demodulators.joint.inputs import Band
from iciwin._receiver.demodulators.joint.lanes import aligned
from iciwin._receiver.demodulators.joint.model import Model
from iciwin._receiver.demodulators.joint.segment import Segment
from iciwin._receiver.demodulators.joint.statistics.delays import delays_of
from iciwin._receiver.demodulators.joint.statistics.modes import Powers, doppler_axis
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.estimation.equations import weigh
from iciwin_kernels._frames.estimation.observations import Observations, observe
from iciwin_kernels._lanes.types import LANES

_SLOPE_OFFSETS = np.arange(-4, 5)  # carriers, which hold 87% of what leakage says of the slope
_NO_LEAKS = np.empty(0, np.complex64)


@lru_cache(maxsize=32)
def _slope_leaks(size: int, width: int, fft_offset: int, delay: float) -> NDArray[np.complex64]:
    """The middle of G_1, turned by the phase that a `delay` puts between the carriers."""
    middle = ici_tables(size, width, fft_offset, True).middle[1, TUNING.max_reach + _SLOPE_OFFSETS]
    return np.asarray(middle * np.exp(2j * np.pi * delay / size * _SLOPE_OFFSETS), np.complex64)


class Link:
    """The way from sender `u` to the antennas: its statistics, and the latest solution under them.

    Attributes:
        axis: The Dopplers, as the symbols that are solved together see them.
        profile: Its total is the channel's power. That of `spectrum` is 1.
        adapts: Whether the statistics are this frame's own, rather than learnt ones.
        refuted: Whether the frame contradicts the learnt ones.
        residual_cfo: A frequency offset that the pilots' leakage shows, and the estimate lacks.
        alias: A spectrum that the data favour over the one that the pilots have chosen.
        movement: The mean square of the last change in the channel's level.
    """

    profile: Powers
    spectrum: Powers
    observations: Observations
    posterior: Posterior

    def __init__(self, frame: ScaledFrame, u: int, rows: slice) -> None:
        self.u, self._frame, grid = u, frame, frame.grid
        carriers = frame.senders.patterns[u].carriers
        self.delays = delays_of(grid.fft_size, frame.prefix, grid.delay_range, carriers)
        self.carriers = slice(self.delays.tiles[0].kept.start, self.delays.tiles[-1].kept.stop)
        self.adapts, self.refuted, self.movement, self.residual_cfo = True, False, math.inf, 0.0
        self.alias: Band | None = None
        self._history: list[int] = []
        self._past: tuple[NDArray[Any], ...] = ()
        self._look(list(range(rows.start, rows.stop)), [])

    def _look(self, rows: list[int], earlier: list[int]) -> None:
        grid, starts = self._frame.grid, self._frame.starts.tolist()
        step = TUNING.doppler_step / (3 if len(starts) > 2 * LANES else 1)
        points = 2 * max(math.ceil(grid.max_doppler / step), 2) + 1
        old, new = ([starts[row] - starts[rows[0]] for row in some] for some in (earlier, rows))
        lanes = (None,) * (-len(old) % LANES) + (*old, *new) + (None,) * (LANES - len(new))
        self.axis = doppler_axis(grid.fft_size, lanes, grid.max_doppler, points)

    def move(self, old: Segment, new: Segment) -> None:
        """Go on to the next symbols of a long frame, and keep what those left behind have shown."""
        left = range(old.rows.start, new.rows.start)
        left = left or range(old.rows.stop - 1, new.rows.stop - 1, -1)  # going backwards
        lanes = np.array(left) - old.rows.start
        past = self._past or tuple(np.zeros_like(array) for array in self.observations)
        self._history = [*self._history, *left][-LANES:]
        self._past = tuple(
            np.concatenate([before, now[..., lanes]], axis=-1)[..., -LANES:]
            for before, now in zip(past, self.observations, strict=True)
        )
        self._look(list(range(new.rows.start, new.rows.stop)), self._history)
        if self.spectrum.axis is not self.axis:
            self.spectrum = Powers(self.axis, self.spectrum.values)

    def assume(self, model: Model, profile: Powers, spectrum: Powers, adapts: bool) -> None:
        """Take these statistics, and know nothing of the channel but its power and its ICI's."""
        self.profile, self.spectrum, self.adapts = profile, spectrum, adapts
        leaked = math.pi**2 * spectrum.square / 3 * model.frame.grid.leakage
        model.forget_channel(self.u, self.carriers, profile.total, profile.total * leaked)

    def step_profile(self, most: float = math.inf) -> None:
        """A fixed-point step up the evidence of `posterior`, with `most` as the total's limit."""
        powers = self.profile.stepped(self.posterior.by_delay() ** TUNING.step, TUNING.blur)
        self.profile = Powers(self.profile.axis, powers / max(powers.sum() / most, 1))

    def observe(self, model: Model, slopes: bool, rejects: bool = True) -> None:
        """Renew `observations`. With `slopes` they take in what leaks, even if that is little."""
        (width, antennas, _), grid = model.segment.received.shape, model.frame.grid
        slopes = grid.leakage and (slopes or model.orders > 1)
        whole = slopes or len(model.frame.starts) > LANES
        shapes = ((width, antennas, 2 if whole else 1),), ((width, antennas, 4 if whole else 1),)
        right, curvature = aligned(np.empty, *shapes)
        self.observations = Observations(curvature, right)
        leaks, known = _NO_LEAKS, model.segment.known
        if slopes:
            leaks = _slope_leaks(grid.fft_size, width, grid.fft_offset, self.profile.mean)
        heard = model.residual(slopes=slopes), model.noise.covariance, model.channel, known
        # A local covariance would reject the senders' own signals, unless an antenna is to spare.
        coloured = rejects and model.noise.local and antennas > len(model.segment.active)
        _, posterior, decided, coupling, _ = model.beliefs
        believed = posterior, decided, coupling.covariance
        observe(self.u, *heard, *believed, leaks, TUNING.caution, coloured, self.observations)

    def equations(self, model: Model, profile: Powers | None = None) -> Equations:
        """Those of the observations, by default under the present profile."""
        observations = self.observations
        if self._history:
            pairs = zip(self._past, observations, strict=True)
            observations = Observations._make(np.concatenate(pair, axis=-1) for pair in pairs)
        # A mode counts if its strength, times the mean weight of an element, nears 1.
        tiles, symbols = self.delays.bounds, model.segment.count + len(self._history)
        weight, energy, count = weigh(observations, tiles)
        width = self.carriers.stop - self.carriers.start
        weight /= width * observations.right.shape[1] * symbols
        # Leaving out a mode costs a narrow frame more, and saves it less.
        pruning = min(max(width / 40, 1), TUNING.pruning)
        floor = model.noise.unrejected
        floor = min(max(0.5 / (weight + 1e-6), floor), pruning * floor)
        # Motion spreads the power over the modes in time, and so weakens the strongest.
        strongest = symbols / max(symbols * self.spectrum.spread * 2, 1)
        modes = (profile or self.profile).modes(pruning * floor / strongest)
        return Equations(observations, tiles, modes, floor, (energy, count))

    def solve(self, model: Model, equations: Equations | None = None) -> None:
        """Renew `posterior`, and the model's channel."""
        self.posterior = Posterior(equations or self.equations(model), self.spectrum)
        self.movement = model.adopt(self.u, self.posterior)


def estimate_channel(model: Model, link: Link, adapts: bool) -> None:
    """From pilots and decisions. If it `adapts`, the statistics first follow their evidence."""
    link.observe(model, slopes=False)
    if adapts:
        # The frame has unit power, so no part of it can have more than all of its symbols.
        link.step_profile(len(model.frame.starts))
        ratio = link.posterior.by_doppler() ** TUNING.step
        spectrum = link.spectrum.stepped(ratio, 3 * TUNING.blur)
        link.spectrum = Powers(link.axis, spectrum / spectrum.sum())
    link.solve(model)
