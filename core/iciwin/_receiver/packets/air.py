"""A slot's signal, as the frame receiver is asked about it, within a budget of work."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import MAX_SENDERS
from iciwin._contract.standards import SLOT_PASSES
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.demodulators import joint as frames
from iciwin._receiver.demodulators.first_try import first_try
from iciwin._receiver.demodulators.wiener import centre
from iciwin._receiver.packets.senders import UNHEARD, Quality, Signal, common, moved, union
from iciwin._standards import Sidelink, SlotTransmission, Soft, slot_prefixes

_JOINT_PASSES = 4  # what the joint rounds count for
_SENDER_CARRIERS = 600  # what setting up a stated sender counts for
_LATE = 0.09  # symbol lengths; the frame receiver must be told of a later sender


class Assumptions(NamedTuple):
    """The fields of `Config` that bound every sender's channel."""

    max_doppler: float = 0.3
    delay_range: tuple[int, int] | None = None
    leakage: bool = True


@dataclass(slots=True)
class Budget:
    """How many carriers may still be estimated, as `SLOT_PASSES` counts them.

    Of those `left`, so many are `kept` for a waveform's later slots.
    """

    left: int
    kept: int = 0


class Air:
    """One slot, [14, A, K].

    Attributes:
        heard: As it came.
        grid: Without the signals that have been cancelled for good.
        reserve: How much of the budget is kept for `measure`.
    """

    def __init__(
        self,
        link: Sidelink[Any],
        grid: NDArray[np.complex128],
        noise_variance: float | None,
        fft_offset: int,
        assumptions: Assumptions,
        proceed: Proceed,
        shared_budget: Budget | None,
    ) -> None:
        self.grid, self.proceed, self._link = grid, proceed, link
        self.heard, self.reserve = grid, 0
        self._noise, self._offset, self._assumptions = noise_variance, fft_offset, assumptions
        # Only the first symbol's prefix depends on the slot's number, and it moves all alike.
        self._prefixes = slot_prefixes(link.fft_size, round(link.pool.spacing_hz / 1e3), 0)
        self._budgets = [Budget(SLOT_PASSES * link.pool.carriers), *filter(None, [shared_budget])]

    def admit(self, senders: int) -> None:
        """Pay for a heap of stated senders, each of which takes a fixed time to set up."""
        cost = _SENDER_CARRIERS * max(senders - 2 * MAX_SENDERS, 0)
        for budget in self._budgets:
            budget.left -= min(cost, max(budget.left - budget.kept, 0) * 3 // 4)

    def power(self, carriers: slice) -> float:
        """The mean power on these carriers."""
        return float(np.mean(abs(self.grid[1:3, :, carriers]) ** 2))

    def first_try(self, emission: SlotTransmission, delay: float) -> tuple[Soft, Quality] | None:
        """The soft bits of a sender that is alone. None if the budget does not allow it."""
        carriers = emission.carriers
        if not self._spend(carriers.stop - carriers.start):
            return None
        return first_try(self.grid, emission, delay)

    def receive(
        self,
        wanted: Sequence[Signal],
        known: Sequence[Signal],
        carriers: slice,
        joint: bool,
    ) -> list[tuple[Soft, Quality]] | None:
        """Each wanted signal's soft bits on its own grid. None if the budget does not allow it."""
        symbols = union(signal.symbols for signal in wanted)
        reception = self._run(self.grid[..., carriers], [*wanted, *known], symbols, carriers, joint)
        if reception is None:
            return None
        heard, remaining = [], iter(reception.senders)
        for signal in wanted:
            layers = [next(remaining) for _ in range(signal.layers)]
            width = int(signal.bits.max())
            llr = np.stack([layer.llr[..., :width] for layer in layers], 1, dtype=np.float32)
            if (symbols, carriers) != (signal.symbols, signal.carriers):
                llr = moved(llr, symbols, carriers, signal.symbols, signal.carriers)
            heard.append((llr, _quality(layers, signal, symbols, carriers, reception)))
        return heard

    def measure(self, signals: Sequence[Signal], carriers: slice) -> list[Quality] | None:
        """Of signals that are estimated together, as they were `heard`. It may use the reserve."""
        symbols, self.reserve = union(signal.symbols for signal in signals), 0
        reception = self._run(self.heard[..., carriers], signals, symbols, carriers, False)
        if reception is None:
            return None
        remaining = iter(reception.senders)
        return [
            _quality(list(islice(remaining, signal.layers)), signal, symbols, carriers, reception)
            for signal in signals
        ]

    def cancel(self, known: Signal, others: Sequence[Signal]) -> None:
        """Take a known signal off the air. As many `others` as fit help to estimate its channel."""
        signals = [known]
        for other in others:
            room = MAX_SENDERS - sum(each.layers for each in signals)
            if other.layers <= room and other.distance(known.carriers) < 0:
                signals.append(other)
        carriers = union(each.carriers for each in signals)
        symbols = union(each.symbols for each in signals)
        reception = self._run(self.grid[..., carriers], signals, symbols, carriers, False)
        if reception is not None:
            self.grid = self.grid.copy()
            for layer in range(known.layers):
                self.grid[symbols, :, carriers] -= reception.signal(layer)

    def _spend(self, cost: int) -> bool:
        if any(cost + self.reserve > budget.left - budget.kept for budget in self._budgets):
            return False
        for budget in self._budgets:
            budget.left -= cost
        self.proceed()
        return True

    def _run(
        self,
        received: NDArray[np.complex128],
        signals: Sequence[Signal],
        symbols: slice,
        carriers: slice,
        joint: bool,
    ) -> frames.Reception | None:
        senders = [sender for signal in signals for sender in signal.senders(symbols, carriers)]
        if not self._spend(len(senders) * received.shape[-1] * (_JOINT_PASSES if joint else 1)):
            return None
        assumptions, delays = self._assumptions, [signal.delay for signal in signals]
        if assumptions.delay_range is None and max(delays) > _LATE:
            first, last = (
                self._link.fft_size * end for end in (min(delays) - 0.04, max(delays) + 0.05)
            )
            assumptions = assumptions._replace(delay_range=(round(first), round(last)))
        grid = frames.Grid(
            received[symbols],
            self._link.fft_size,
            self._prefixes[symbols],
            fft_offset=self._offset,
            noise_variance=self._noise,
            **assumptions._asdict(),
        )
        return frames.receive(grid, senders, joint=joint, proceed=self.proceed)


def _quality(
    layers: Sequence[frames.Heard],
    signal: Signal,
    symbols: slice,
    carriers: slice,
    reception: frames.Reception,
) -> Quality:
    """Of a signal that was received on a part of the slot. Its layers' powers add up."""
    rows, columns = common(signal.symbols, symbols)[1], common(signal.carriers, carriers)[1]
    responses = [layer.response[rows, :, columns] for layer in layers]
    powers = [float(np.vdot(each, each).real) / each.size for each in responses]
    strongest = layers[index := int(np.argmax(powers))]
    if not (strongest.heard and 0 < sum(powers) < math.inf):
        return UNHEARD
    motion = float(strongest.frequency_offset), float(strongest.doppler)
    delay = centre(responses[index], signal.delay)
    return Quality(sum(powers), reception.noise_variance, *motion, delay)
