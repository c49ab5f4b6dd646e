"""What the standards' scenes share: a checked sender, its random numbers, and iciwin's receiver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from iciwin._channels import Draws, Medium, Radio, Tolerance, check_shift, medium_of
from iciwin._contract import Packet, SceneLink, parse_request, resolve_config
from iciwin._contract.scenes import CLEAN_DB, MAX_SCENE_SENDERS, SceneSettings
from iciwin._contract.standards import Standard
from iciwin._receiver import Engine

Proceed = Callable[[], None]

# Of the noise, summed over the antennas. No packet gets through below this, and its fading hardly
# matters to the others, so such a sender is added as Gaussian noise.
_FAINT = 0.02


class Outcome(NamedTuple):
    """By sender, whether its payload and its control came out of its own slot or burst."""

    decoded: list[bool]
    control: list[bool]

    @classmethod
    def nothing(cls, senders: int) -> "Outcome":
        """Before anything is received."""
        return cls([False] * senders, [False] * senders)


@dataclass(frozen=True, slots=True)
class Stage:
    """One scene's number, and the request that it is part of."""

    settings: SceneSettings
    number: int
    proceed: Proceed

    def draws(self, sender: int = MAX_SCENE_SENDERS) -> Draws:
        """A sender's random numbers, or the receiver's. They do not depend on the other senders."""
        return Draws(self.settings.seed, self.number * (MAX_SCENE_SENDERS + 1) + sender)

    def is_faint(self, power: float) -> bool:
        """Whether a sender of this power over the noise is no more than noise."""
        return power * self.settings.antennas < _FAINT


class Path(NamedTuple):
    """From a sender to the receiver.

    Attributes:
        medium: Without its radio's offsets, which `tolerance` draws, and without its distortion.
        power: Over the noise, on one carrier at one antenna.
    """

    medium: Medium
    power: float
    radio: Radio
    tolerance: Tolerance


def scene_link(given: SceneLink, settings: SceneSettings, size: int, width: int) -> Path:
    """That of a sender whose symbols have `width` bits. Its own settings outrank the request's."""
    pool, own = settings.standard, given.model_extra or {}
    medium = medium_of(given, pool.usual_channel, size, lambda _: pool.spacing_hz)
    correlation = own.get("antenna_correlation", settings.antenna_correlation)
    medium = medium.having("antenna_correlation", correlation or None).having("radio", None)
    samples_a_ns = 1e-9 * (size * pool.spacing_hz)
    medium = medium.late(1e-9 * (given.timing_offset_ns or 0.0) * (size * pool.spacing_hz), size)
    tolerance_hz = 1e3 * pool.oscillator_ppm * (given.carrier_ghz or 5.9)
    radio = Radio.of(own.get("radio") or settings.radio, width, tolerance_hz)
    tolerance = Tolerance(
        radio.frequency_error_hz / pool.spacing_hz,
        radio.timing_error_ns * samples_a_ns * pool.slotted,
    )
    if any(tolerance):
        medium.late(medium.timing_offset + 2 * tolerance.timing, size)
        check_shift("radio", abs(medium.frequency_offset) + tolerance.frequency)
    return Path(medium, 10 ** (min(given.snr_db, CLEAN_DB) / 10), radio, tolerance)


class Listener:
    """iciwin's packet receiver, for the length of one scene. It is told nothing but the pool."""

    def __init__(self, stage: Stage) -> None:
        self._engine = _engine(stage.settings.standard, stage.settings.antennas)
        self._state, self._proceed = self._engine.initial_state(), stage.proceed

    def packets(self, **signal: Any) -> tuple[Packet, ...]:
        """Those in a slot that is `received`, or in a `waveform`."""
        request = parse_request(self._engine.config, signal)
        result, self._state = self._engine.run(self._state, request, self._proceed)
        return result.packets or ()


@lru_cache(maxsize=16)
def _engine(standard: Standard, antennas: int) -> Engine:
    return Engine(resolve_config({"standard": standard, "antennas": antennas}))
