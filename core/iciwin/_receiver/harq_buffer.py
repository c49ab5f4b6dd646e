"""The HARQ buffer: the soft bits of failed packets, which a session keeps for retransmissions."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import StateError, numeric_array
from iciwin._contract.standards import MAX_STORED_BITS, MAX_STORED_PACKETS

KEY_LENGTH = 7
STEPS = 4  # of a stored soft bit, in one unit of log-likelihood
# The first is [packets, 10], the oldest first: the key, the NDI, the count of transmissions, and
# the count of soft bits. The second holds those of all packets, end to end.
NAMES = ("stored_packets", "stored_bits")

_LARGEST = 2**31


class HarqEntry(NamedTuple):
    """One packet.

    Attributes:
        key: What its transmissions have in common.
        ndi: NR's new data indicator.
        transmissions: How many have gone into it.
        soft: The soft bits of the code's word, in STEPS.
    """

    key: tuple[int, ...]
    ndi: int
    transmissions: int
    soft: NDArray[np.int8]


HarqBuffer = tuple[HarqEntry, ...]


@dataclass
class Loan:
    """A buffer that a caller keeps, and lends to requests in the place of their state's.

    A request's packets depend only on the entries with the `keys` that it has consulted. So several
    may run at once, and need be run again only if those have changed. Nothing is evicted from a
    lent buffer, since that would depend on the other entries.
    """

    buffer: HarqBuffer
    keys: set[tuple[int, ...]] = field(default_factory=set)


_LOAN: ContextVar[Loan | None] = ContextVar("loan", default=None)
current_loan = _LOAN.get


@contextmanager
def lending(buffer: HarqBuffer) -> Iterator[Loan]:
    """To the requests that this thread runs meanwhile."""
    token = _LOAN.set(loan := Loan(buffer))
    try:
        yield loan
    finally:
        _LOAN.reset(token)


def bounded(buffer: HarqBuffer) -> HarqBuffer:
    """Without the oldest, as far as the limits ask."""
    buffer = buffer[-MAX_STORED_PACKETS:]
    while sum(len(each.soft) for each in buffer) > MAX_STORED_BITS:
        buffer = buffer[1:]
    return buffer


def to_arrays(buffer: HarqBuffer) -> dict[str, NDArray[Any]]:
    """A state's statistics. An empty buffer has none."""
    if not buffer:
        return {}
    rows = [[*each.key, each.ndi, each.transmissions, len(each.soft)] for each in buffer]
    arrays = np.array(rows, np.int32), np.concatenate([each.soft for each in buffer])
    return dict(zip(NAMES, arrays, strict=True))


def from_arrays(statistics: Mapping[str, NDArray[Any]]) -> HarqBuffer:
    """The buffer in a state's statistics."""
    if NAMES[0] not in statistics:
        return ()
    rows, bits = (statistics[name] for name in NAMES)
    parts = zip(rows.tolist(), np.split(bits, np.cumsum(rows[:-1, -1])), strict=True)
    return tuple(HarqEntry(tuple(row[:KEY_LENGTH]), row[-3], row[-2], soft) for row, soft in parts)


def checked(given: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """The buffer's arrays among imported statistics, if they have any; StateError if damaged."""
    if not any(name in given for name in NAMES):
        return {}
    rows = np.atleast_2d(_whole(given, NAMES[0], 0, _LARGEST)).astype(np.int32)
    bits = _whole(given, NAMES[1], -128, 128).astype(np.int8)
    if rows.shape[1:] != (KEY_LENGTH + 3,) or not 0 < len(rows) <= MAX_STORED_PACKETS:
        expected = f"[1 to {MAX_STORED_PACKETS}, {KEY_LENGTH + 3}]"
        raise _damaged(NAMES[0], f"got shape {list(rows.shape)}, expected {expected}")
    total = int(rows[:, -1].sum(dtype=np.int64))
    if bits.shape != (total,) or total > MAX_STORED_BITS:
        expected = f"[{total}], as {NAMES[0]} says, and at most {MAX_STORED_BITS}"
        raise _damaged(NAMES[1], f"got shape {list(bits.shape)}, expected {expected}")
    return dict(zip(NAMES, (rows, bits), strict=True))


def _whole(given: Mapping[str, Any], name: str, low: int, high: int) -> NDArray[Any]:
    """JSON and MATLAB make doubles of whole numbers."""
    if name not in given:
        raise _damaged(name, f"is missing; expected both of {list(NAMES)}, or neither")
    array = numeric_array(f"statistics.{name}", given[name])
    within = array.dtype.kind != "c" and array.size and low <= array.min() and array.max() < high
    if not within or (array.dtype.kind == "f" and (array % 1).any()):
        raise _damaged(name, f"expected whole numbers from {low} to {high - 1}")
    return array


def _damaged(name: str, problem: str) -> StateError:
    return StateError(f"statistics.{name}: {problem}", field=f"statistics.{name}")
