"""A request's responses, after those that the session remembers, and the motion that they show."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config, IciwinWarning, OneTap, Request
from iciwin._receiver.aliases import Statistics
from iciwin._receiver.estimates import FIGURES, MAX_RESPONSE, MOTION, RUN, TONES
from iciwin._receiver.tables import polynomials
from iciwin_kernels._channels.motion import (
    DOUBT,
    MISFITS,
    MISS,
    NOISE,
    POWER,
    RESOLVED,
    Motion,
    Tones,
    learn_motion,
)

ORDERS = 4  # polynomial terms within a symbol; the next is below -50 dB at a Doppler of 0.3

_TURNS = (np.arange(TONES) - TONES // 2) * (2 * np.pi / TONES)  # radians a symbol
_STEERING = np.exp(1j * np.outer(np.arange(RUN), _TURNS))
_AT_THE_LIMIT = abs(_TURNS) > 0.9 * np.pi
_ALIASED = 0.03  # of the power; a white response has a tenth of it at the limit
_HOPEFUL = 6  # the doubt up to which motion is tried, if the constellation can overrule it
_HOPELESS = 30
_PERSISTENT = 3.5  # recent misfits; a lone one is more likely a slip of the prediction
_SURE = 0.2  # of the power, by which predictions may miss

_TOO_FAST = (
    "the response changes about as fast as the symbols come, or faster, so its change within a "
    "symbol cannot be found. If it has a known phase or gain step for each symbol, give "
    "symbol_gains, or for NR's phase, carrier_hz. If it is noisy, state estimate_error_variance. "
    "If it holds several frames or skips symbols, send one whole frame a request. If the channel "
    "is that fast, give taps or paths"
)
_NO_MOTION = (
    f"for {_HOPELESS} blocks or more, the channel's motion could not be taken from the responses "
    "before, so the window learns nothing and no leakage is cancelled. "
)
_TOLD = "Each request has set new_frame. Set it only where a frame begins, or give taps or paths"
_UNRELATED = (
    "They do not follow from each other. Send every symbol of one link in order, with its common "
    "phase left in. If symbols carry known steps of phase or gain, give symbol_gains, or for NR's "
    "phase, carrier_hz. If the channel stands still within each block, set leakage to false. If "
    "it moves within unrelated blocks, or at nearly half the symbol rate, give taps or paths"
)


@lru_cache(maxsize=32)
def tones(size: int, period: float, from_start: bool) -> Tones:
    """For symbols of `size` samples, `period` apart, whose responses may be `from_start`."""
    within = np.exp(1j * np.outer(np.arange(size) / period, _TURNS))
    terms = polynomials(size, ORDERS).T @ within / size**0.5
    return Tones(_STEERING, terms / (1 if from_start else terms[0]) - np.eye(ORDERS, 1), period)


def new_motion() -> tuple[Motion, NDArray[np.float64]]:
    """A Motion that knows nothing, and the one array that holds its spectrum and figures."""
    both = np.zeros(TONES + FIGURES)
    return Motion(np.zeros((RUN, RUN), np.complex128), both[:TONES], both[TONES:]), both


def is_proven(motion: Motion, rows: int) -> bool:
    """Whether so many responses have been predicted well enough to go by."""
    figures = motion.figures
    return bool(rows >= RESOLVED and not figures[DOUBT] and figures[MISS] <= _SURE * figures[POWER])


def oscillator_turn(config: Config, samples: int) -> complex:
    """What a `carrier_hz` adds to all phases over so many samples, as each request counts anew."""
    if not config.carrier_hz or not config.subcarrier_spacing_hz:
        return 1
    turns = config.carrier_hz / (config.fft_size * config.subcarrier_spacing_hz) % 1
    return complex(np.exp(-2j * np.pi * turns * samples))


class Series:
    """It learns from `responses`, [B, values], and leaves the latest of them in `statistics`.

    Args:
        starts: [B], each symbol's time in samples, from the request's first.
        error: The stated power of the responses' error.
        checked: Whether the symbols will be held against a constellation.

    Attributes:
        rows, starts: The responses to interpolate between, of which the request's are the last.
        steady: Whether the request is one response, which the earlier ones have predicted.
        unproven: Whether they include earlier ones that have not yet shown that they belong.
    """

    def __init__(
        self,
        config: Config,
        request: Request,
        responses: NDArray[np.complex128],
        starts: NDArray[np.int64],
        error: float,
        checked: bool,
        statistics: Statistics,
    ) -> None:
        count, size = len(responses), config.fft_size
        period = (starts[-1] - starts[0]) / (count - 1) if count > 1 else starts[0] + size
        self.tones = tones(size, float(period), config.response_time == "start")
        self.rows, self.starts = responses, starts
        self.steady = self.unproven = False
        self.warnings: tuple[IciwinWarning, ...] = ()
        self.motion, spectrum = new_motion()
        self._levels = error, request.noise_variance
        if not config.leakage:
            self.tones = self.tones._replace(steering=_STEERING[:1])  # each symbol stands alone
            return
        past = statistics.get(MOTION[0])
        if past is not None and count < RUN and past.shape[1] == responses.shape[1]:
            self.motion.covariance[:], spectrum[:] = (statistics[name] for name in MOTION[2:])
            if request.new_frame:
                self.motion.figures[DOUBT] += count == 1 and self.motion.figures[DOUBT] < _HOPELESS
            else:
                self.rows = np.concatenate([past, responses])
                self.starts = np.concatenate([statistics[MOTION[1]], starts])
        self._learn(len(self.rows) - count)
        self._store(config, statistics, spectrum)

        doubt = self.motion.figures[DOUBT]
        if len(self.rows) > count and doubt > (_HOPEFUL if checked and count == 1 else 0):
            self.rows, self.starts, self.motion = responses, starts, new_motion()[0]
            self._learn(0)
        self.unproven = len(self.rows) > count and not is_proven(self.motion, len(self.rows))
        self.steady = len(self.rows) > count == 1 and not self.unproven
        if count == 1 and doubt >= _HOPELESS and not isinstance(config.equalizer, OneTap):
            cause = _TOLD if request.new_frame else _UNRELATED
            self.warnings = (IciwinWarning("no_motion", _NO_MOTION + cause),)
        elif count >= RESOLVED and self._is_too_fast():
            self.warnings = (IciwinWarning("response_too_fast", _TOO_FAST),)

    def is_news(self, count: int) -> bool:
        """Note that the request's `count` symbols fit poorly. Whether to tell the caller so."""
        if len(self.rows) == count:
            return True
        self.motion.figures[MISFITS] += count * (not self.unproven)
        return not self.unproven and self.motion.figures[MISFITS] > _PERSISTENT

    def _learn(self, past: int) -> None:
        first = learn_motion(self.rows, self.starts, past, self.tones, self.motion, *self._levels)
        self.rows, self.starts = self.rows[first:], self.starts[first:]

    def _store(self, config: Config, statistics: Statistics, spectrum: NDArray[np.float64]) -> None:
        length, kept = int(self.starts[-1]) + config.fft_size, self.rows[1 - RUN :]
        if abs(kept).max() > MAX_RESPONSE / 2:  # only absurd `symbol_gains` make it so
            for name in MOTION:
                statistics.pop(name, None)
            return
        responses = (kept * oscillator_turn(config, length)).astype(np.complex64)
        arrays = responses, self.starts[1 - RUN :] - length, self.motion.covariance, spectrum
        statistics.update(zip(MOTION, arrays, strict=True))

    def _is_too_fast(self) -> bool:
        """Whether more than noise lies at half the symbol rate, where it may be an alias."""
        figures = self.motion.figures
        if figures[POWER] < 1e-50:
            return False
        at_the_limit = self.motion.spectrum[_AT_THE_LIMIT].sum() + 0.1 * figures[NOISE]
        return bool(at_the_limit > _ALIASED + 0.5 * min(self._levels[0] / figures[POWER], 1))
