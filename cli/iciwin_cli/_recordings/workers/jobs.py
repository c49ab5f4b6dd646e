"""The work on one piece, in this process or in a service."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from iciwin import Config, IciwinWarning, Packet, Receiver, Result, _receiver
from iciwin._contract.standards import Standard
from iciwin._receiver import HarqBuffer, lending
from iciwin._receiver.demodulators import DEMODULATORS, Effort, demodulator, limited_to
from iciwin_cli._compile import announce
from iciwin_cli._recordings.recording import Samples

if TYPE_CHECKING:
    from iciwin_client import Client

_MOST_SESSIONS = 4
_KERNELS = "_codes.", "_crowd.", "_frames.", "_packets.", "_search.", "_twins."


class Job(NamedTuple):
    """All that a piece's packets depend on, besides its samples."""

    config: Config
    piece: "_receiver.Piece | None"
    effort: Effort = Effort.FULL
    harq: HarqBuffer = ()


class Outcome(NamedTuple):
    """What a job has found, and how it has changed the HARQ buffer.

    Attributes:
        keys: Those under which it has looked for earlier transmissions.
        removed: The places of the entries that it has used up.
        added: Its failed packets.
    """

    packets: tuple[Packet, ...] = ()
    warnings: tuple[IciwinWarning, ...] = ()
    keys: frozenset[tuple[int, ...]] = frozenset()
    removed: tuple[int, ...] = ()
    added: HarqBuffer = ()


Work = Callable[[Job, Samples], Outcome]

_receiver_for = lru_cache(maxsize=16)(Receiver)


def work_here(job: Job, samples: Samples) -> Outcome:
    """The same job gives the same bits in any process."""
    piece = _receiver.within(job.piece or _receiver.Piece())
    with piece, limited_to(job.effort), lending(job.harq) as loan, _unwarned():
        result = _receiver_for(job.config).process(waveform=samples)
    before, after = set(map(id, job.harq)), set(map(id, loan.buffer))
    return _outcome(result)._replace(
        keys=frozenset(loan.keys),
        removed=tuple(index for index, each in enumerate(job.harq) if id(each) not in after),
        added=tuple(each for each in loan.buffer if id(each) not in before),
    )


@cache
def warm_up(standard: Standard) -> None:
    """Load all that its packets may need, since a live source does not wait for that."""
    from iciwin_kernels._warm import Helpers, starting_with

    with Helpers(announce) as helpers:
        helpers.finish(kernels := starting_with(*_KERNELS))
    for kernel in kernels:
        kernel.load()
    for name in DEMODULATORS:
        demodulator(name)
    noise = np.random.default_rng(0).standard_normal(2**17, np.float32).view(np.complex64)
    with _unwarned():
        Receiver(standard=standard).process(waveform=noise)


class Sessions:
    """A service's sessions, of which the latest few stay open. They keep their own HARQ buffers.

    Attributes:
        limits: Those that its requests must keep.
    """

    def __init__(self, client: "Client") -> None:
        self._client, self.limits = client, client._limits()
        self._open: dict[Config, tuple[Callable[..., Result], ExitStack]] = {}

    def work(self, job: Job, samples: Samples) -> Outcome:
        """As `work_here`, but always with full effort."""
        with _unwarned():
            return _outcome(self.open(job.config)(waveform=samples))

    def open(self, config: Config) -> Callable[..., Result]:
        """The `process` of its session."""
        if config not in self._open:
            self._close_oldest(keep=_MOST_SESSIONS - 1)
            stack = ExitStack()
            self._open[config] = stack.enter_context(self._client.session(config)).process, stack
        self._open[config] = self._open.pop(config)
        return self._open[config][0]

    def close(self) -> None:
        """End them all."""
        self._close_oldest(keep=0)

    def _close_oldest(self, keep: int) -> None:
        while len(self._open) > keep:
            self._open.pop(next(iter(self._open)))[1].close()


@contextmanager
def _unwarned() -> Iterator[None]:
    """An outcome's warnings are issued when its turn comes, and only if it still holds."""
    with warnings.catch_warnings(action="ignore", category=IciwinWarning):
        yield


def _outcome(result: Result) -> Outcome:
    return Outcome(tuple(result.packets or ()), tuple(result.warnings))
