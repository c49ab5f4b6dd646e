"""Effort on demand: a sender climbs a ladder of ever dearer demodulators until its CRC passes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from functools import cache
from pkgutil import resolve_name
from typing import NamedTuple, TypeVar, cast

from iciwin._receiver.demodulators.base import Demodulator, Observation
from iciwin._standards import Soft

# Each is loaded at first use, since the joint demodulator takes a while.
DEMODULATORS = {
    "first_try": f"{__package__}.first_try:first_try",
    "tracked": f"{__package__}.tracker:tracked",
    "pilot_aided": f"{__package__}.joint_rungs:pilot_aided",
    "joint": f"{__package__}.joint_rungs:data_aided",
    "separation": f"{__package__}.twins.rungs:separation",
    "beneath": f"{__package__}.twins.rungs:beneath",
    "drift": f"{__package__}.joint_rungs:drift",
    "lmmse": f"{__package__}.linear.baselines:lmmse",
    "mmse_irc": f"{__package__}.linear.baselines:mmse_irc",
    "true_channel": f"{__package__}.linear.baselines:true_channel",
}

# A rung that repeats the one below is there for the decoder's soft bits, which it gets as a prior.
# `crowd` is no function, but a slot's `crowd.Crowd`, which lasts from one attempt to the next.
Ladder = tuple[str, ...]
SIDELINK_PACKET: Ladder = ("first_try", "crowd", *["joint"] * 5, "separation")
WIFI_PACKET: Ladder = ("tracked", "pilot_aided", "joint", "joint", "drift")


class Effort(IntEnum):
    """How high senders may climb. A caller that falls behind a live source lowers it."""

    LEAST = auto()  # the cheap rungs, and cancelling
    MODERATE = auto()  # also the joint demodulator, once, and a look beneath decoded packets
    FULL = auto()


_NEEDS = {
    "pilot_aided": Effort.MODERATE,
    "joint": Effort.MODERATE,
    "separation": Effort.FULL,
    "drift": Effort.FULL,
}
_EFFORT = ContextVar("effort", default=Effort.FULL)


@contextmanager
def limited_to(effort: Effort) -> Iterator[None]:
    """For all that this thread receives meanwhile."""
    token = _EFFORT.set(effort)
    try:
        yield
    finally:
        _EFFORT.reset(token)


def allows(effort: Effort) -> bool:
    """Whether the present limit does."""
    return _EFFORT.get() >= effort


@cache
def _top(ladder: Ladder, effort: Effort) -> int:
    """How many of its rungs that effort covers."""
    for height, rung in enumerate(ladder):
        if effort < (Effort.FULL if rung in ladder[:height] else _NEEDS.get(rung, Effort.LEAST)):
            return height
    return len(ladder)


class Meaning(NamedTuple):
    """What a receiver's name stands for.

    Attributes:
        in_scenes: None is the packet receiver, which searches, and then climbs one of the above.
        in_sweeps: For a lone link's frames. These two rungs ask a session, which may be remote:
            `frame` is the joint demodulator, and `true_paths` the receiver of blocks.
        cancels: Whether a baseline cancels what it decodes, with channels that it estimates.
    """

    in_scenes: Ladder | None
    in_sweeps: Ladder
    cancels: bool = False


RECEIVERS = {
    "conventional": Meaning(("lmmse",), ("lmmse",)),
    "irc": Meaning(("mmse_irc",), ("mmse_irc",)),
    "irc_sic": Meaning(("mmse_irc", "lmmse"), ("mmse_irc", "lmmse"), cancels=True),
    "default": Meaning(None, ("frame",)),
    "decoder_loop": Meaning(None, ("frame",) * 3),
    "true_channel": Meaning(("true_channel",), ("true_paths",)),
}


@cache
def demodulator(name: str) -> Demodulator:
    """The one that is registered under this name."""
    return cast(Demodulator, resolve_name(DEMODULATORS[name]))


def soft_bits(name: str, seen: Observation) -> Soft:
    """[B, L, K, bits], for one sender whose work is not limited."""
    return next(iter(demodulator(name)(seen))).llr


class State(Enum):
    """Where a sender stands."""

    CLIMBING = auto()
    STALLED = auto()
    DECODED = auto()


class Event(Enum):
    """What may happen to it."""

    PASSED = auto()  # its CRC
    FAILED = auto()  # but a higher rung may help
    HOPELESS = auto()  # in its present surroundings
    UNCOVERED = auto()  # something on its carriers has become known, so it starts anew
    RELIEVED = auto()  # a loud neighbour has, whose leakage only the higher rungs cancel


@dataclass(eq=False, slots=True, kw_only=True)
class Climber:
    """A sender's progress. `height` counts the rungs behind it. The higher `power` goes first."""

    state: State = State.CLIMBING
    height: int = 0
    power: float = 0.0

    def note(self, event: Event, height: int = 0) -> None:
        """Make a transition, after a try that has reached this `height`."""
        if self.state is State.DECODED:
            return
        self.height = max(self.height, height)
        match event:
            case Event.PASSED:
                self.state = State.DECODED
            case Event.HOPELESS:
                self.state = State.STALLED
            case Event.UNCOVERED:
                self.state, self.height = State.CLIMBING, 0
            case Event.RELIEVED:
                self.state, self.height = State.CLIMBING, min(self.height, 1)


_C = TypeVar("_C", bound=Climber)


def climb(
    ladder: Ladder,
    senders: Sequence[_C],
    attempt: Callable[[_C, str], Mapping[_C, Event]],
    then: Callable[[list[_C]], None] = lambda _: None,
) -> None:
    """Give the lowest sender its next rung, until each is decoded, stalled or at the top.

    `attempt` demodulates and decodes. It tells what became of each sender that it received, and of
    none if the work was refused. `then` is given those. Either may add to the `senders`.
    """
    top = _top(ladder, _EFFORT.get())
    while waiting := [s for s in senders if s.state is State.CLIMBING and s.height < top]:
        lowest = min(waiting, key=lambda each: (each.height, -each.power))
        height = lowest.height + 1
        if events := attempt(lowest, ladder[lowest.height]):
            for sender, event in events.items():
                sender.note(event, height)
            then(list(events))
        else:
            lowest.note(Event.HOPELESS)


def climb_alone(ladder: Ladder, attempt: Callable[[int, str], Event]) -> bool:
    """Whether a lone sender passes. `attempt` is given its height and the rung."""
    sender = Climber()
    climb(ladder, [sender], lambda _, rung: {sender: attempt(sender.height, rung)})
    return sender.state is State.DECODED
