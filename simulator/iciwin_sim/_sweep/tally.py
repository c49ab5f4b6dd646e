"""Error counts, and confidence intervals that allow for errors coming in bursts."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import NonNegativeInt, model_serializer

from iciwin._contract import Model

_TAIL = 0.025


class Tally(Model):
    """Sums over frames, which fade independently, of each frame's errors and their squares."""

    frames: NonNegativeInt = 0
    bad_frames: NonNegativeInt = 0
    symbol_errors: NonNegativeInt = 0
    symbol_squares: NonNegativeInt = 0
    bit_errors: NonNegativeInt = 0
    bit_squares: NonNegativeInt = 0
    packet_errors: NonNegativeInt = 0
    control_errors: NonNegativeInt = 0

    @model_serializer(mode="wrap")
    def _as_before(self, fields_of: Any) -> Any:
        """A tally of an earlier checkpoint is written back as it was read."""
        return {k: v for k, v in fields_of(self).items() if v or k != "control_errors"}

    @classmethod
    def of(
        cls, symbol_errors: NDArray[np.int64], bit_errors: NDArray[np.int64], lost: int = 0
    ) -> Self:
        """From the errors of each frame, and how many of them lost their packet."""
        symbols, bits = symbol_errors.tolist(), bit_errors.tolist()
        return cls(
            frames=len(symbols),
            bad_frames=sum(map(bool, symbols)),
            symbol_errors=sum(symbols),
            symbol_squares=sum(count**2 for count in symbols),
            bit_errors=sum(bits),
            bit_squares=sum(count**2 for count in bits),
            packet_errors=lost,
        )

    def __add__(self, other: Self) -> Self:
        return type(self)(**{field: value + getattr(other, field) for field, value in self})

    def ser(self, symbols_per_frame: int) -> tuple[float, float, float]:
        """The symbol error rate, and the ends of its 95% interval."""
        return self._rate(self.symbol_errors, self.symbol_squares, symbols_per_frame)

    def ber(self, bits_per_frame: int) -> tuple[float, float, float]:
        """The bit error rate, and the ends of its 95% interval."""
        return self._rate(self.bit_errors, self.bit_squares, bits_per_frame)

    def per(self) -> tuple[float, float, float]:
        """The packet error rate, and the ends of its 95% interval."""
        return self._rate(self.packet_errors, self.packet_errors, 1)

    def _rate(self, errors: int, squares: int, size: int) -> tuple[float, float, float]:
        """Clopper and Pearson's interval, on as many independent trials as the frames are worth.

        That number follows from how much the frames differ. It shrinks when a few bursts hold
        most errors, down to one trial for each frame, which is right if frames fail whole.
        """
        from scipy.special import betaincinv, ndtri, stdtrit

        frames, total = self.frames, self.frames * size
        rate = errors / total
        trials = float(frames)
        if frames > 1 and 0 < errors < total:
            variance = (frames * squares - errors**2) / (frames - 1) / total**2
            worth = min(total, rate * (1 - rate) / variance) if variance > 0 else total
            bursts = errors**2 / squares
            doubt = (stdtrit(max(1, bursts - 1), _TAIL) / ndtri(_TAIL)) ** 2
            trials = max(trials, worth / doubt)
        failed, passed = rate * trials, (1 - rate) * trials
        low = betaincinv(failed, passed + 1, _TAIL) if errors > 0 else 0
        high = betaincinv(failed + 1, passed, 1 - _TAIL) if errors < total else 1
        return rate, float(low), float(high)
