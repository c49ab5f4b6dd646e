"""What the standards' scenes share: a checked sender, its random numbers, and iciwin's receiver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from iciwin._channels import Draws, Medium, Single, medium_of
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


def scene_link(given: SceneLink, pool: Standard, size: int) -> tuple[Medium, float]:
    """A sender's medium, and its power over the noise."""
    medium = medium_of(given, pool.usual_channel, size, lambda _: pool.spacing_hz)
    late = 1e-9 * (given.timing_offset_ns or 0.0) * (size * pool.spacing_hz)
    return medium.late(late, size), 10 ** (min(given.snr_db, CLEAN_DB) / 10)


def gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Single:
    """Circular noise of power 1."""
    pairs = rng.standard_normal((*shape, 2), np.float32)
    pairs *= np.float32(0.5**0.5)
    return pairs.view(np.complex64)[..., 0]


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
