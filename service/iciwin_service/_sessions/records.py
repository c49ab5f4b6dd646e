"""The bytes that a store holds: a session's state, and a receipt for each recent request.

Both are MessagePack. A state is the export format without its configuration, and carries that
format's version. A receipt holds what answering a resend takes: the reply, or the state that the
request started from, whichever is smaller. Kernels are deterministic, so that state gives the
same reply again. Requests that ran as one batch keep their replies, as no state lay between them.

Each is sealed: a mark and a checksum stand before it. The checksum covers the session's stored
configuration too. Version 1 of the stores had no seal.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import msgpack
import numpy as np
import xxhash

from iciwin._contract import Request, StateError
from iciwin._receiver import FORMAT, State
from iciwin._wire import RESEND_DEPTH, decode_state, loads, pack_array, packb

if TYPE_CHECKING:
    from iciwin._receiver import Engine

_RECEIPT_VERSION = 1
_FRAMING_BYTES = 512
_MARK = b"\xc1"  # no MessagePack starts so, and no single bit turns it into one of _UNSEALED
_UNSEALED = (b"\x83", b"\x94")
_SEAL_BYTES = 9


def _seal(content: bytes, config: bytes) -> bytes:
    return _MARK + xxhash.xxh3_64_digest(content, seed=xxhash.xxh3_64_intdigest(config))


def _sealed(value: object, config: bytes) -> bytes:
    content = packb(value)
    return _seal(content, config) + content


def _opened(stored: bytes, config: bytes) -> bytes:
    if stored.startswith(_UNSEALED):
        return stored
    if stored[:_SEAL_BYTES] != _seal(content := stored[_SEAL_BYTES:], config):
        raise StateError("its checksum is wrong, so it has been damaged in the store")
    return content


def reservation(config: bytes, state_size: int) -> int:
    """The most that a session holds in the store, if no receipt is larger than `state_size`."""
    return len(config) + (1 + RESEND_DEPTH) * (state_size + _FRAMING_BYTES)


def state_to_bytes(state: State, config: bytes) -> bytes:
    """A state as stored beside `config`."""
    statistics = {name: pack_array(array) for name, array in state.statistics.items()}
    document = {"version": state.version, "next_seq": state.next_seq, "statistics": statistics}
    return _sealed(document, config)


def state_from_bytes(engine: "Engine", stored: bytes, config: bytes) -> State:
    """A stored state, through the same checks and upgrades as an import."""
    document = decode_state(loads(_opened(stored, config), binary=True))
    return engine.import_state({"format": FORMAT, "config": engine.config, **document})


def _head(layout: tuple[tuple[str, np.dtype[Any], tuple[int, ...]], ...], *options: Any) -> bytes:
    return packb([[[name, dtype.str, shape] for name, dtype, shape in layout], options])


_recent_head = lru_cache(maxsize=256, typed=True)(_head)


def digest(request: Request) -> bytes:
    """Tells a resend from another request, whatever its encoding. Stored, so it must not change."""
    options: tuple[object, ...] = (
        request.batched,
        request.first_delay,
        request.noise_variance,
        request.estimate_error_variance,
        request.modulation,
        request.outputs,
    )
    if request.estimates_noise:
        options += ("estimates_noise",)
    if request.new_frame:
        options += ("new_frame",)
    layout = tuple([(name, array.dtype, array.shape) for name, array in request.arrays.items()])
    if request.transmissions:
        options += tuple(each.model_dump(exclude_defaults=True) for each in request.transmissions)
    head = _head if request.transmissions else _recent_head
    hasher = xxhash.xxh3_128(head(layout, *options))
    for array in request.arrays.values():
        hasher.update(np.ascontiguousarray(array).data)
    return hasher.digest()


@dataclass(slots=True)
class Receipt:
    """A request's digest, with its MessagePack `reply` or the stored state `before` it."""

    digest: bytes
    reply: bytes | None = None
    before: bytes | None = None

    def to_bytes(self, config: bytes) -> bytes:
        """The receipt as stored."""
        return _sealed([_RECEIPT_VERSION, self.digest, self.reply, self.before], config)

    @classmethod
    def from_bytes(cls, stored: bytes, config: bytes) -> "Receipt":
        """A stored receipt; StateError if it cannot be read."""
        version, *members = msgpack.unpackb(_opened(stored, config))
        if version != _RECEIPT_VERSION:
            raise StateError("a later release has written it")
        return cls(*members)
