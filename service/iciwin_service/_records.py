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

from iciwin._codec import decode_state, dumps, encode_state, loads
from iciwin._request import Request
from iciwin._state import VERSION, State

if TYPE_CHECKING:
    from iciwin._engine import Engine

_RECEIPT_VERSION = 1


def state_to_bytes(state: State) -> bytes:
    """A state as stored."""
    document = {"version": VERSION, "next_seq": state.next_seq, "statistics": state.statistics}
    return dumps(encode_state(document, binary=True), binary=True)


def state_from_bytes(engine: "Engine", stored: bytes) -> State:
    """A stored state, through the same checks and upgrades as an import."""
    document = decode_state(loads(stored, binary=True))
    return engine.import_state({"format": "iciwin-state", "config": engine.config, **document})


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
    hasher = xxhash.xxh3_128(msgpack.packb([layout, options]))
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
        stored: bytes = msgpack.packb([_RECEIPT_VERSION, self.digest, self.reply, self.before])
        return stored

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Receipt | None":
        """A stored receipt, or None if a later release wrote it."""
        version, *members = msgpack.unpackb(stored)
        return cls(*members) if version == _RECEIPT_VERSION else None
