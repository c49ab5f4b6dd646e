"""What a receiver remembers between requests, and its versioned export format."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import (
    MAX_SEQ,
    Config,
    ConfigError,
    RequestError,
    StateError,
    check_values,
    has_keys,
    integer,
    numeric_array,
    resolve_config,
    shown_keys,
)
from iciwin._receiver import estimates, harq_buffer, link
from iciwin._receiver.aliases import Statistics

if TYPE_CHECKING:  # the windows load Numba
    from iciwin._receiver.windows.base import Window

FORMAT = "iciwin-state"
VERSION = 4

_KEYS = ("format", "version", "config", "next_seq", "statistics")
_MAX_STATISTIC = 1e60  # above any sum of accepted input, and still safe to multiply


@dataclass(frozen=True, slots=True, eq=False)
class State:
    """A value: running a request makes a new State, and never writes to the old one's arrays.

    Attributes:
        next_seq: How many blocks have been processed.
        statistics: The window's memory, as float64 and complex128 arrays of fixed shapes, and
            from the first frame on, the arrays of `link`. While failed packets are kept for their
            retransmissions, it also has those of `harq_buffer`. Responses and noisy estimates leave
            those of `estimates`.
    """

    next_seq: int
    statistics: Statistics

    @property
    def version(self) -> int:
        """The lowest that can hold it, so that earlier releases read whatever they can."""
        if not self.statistics.keys().isdisjoint(estimates.NAMES):
            return 4
        return 3 if harq_buffer.NAMES[0] in self.statistics else 2


def to_document(config: Config, state: State) -> dict[str, Any]:
    """The export format: plain values, and NumPy arrays under `statistics`."""
    return {
        "format": FORMAT,
        "version": state.version,
        "config": config.model_dump(mode="json"),
        "next_seq": state.next_seq,
        "statistics": {name: array.copy() for name, array in state.statistics.items()},
    }


def from_document(document: object, config: Config, window: "Window") -> State:
    """Read an export of any version, for a receiver with `config` and its `window`."""
    if not isinstance(document, Mapping) or not _is_ours(document.get("format")):
        raise StateError(f"format: expected an object whose format is {FORMAT!r}", field="format")
    try:
        if (version := integer("version", document.get("version"), 1, MAX_SEQ)) > VERSION:
            raise StateError(
                f"version: got {version}, but this release reads up to {VERSION}; upgrade iciwin",
                field="version",
            )
        if not has_keys(document, _KEYS):
            raise StateError(f"state: got fields {shown_keys(document)}, expected {list(_KEYS)}")
        _check_compatible(resolve_config(document["config"]), config)
        next_seq = integer("next_seq", document["next_seq"], 0, MAX_SEQ)
        initial = window.initial()
        given, later = document["statistics"], {}
        if version > 2 and isinstance(given, Mapping):
            later = harq_buffer.checked(given) | (estimates.checked(given) if version > 3 else {})
        if later:
            given = {name: array for name, array in given.items() if name not in later}
        if version > 1:
            return State(next_seq, _statistics(given, initial, link.NAMES) | later)
        initial.pop("level", None)
        statistics = _statistics(given, initial, ())
        window.migrate(statistics, next_seq)
        return State(next_seq, statistics)
    except ConfigError as error:
        raise StateError(f"config: {error.detail}", field="config") from None
    except RequestError as error:
        raise StateError(error.detail, field=error.field) from None


def _is_ours(name: object) -> bool:
    return isinstance(name, str | np.ndarray) and str(name) == FORMAT


def _check_compatible(theirs: Config, ours: Config) -> None:
    for field, got, expected in (
        ("fft_size", theirs.fft_size, ours.fft_size),
        ("band", theirs.band, ours.band),
        ("window", theirs.window.method, ours.window.method),
    ):
        if got != expected:
            raise StateError(
                f"config.{field}: the state was learnt with {got}, this receiver has {expected}",
                field=f"config.{field}",
            )


def _statistics(given: object, initial: Statistics, optional: tuple[str, ...]) -> Statistics:
    if not isinstance(given, Mapping) or not (
        has_keys(given, initial) or has_keys(given, (*initial, *optional))
    ):
        more = f", with all or none of {list(optional)}" if optional else ""
        raise StateError(
            f"statistics: expected the arrays {list(initial)}{more}", field="statistics"
        )
    statistics = {}
    for name, template in initial.items():
        field = f"statistics.{name}"
        array = np.atleast_1d(numeric_array(field, given[name]))
        if array.shape != template.shape or (array.dtype.kind, template.dtype.kind) == ("c", "f"):
            raise StateError(
                f"{field}: got {array.dtype} {list(array.shape)}, "
                f"expected {template.dtype} {list(template.shape)}",
                field=field,
            )
        check_values(field, array, _MAX_STATISTIC)
        statistics[name] = np.array(array, template.dtype, order="C")
    return statistics | {name: _profile(name, given[name]) for name in optional if name in given}


def _profile(name: str, value: object) -> NDArray[np.float64]:
    field = f"statistics.{name}"
    array = numeric_array(field, value)
    if not link.fits(name, array):
        raise StateError(
            f"{field}: got {array.dtype} {list(array.shape)}, expected real [3, 2 to "
            f"{link.MAX_POINTS}]: a grid, and two rows that are not negative",
            field=field,
        )
    check_values(field, array, _MAX_STATISTIC)
    return np.array(array, np.float64, order="C")
