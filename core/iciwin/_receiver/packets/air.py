"""A slot's signal, as demodulators are shown it, within a budget of work."""

from collections.abc import Sequence
from dataclasses import dataclass

from iciwin._contract import MAX_SENDERS
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.demodulators.base import Layout, Observation
from iciwin._receiver.demodulators.joint_rungs import FrontEnd
from iciwin._receiver.demodulators.wiener import Complex

_RESERVED_PASSES = 8  # of a slot's budget
_SENDER_CARRIERS = 600  # what setting up a stated sender counts for


@dataclass(slots=True)
class Budget:
    """How many carriers may still be estimated, as `SLOT_PASSES` counts them.

    Of those `left`, so many are `kept` for a waveform's later slots.
    """

    left: float
    kept: float = 0


@dataclass(slots=True)
class Air:
    """One slot, [14, A, K].

    Attributes:
        heard: As it came.
        grid: As it is being received, which may be with a step of the gain undone.
        reserve: How much of the budgets is kept for measuring.
    """

    heard: Complex
    grid: Complex
    front: FrontEnd
    budgets: Sequence[Budget]
    proceed: Proceed
    reserve: int = 0

    def admit(self, senders: int) -> None:
        """Pay for a heap of stated senders, each of which takes a fixed time to set up."""
        cost = _SENDER_CARRIERS * max(senders - 2 * MAX_SENDERS, 0)
        for budget in self.budgets:
            budget.left -= min(cost, max(budget.left - budget.kept, 0) * 3 // 4)

    def reserve_for_measuring(self) -> None:
        """Senders overlap, so they will be estimated once more."""
        self.reserve = _RESERVED_PASSES * self.heard.shape[-1]

    def pay(self, cost: float) -> bool:
        """For a pass over so many carriers, if the budgets allow it."""
        if any(cost + self.reserve > budget.left - budget.kept for budget in self.budgets):
            return False
        for budget in self.budgets:
            budget.left -= cost
        self.proceed()
        return True

    def observe(
        self, grid: Complex, carriers: slice, wanted: Sequence[Layout], known: Sequence[Layout] = ()
    ) -> Observation:
        """These carriers of one of the slot's grids."""
        width = carriers.stop - carriers.start

        def afford(passes: float) -> bool:
            return self.pay(passes * width)

        part = grid[..., carriers]
        return Observation(part, wanted, self.front, known, carriers.start, afford, self.proceed)
