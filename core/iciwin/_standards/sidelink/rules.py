"""What senders and receivers need of a sidelink's pool, whichever the standard."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import shown
from iciwin._contract.standards import BLOCK, SidelinkPool
from iciwin._standards.choices import choose, refusal
from iciwin._standards.codes import Indices, Soft
from iciwin._standards.frame import Frame
from iciwin._standards.sidelink.allocation import Resolved
from iciwin._standards.sidelink.pscch import ControlWord, Pscch
from iciwin._standards.sidelink.transmission import Pssch, Settings, SlotTransmission

_P = TypeVar("_P", bound=SidelinkPool)


class SciHypothesis(NamedTuple):
    """One sender that a control word, or a user's keywords, may stand for."""

    settings: Settings
    control: dict[str, int]
    word: ControlWord | None


class HarqProcess(NamedTuple):
    """What the transmissions of one packet have in common, and whether more may come or have.

    A new packet with the same `key` has the other `ndi`, if the standard has one. An earlier
    transmission may, rarely, have had one of the `rare_keys` instead.
    """

    key: tuple[int, ...]
    ndi: int
    may_follow: bool
    may_precede: bool
    rare_keys: tuple[tuple[int, ...], ...] = ()


class DmrsChoices(NamedTuple):
    """The pilots of up to sixteen senders on the same elements, but for a phase on each symbol.

    Attributes:
        symbols: [S], those of the slot.
        sequences: [N, K], the values to choose from.
        choices: [senders, S], each one's sequence on each symbol.
        delay: In symbol lengths, by which they delay the sequences.
    """

    symbols: Indices
    sequences: NDArray[np.complex64]
    choices: Indices
    delay: float = 0.0


class Sidelink(ABC, Generic[_P]):
    """A pool's rules: from keywords to a sender, and from a control word to its keywords.

    `keywords` are those of `nr_sidelink` or `lte_v2x` without the pool, already checked for their
    types; `control` among them is a mapping.
    """

    pscch: Pscch
    slot_keyword: str
    # The control's fields that all transmissions of a packet share, and how many values each has.
    packet_fields: Mapping[str, int]

    def __init__(self, pool: _P, fft_size: int) -> None:
        self.pool: _P = pool
        self.fft_size = fft_size
        self._defaults = {name: each.default for name, each in pool.keywords().items()}
        # Checking an allocation runs its decoder, so it is done once for many packets.
        self._cached = lru_cache(maxsize=256)(self._checked)

    def send(self, keywords: Mapping[str, Any]) -> SlotTransmission:
        """A sender with real control; ConfigError if the pool does not allow it."""
        return self.transmission(self.announced(keywords))

    def announced(self, keywords: Mapping[str, Any]) -> SciHypothesis:
        """Its settings and its control word."""
        settings = self.resolve(keywords, with_control=True).settings
        hypothesis = self._announce(settings, keywords.get("control") or {})
        if keywords.get("scrambling_id") not in (None, hypothesis.settings["scrambling_id"]):
            raise refusal(
                "scrambling_id",
                f"got {keywords['scrambling_id']}, but it is the CRC of the control, here "
                f"{hypothesis.settings['scrambling_id']}; leave it out",
            )
        return hypothesis

    def resolve(self, keywords: Mapping[str, Any], with_control: bool) -> Resolved:
        """All settings. Without control, a sender need not keep to the pool's sub-channels."""
        given = {name: value for name, value in keywords.items() if value is not None}
        given.pop("control", None)
        slot = choose(self.slot_keyword, given.pop(self.slot_keyword, 0), range(self.pool.slots))
        varying = {self.slot_keyword: slot, "scrambling_id": given.pop("scrambling_id", 0)}
        settings, doubt = self._cached(json.dumps(given, sort_keys=True), with_control)
        return Resolved(settings | varying, doubt)

    def in_slot(self, hypothesis: SciHypothesis, slot: int) -> SciHypothesis:
        """The same sender in a slot of another number."""
        settings, control, word = hypothesis
        word = word and word._replace(slot=slot % self.pscch.slots)
        return SciHypothesis(settings | {self.slot_keyword: slot}, control, word)

    def transmission(self, hypothesis: SciHypothesis) -> SlotTransmission:
        """The sender on the grid."""
        return self._on_grid(hypothesis, self._shared(hypothesis.settings))

    def _on_grid(
        self, hypothesis: SciHypothesis, shared: Pssch, embedded: bool = False, unread: int = 0
    ) -> SlotTransmission:
        settings, control, word = hypothesis
        first = BLOCK * settings["first_resource_block"]
        carriers = slice(first, first + BLOCK * settings["resource_blocks"])
        return SlotTransmission(
            self.pool, self.pscch, settings, control, carriers, shared, word, embedded, unread
        )

    def dmrs_choices(self, options: Sequence[Settings]) -> Iterator[DmrsChoices]:
        """The pilots of all `options` in turn, in a form that is quick to test."""
        for settings in options:
            symbols, values = self.dmrs(settings)
            yield DmrsChoices(symbols, values.astype(np.complex64), np.arange(len(values))[None])

    def complete(self, sent: SlotTransmission, llr: Soft) -> SlotTransmission | None:
        """The sender with its second stage read from `llr`, [B, L, K, bits]; None if that fails."""
        return sent

    def naming(self, twin: SlotTransmission, gap: int, earlier: int) -> dict[str, int]:
        """What the control says of the packet's `twin`, `gap` slots away, or ValueError."""
        return {}

    @abstractmethod
    def reservations(self, sent: SlotTransmission, rng: np.random.Generator) -> dict[str, int]:
        """Draws the fields that differ from one transmission to the next, as the pilots then do."""

    @abstractmethod
    def read(self, word: ControlWord) -> list[SciHypothesis]:
        """What a word says, in every way that it leaves open; none if no sender could mean it."""

    @abstractmethod
    def dmrs(self, settings: Settings) -> tuple[Indices, NDArray[np.complex128]]:
        """The slot's symbols with the first layer's pilots, and their values, [symbols, K]."""

    @abstractmethod
    def process(self, sent: SlotTransmission) -> HarqProcess:
        """How to match the sender with the other transmissions of its packet."""

    @abstractmethod
    def frame(self, settings: Settings) -> Frame:
        """The shared channel as a user's frame."""

    @abstractmethod
    def _shared(self, settings: Settings) -> Pssch: ...

    @abstractmethod
    def _announce(self, settings: Settings, control: Mapping[str, int]) -> SciHypothesis: ...

    @abstractmethod
    def _resolve(self, given: Settings, with_control: bool) -> Resolved: ...

    @abstractmethod
    def _data_start(self, subchannel: int) -> int: ...

    @abstractmethod
    def _length(self, settings: Settings) -> int:
        """In sub-channels."""

    def _checked(self, keywords: str, with_control: bool) -> Resolved:
        given, count = json.loads(keywords), self.pool.subchannel_count
        subchannel = choose("subchannel", given.get("subchannel", 0), range(count))
        if given.pop("subchannel", None) is not None:
            self._agree(given, {"first_resource_block": self._data_start(subchannel)}, "subchannel")
        first = given.setdefault("first_resource_block", self._data_start(0))
        self._agree(given, {"fft_size": self.fft_size}, "the receiver")
        if not with_control:
            return self._resolve(given, with_control)
        starts = [self._data_start(each) for each in range(count)]
        choose("first_resource_block", first, starts, f"a sub-channel's start, one of {starts}")
        settings, doubt = self._resolve(given | {"first_resource_block": starts[0]}, with_control)
        settings["first_resource_block"] = first
        self._check_room(settings)
        return Resolved(settings, doubt)

    def _subchannel(self, settings: Settings) -> int:
        offset: int = settings["first_resource_block"] - self._data_start(0)
        return offset // self.pool.subchannel_size

    def _check_room(self, settings: Settings) -> None:
        subchannel, count = self._subchannel(settings), self.pool.subchannel_count
        if subchannel + (length := self._length(settings)) > count:
            raise refusal(
                "resource_blocks",
                f"{settings['resource_blocks']} take {length} sub-channels, which do not fit from "
                f"sub-channel {subchannel} on in a pool of {count}",
            )

    @staticmethod
    def _agree(given: Settings, fixed: Settings, source: str = "the pool") -> None:
        """Fill in what is fixed, and refuse what contradicts it."""
        for name, value in fixed.items():
            if given.setdefault(name, value) != value:
                raise refusal(name, f"got {shown(given[name])}, but {source} gives {value}")
