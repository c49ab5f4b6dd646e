"""Real transmitters: their error on their own carriers, their emission on others', their offsets.

The limits are those of TS 36.101 6.5 and TS 38.101-1 6.4, for a sender of 23 dBm. The emission's
absolute floor of -57 dBm lies far below the rest at that power, and is left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._channels.base import Faded, Impairment
from iciwin._channels.medium import Complex, Medium, Real
from iciwin._channels.random import Draws, Use, gaussian

_EVM_LIMITS = {1: 0.175, 2: 0.175, 4: 0.125, 6: 0.08, 8: 0.035}  # by the bits of a symbol
_TIMING_LIMIT_NS = 391.0  # with GNSS; TS 36.133 13.2.2 and TS 38.133 12.2.2
# By name, how many dB better than the limits a radio is in its EVM, and in its emission.
_MARGINS = {"limit": (0.0, (0.0, 0.0, 0.0, 0.0)), "typical": (6.0, (3.0, 6.0, 3.0, 3.0))}


class Radio(NamedTuple):
    """One sender's, as `RadioFields` describes it. None is no error, or no emission."""

    evm_db: float | None = None
    emission_margins_db: tuple[float, ...] | None = None
    frequency_error_hz: float = 0.0
    timing_error_ns: float = 0.0

    @classmethod
    def of(cls, setting: str | Mapping[str, Any], width: int, tolerance_hz: float) -> "Radio":
        """For symbols of `width` bits, in a standard whose oscillators have this tolerance."""
        stated: dict[str, Any] = {"base": setting} if isinstance(setting, str) else dict(setting)
        radio = cls()
        if (base := stated.pop("base")) != "ideal":
            better, margins = _MARGINS[base]
            radio = cls(_evm_limit_db(width) - better, margins, tolerance_hz, _TIMING_LIMIT_NS)
        if "emission_margins_db" in stated:
            stated["emission_margins_db"] = tuple(stated["emission_margins_db"])
        return radio._replace(**stated)

    @property
    def error(self) -> float:
        """Its power on the sender's own elements, over theirs."""
        return 0.0 if self.evm_db is None else float(10 ** (self.evm_db / 10))

    def emission(self, allocated: NDArray[np.bool_], width: int, leakage_db: float) -> Real:
        """The power on each of a carrier's resource blocks, over that on an `allocated` one.

        `leakage_db` is the standard's limit on the mirror image, and on the carrier's leakage.
        """
        if self.emission_margins_db is None:
            return np.zeros(len(allocated))
        near, far, image, carrier = self.emission_margins_db
        blocks, used = np.arange(len(allocated)), np.flatnonzero(allocated)
        distance = np.abs(blocks[:, None] - used).min(axis=1)
        slope = _evm_limit_db(width) - 3 - 5 * (distance - 1) / len(used) - near
        power = 10 ** (np.maximum(slope, -25 - 10 * np.log10(len(blocks) / len(used)) - far) / 10)
        power += allocated[::-1] * 10 ** ((leakage_db - image) / 10)
        # This limit is relative to the whole allocation, and holds for one block or two.
        central = np.abs(2 * blocks + 1 - len(blocks)) <= 1
        power += central * len(used) * 10 ** ((leakage_db - carrier) / 10)
        return np.where(allocated, 0.0, np.maximum(power, 10 ** ((-30 - far) / 10)))


def _evm_limit_db(width: int) -> float:
    return float(20 * np.log10(_EVM_LIMITS[width]))


class Tolerance(NamedTuple):
    """How far a radio may be off, either way: in carrier spacings, and in samples."""

    frequency: float = 0.0
    timing: float = 0.0

    def drawn(self, medium: Medium, draws: Draws) -> Medium:
        """With one radio's offsets. The receiver's FFT starts in time for the earliest sender."""
        if not any(self):
            return medium
        frequency, timing = draws.generator(Use.OFFSETS, 0).random(2).tolist()
        return replace(
            medium,
            frequency_offset=medium.frequency_offset + (2 * frequency - 1) * self.frequency,
            timing_offset=medium.timing_offset + 2 * timing * self.timing,
        )


@dataclass(frozen=True, eq=False, slots=True)
class Distortion:
    """What a radio adds to one transmission's grid.

    Attributes:
        amplitudes: Of that noise, as [B, K] or one number.
        number: Transmissions that share their draws differ in this.
    """

    amplitudes: Any
    number: int = 0


class Transmitter(Impairment):
    """It adds a `Distortion` ahead of the fading, so that antennas can reject it."""

    def apply(self, grid: Complex, index: int = 0, amplitude: float = 1.0) -> Faded:
        rng = self.draws.generator(Use.DISTORTION, 2 * self.setting.number + index)
        distorted = grid + self.setting.amplitudes * gaussian(rng, grid.shape)
        return self.inner.apply(distorted, index, amplitude)
