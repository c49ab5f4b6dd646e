"""The bytes that a store holds: a session's state, and a receipt for each recent request.

Both are MessagePack. A state is the export format without its configuration, and carries that
format's version. A receipt holds what answering a resend takes: the reply, or the state that the
request started from, whichever is smaller. Kernels are deterministic, so that state gives the
same reply again.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import msgpack
import numpy as np
import xxhash

from iciwin._contract import Request
from iciwin._receiver import FORMAT, VERSION, State
from iciwin._wire import decode_state, loads, pack_array, packb

if TYPE_CHECKING:
    from iciwin._receiver import Engine

_RECEIPT_VERSION = 1


def state_to_bytes(state: State) -> bytes:
    """A state as stored."""
    statistics = {name: pack_array(array) for name, array in state.statistics.items()}
    return packb({"version": VERSION, "next_seq": state.next_seq, "statistics": statistics})


def state_from_bytes(engine: "Engine", stored: bytes) -> State:
    """A stored state, through the same checks and upgrades as an import."""
    document = decode_state(loads(stored, binary=True))
    return engine.import_state({"format": FORMAT, "config": engine.config, **document})


def digest(request: Request) -> bytes:
    """Tells a resend from another request, whatever its encoding. Stored, so it must not change."""
    layout = [[name, array.dtype.str, array.shape] for name, array in request.arrays.items()]
    options = (
        request.batched,
        request.first_delay,
        request.noise_variance,
        request.estimate_error_variance,
        request.modulation,
        request.outputs,
    )
    hasher = xxhash.xxh3_128(packb([layout, options]))
    for array in request.arrays.values():
        hasher.update(np.ascontiguousarray(array).data)
    return hasher.digest()


@dataclass(slots=True)
class Receipt:
    """A request's digest, with its MessagePack `reply` or the stored state `before` it."""

    digest: bytes
    reply: bytes | None = None
    before: bytes | None = None

    def to_bytes(self) -> bytes:
        """The receipt as stored."""
        return packb([_RECEIPT_VERSION, self.digest, self.reply, self.before])

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Receipt | None":
        """A stored receipt, or None if a later release wrote it."""
        version, *members = msgpack.unpackb(stored)
        return cls(*members) if version == _RECEIPT_VERSION else None
