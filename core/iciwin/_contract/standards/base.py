"""What the rest of iciwin may ask of a standard."""

import inspect
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar

from iciwin._contract.fields import Keywords
from iciwin._contract.link import SceneLink

_ELEMENT_BYTES = 4_000
_SAMPLE_BYTES = 200
_TABLE_BYTES = 20_000_000

_resolve = cache(resolve_name)


class TransmissionFields(Keywords):
    """One sender's keywords. Their descriptions are the help of the frame's function and flags."""


class Standard(Keywords):
    """The class is a standard, and its fields are what the senders agree on beforehand.

    Attributes:
        title: Its name in plots.
        transmission, sender: The models of a sender's keywords, in a request and in a scene.
        parts: Code that `load` imports at first use, as "module:name". `frame` makes a `Frame`
            from the keywords, `check_scene` checks a scene's sender, and `run_scene` simulates.
        usual_channel: Where a link names none.
        slotted: Whether senders keep to slots and sub-channels, or start whenever they like.
        carrier_phase: Whether each symbol starts with the phase of the carrier.
        frequency_shift: How far all carriers lie above the FFT's bins, in spacings.
        redundancy_versions: Those of a packet's transmissions, in turn.
        state_bytes: The most that its failed packets add to a session's state.
        oscillator_ppm: How far the carrier of a real radio may be off.
        dissector: Wireshark's for its payloads.
    """

    title: ClassVar[str]
    transmission: ClassVar[type[TransmissionFields]]
    sender: ClassVar[type[SceneLink]]
    parts: ClassVar[Mapping[str, str]]
    usual_channel: ClassVar[str]
    slotted: ClassVar[bool] = False
    carrier_phase: ClassVar[bool] = False
    frequency_shift: ClassVar[float] = 0.0
    redundancy_versions: ClassVar[tuple[int, ...]] = (0,)
    state_bytes: ClassVar[int] = 0
    oscillator_ppm: ClassVar[float] = 0.1
    dissector: ClassVar[str] = "data"

    if TYPE_CHECKING:
        name: str  # each standard's own field, with its key in `STANDARDS` as the default

    @classmethod
    def load(cls, part: str) -> Any:
        """One of its `parts`."""
        return _resolve(cls.parts[part])

    @classmethod
    def keywords(cls) -> Mapping[str, inspect.Parameter]:
        """Those of its frames, with their types and defaults."""
        return inspect.signature(cls.load("frame")).parameters

    @classmethod
    def usual_pools(cls) -> Iterator[dict[str, Any]]:
        """The fields that are worth trying on a recording, the likeliest first."""
        yield {}

    @classmethod
    def control_defaults(cls) -> dict[str, Any]:
        """The keywords that a frame must be given, if its allocation is to suit a default pool."""
        return {}

    @property
    @abstractmethod
    def spacing_hz(self) -> float:
        """The spacing of the carriers."""

    @property
    @abstractmethod
    def width_hz(self) -> float:
        """The band that the carriers take."""

    @abstractmethod
    def config_fields(self, fft_size: int | None = None) -> dict[str, Any]:
        """The fields of Config that the standard fills. ValueError if `fft_size` does not fit."""

    @abstractmethod
    def longest(self, fft_size: int) -> int:
        """The most samples that a packet can take."""

    @abstractmethod
    def extent(self, transmission: Mapping[str, Any], fft_size: int) -> tuple[int, float, float]:
        """A packet's length in samples, and its edges in Hz from the channel's centre."""

    @abstractmethod
    def work(self, fft_size: int, antennas: int, samples: int | None) -> int:
        """Multiply-adds of a slot's grid, or a waveform of so many `samples`, at their hardest."""

    @abstractmethod
    def scene_work(self, scene: Sequence[Any], antennas: int) -> int:
        """Those of receiving a scene of its `sender`s."""

    def scene_samples(self, scene: Sequence[Any]) -> int:
        """The length of a scene's waveform; 0 if it is received as grids."""
        return 0

    def scratch_bytes(self, antennas: int, samples: int | None) -> int:
        """The working memory of `work`, beside the inputs."""
        elements = self._elements(samples or 0)
        return _TABLE_BYTES + antennas * (
            _ELEMENT_BYTES * elements + _SAMPLE_BYTES * (samples or 0)
        )

    @abstractmethod
    def _elements(self, samples: int) -> int:
        """Those of the largest grid that the receiver holds."""
