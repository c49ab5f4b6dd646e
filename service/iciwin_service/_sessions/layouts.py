"""Checks a stream's layout once, not for every request.

A simulator sends the same fields and shapes again and again, and for one block checking them takes
a tenth of the round trip. Values are not at stake: the engine checks those every time.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from iciwin._contract import (
    ARRAY_FIELDS,
    MAX_SEQ,
    MAX_VARIANCE,
    Config,
    Request,
    parse_request,
    refuse,
)
from iciwin._wire import Limits, decode_request, packb
from iciwin_service._sessions.stencils import Stencil

_SHARED = [field.name for field in fields(Request) if field.name not in ("arrays", "seq")]
_STENCIL_BYTES = 2**18  # beyond which the parsing is a small part of a request


class RequestReader:
    """Reads one session's requests, one at a time."""

    _request: Request
    _demands: dict[str, int]
    _layout: list[Any]
    _same: dict[str, Any]

    def __init__(self, config: Config, limits: Limits) -> None:
        self._config = config
        self._limits = limits
        self._outline: bytes | None = None
        self._stencil: Stencil | None = None

    def read(self, document: dict[str, Any], binary: bool) -> tuple[Request, dict[str, int]]:
        """The request in a document, and what it asks of each limit."""
        outline = _outline(document) if binary else None
        if outline is not None and outline == self._outline:
            return self._filled(document), self._demands
        request = parse_request(self._config, decode_request(document, self._config))
        if self._config.noise_variance is None and request.noise_variance == MAX_VARIANCE:
            # That is what a client of release 0.1 is shown in place of none, and sends back.
            raise refuse("noise_variance", "the session has none, so the request must state it")
        demands = self._limits.check(self._config, request, binary)
        if outline is not None and _verbatim(request, document):
            self._outline, self._demands, self._stencil = outline, demands, None
            self._request = replace(request, arrays=dict.fromkeys(request.arrays, np.empty(0)))
            self._same = {name: getattr(request, name) for name in _SHARED}
            self._layout = [(k, a.shape, a.dtype) for k, a in request.arrays.items()]
        return request, demands

    @property
    def usual(self) -> tuple[Request, dict[str, int]] | None:
        """The layout that was last checked: a request whose arrays are empty, and its demands."""
        return None if self._outline is None else (self._request, self._demands)

    def read_usual(self, document: dict[str, Any]) -> Request | None:
        """The request in a MessagePack document, if it has that layout."""
        usual = self._outline is not None and _outline(document) == self._outline
        return self._filled(document) if usual else None

    def read_repeat(self, body: bytes | str) -> tuple[Request, dict[str, int]] | None:
        """As `read`, for a small MessagePack body that has that layout and its usual spelling."""
        if self._stencil and isinstance(body, bytes) and (found := self._stencil.read(body)):
            return self._made(*found), self._demands
        return None

    def _filled(self, document: dict[str, Any]) -> Request:
        names = [name for name, _, _ in self._layout]
        data = [document[name]["data"] for name in names]
        if self._stencil is None and sum(map(len, data)) <= _STENCIL_BYTES:
            self._stencil = Stencil(document, names)
        return self._made(data, document.get("seq"))

    def _made(self, data: list[bytes], seq: int | None) -> Request:
        arrays = {
            name: np.ndarray(shape, dtype, each)
            for (name, shape, dtype), each in zip(self._layout, data, strict=True)
        }
        return Request(**self._same, arrays=arrays, seq=seq)


def _verbatim(request: Request, document: dict[str, Any]) -> bool:
    """Whether each array is no more than its field's data in a shape."""
    return all(
        name in document
        and array.flags.c_contiguous
        and array.nbytes == len(data := document[name]["data"])
        and np.may_share_memory(array, np.frombuffer(data, np.uint8))
        for name, array in request.arrays.items()
    )


def _outline(document: dict[str, Any]) -> bytes | None:
    """All but the data and `seq`; None unless `seq` is valid and all arrays are packed plainly."""
    seq = document.get("seq", 0)
    if type(seq) is not int or not 0 <= seq <= MAX_SEQ or "paths" in document:
        return None
    outline = document | {"seq": None}
    for name in ARRAY_FIELDS:
        if (array := document.get(name)) is not None:
            if type(array) is not dict or type(array.get("data")) is not bytes:
                return None
            if array.get("order", "C") != "C":
                return None
            outline[name] = array | {"data": len(array["data"])}
    return packb(outline)
