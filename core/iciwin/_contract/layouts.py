"""Parses a stream of requests that are laid out alike, and checks their layout only once."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.config import Config
from iciwin._contract.request import ARRAY_FIELDS, MAX_SEQ, Request, parse_request

_ARRAYS = frozenset(ARRAY_FIELDS)
_PLAIN = frozenset((int, float, str, bool, type(None)))
_AFTER_ARRAYS = [field.name for field in fields(Request)][2:]


class RequestParser:
    """`parse_request` for one Config. Threads may share it."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._last: tuple[list[Any], str, list[Any], list[Any]] | None = None

    def parse(self, given: Mapping[str, Any]) -> Request:
        """The request; RequestError names the field at fault."""
        layout, last = _layout(given), self._last
        if last is not None and layout == last[0]:
            arrays = {name: given[name].reshape(shape) for name, shape in last[2]}
            request = Request(last[1], arrays, *last[3])
            request.seq = given.get("seq")
            return request
        request = parse_request(self._config, given)
        if layout is not None and all(_is_view(a, given[k]) for k, a in request.arrays.items()):
            shapes = [(name, array.shape) for name, array in request.arrays.items()]
            rest = [getattr(request, name) for name in _AFTER_ARRAYS]
            self._last = layout, request.form, shapes, rest
        return request


def _is_view(array: NDArray[Any], given: NDArray[Any]) -> bool:
    """Whether parsing has done no more to an array than to give it another shape."""
    same = array.size == given.size
    return same and array.__array_interface__ == given.reshape(array.shape).__array_interface__


def _layout(given: Mapping[str, Any]) -> list[Any] | None:
    """All but the arrays' values and `seq`; None if a field is of a kind that needs a look."""
    layout: list[Any] = []
    for name, value in given.items():
        kind = type(value)
        if kind is np.ndarray and name in _ARRAYS:
            layout += name, value.shape, value.dtype
        elif name == "seq":
            if value is not None and not (kind is int and 0 <= value <= MAX_SEQ):
                return None
        elif kind in _PLAIN and (value is None or name not in _ARRAYS):
            layout += name, kind, value
        elif name == "outputs" and kind in (list, tuple) and {*map(type, value)} == {str}:
            layout += name, kind, tuple(value)
        else:
            return None
    return layout
