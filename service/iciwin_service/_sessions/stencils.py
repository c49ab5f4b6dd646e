"""Reads a MessagePack body that differs from an earlier one only in its arrays' data and `seq`.

A comparison of the bytes in between then stands for all the parsing and checking.
"""

import secrets
import struct
from collections.abc import Sequence
from typing import Any

from iciwin._contract import MAX_SEQ
from iciwin._wire import packb

_BLANK = secrets.token_bytes(16)  # which no request holds by chance
_SEQ_BYTES = {0xCC: 1, 0xCD: 2, 0xCE: 4, 0xCF: 8}  # after each mark of an unsigned integer


class Stencil:
    """The form of a document whose fields `names` are packed arrays.

    It fits bodies that are written in the shortest way, and have `seq` last or not at all.
    """

    def __init__(self, document: dict[str, Any], names: Sequence[str]) -> None:
        blanked = document | {name: document[name] | {"data": _BLANK} for name in names}
        self._numbered = next(reversed(document)) == "seq"
        text = packb(blanked | {"seq": 0})[:-1] if self._numbered else packb(blanked)
        self._seq = document.get("seq")
        order = [name for name in document if name in names]
        *heads, end = text.split(packb(_BLANK))
        fixed, sizes = [], []
        for head, name in zip(heads, order, strict=True):
            size = len(data := document[name]["data"])
            fixed.append(head + packb(data).removesuffix(data))
            sizes += [len(fixed[-1]), size]
        self._fixed = (*fixed, end)
        self._struct = struct.Struct("".join(f"{size}s" for size in (*sizes, len(end))))
        self._places = [1 + 2 * order.index(name) for name in names]

    def read(self, body: bytes) -> tuple[list[bytes], int | None] | None:
        """The data of each of `names`, and `seq`. None if the body does not fit."""
        if not self._numbered <= (spare := len(body) - self._struct.size) <= 9 * self._numbered:
            return None
        parts = self._struct.unpack_from(body)
        if parts[::2] != self._fixed:
            return None
        seq = self._seq
        if spare:
            seq = body[-spare]
            if spare > 1 or seq > 0x7F:
                if _SEQ_BYTES.get(seq) != spare - 1:
                    return None
                if (seq := int.from_bytes(body[1 - spare :])) > MAX_SEQ:
                    return None
        return [parts[place] for place in self._places], seq
