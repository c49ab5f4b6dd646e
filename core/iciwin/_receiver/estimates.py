"""What a session remembers of the caller's channel estimates: their motion, and their delays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import StateError, check_values, numeric_array

RUN = 11  # consecutive responses that a symbol's motion is taken from
TONES = 128
FIGURES = 6
MAX_DELAYS = 96

# The latest responses, [under RUN, values], and their starts, in samples before the next request;
# then the covariance of their runs, and their Doppler spectrum, followed by its FIGURES.
MOTION = ("past_responses", "past_starts", "motion_covariance", "motion_spectrum")
# [3, delays]: delays in samples, their shares of the power, and how many estimates those rest on.
DELAYS = "estimate_delays"
NAMES = (*MOTION, DELAYS)

MAX_RESPONSE = 1e30  # within single precision
_MAX_START = 2**31
_MAX_POWER = 1e70


def checked(given: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """These arrays among imported statistics, if they have any; StateError if damaged."""
    arrays = _motion(given) if any(name in given for name in MOTION) else {}
    if DELAYS in given:
        delays = _array(given, DELAYS, np.float64, _MAX_START)
        if delays.ndim == 1:  # MATLAB has dropped the axis of a lone delay
            delays = delays[:, None]
        if delays.ndim != 2 or len(delays) != 3 or delays.shape[1] > MAX_DELAYS or delays.min() < 0:
            raise _damaged(DELAYS, delays, f"[3, 1 to {MAX_DELAYS}], and nothing negative")
        arrays[DELAYS] = delays
    return arrays


def _motion(given: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    responses = np.atleast_2d(_array(given, MOTION[0], np.complex64, MAX_RESPONSE))
    if responses.ndim != 2 or len(responses) >= RUN:
        raise _damaged(MOTION[0], responses, f"[1 to {RUN - 1}, values]")
    starts = _array(given, MOTION[1], np.int64, _MAX_START)
    if starts.shape != (len(responses),) or (np.diff(starts, append=0) <= 0).any():
        raise _damaged(MOTION[1], starts, f"[{len(responses)}], rising, and below 0")
    covariance = _array(given, MOTION[2], np.complex128, _MAX_POWER)
    if covariance.shape != (RUN, RUN) or not _is_covariance(covariance):
        raise _damaged(MOTION[2], covariance, f"[{RUN}, {RUN}], with a covariance's lower triangle")
    spectrum = _array(given, MOTION[3], np.float64, _MAX_POWER)
    if spectrum.shape != (TONES + FIGURES,) or spectrum.min() < 0:
        raise _damaged(MOTION[3], spectrum, f"[{TONES + FIGURES}], and nothing negative")
    return dict(zip(MOTION, (responses, starts, covariance, spectrum), strict=True))


def _is_covariance(lower: NDArray[Any]) -> bool:
    eigenvalues = np.linalg.eigvalsh(lower)
    return bool(eigenvalues[0] >= -1e-10 * eigenvalues[-1])


def _array(
    given: Mapping[str, Any], name: str, dtype: type[np.generic], limit: float
) -> NDArray[Any]:
    field = f"statistics.{name}"
    if name not in given:
        raise StateError(f"{field}: is missing; expected all of {list(MOTION)}", field=field)
    array = np.atleast_1d(numeric_array(field, given[name]))
    if not array.size or (array.dtype.kind == "c" and np.dtype(dtype).kind != "c"):
        raise _damaged(name, array, f"{np.dtype(dtype)} values")
    check_values(field, array, limit)
    return np.array(array, dtype, order="C")


def _damaged(name: str, array: NDArray[Any], expected: str) -> StateError:
    field = f"statistics.{name}"
    got = f"{array.dtype} {list(array.shape)}"
    return StateError(f"{field}: got {got}, expected {expected}", field=field)
