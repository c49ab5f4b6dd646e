"""The exception tree. The clients raise the same classes for the same causes."""

import difflib
import reprlib
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any


class IciwinError(Exception):
    """Base of every error that iciwin raises on purpose.

    Attributes:
        code: A stable name for the kind of error, the same as on the wire.
        detail: What came and what was expected.
        field: The field at fault, where there is one.
    """

    code = "error"

    def __init__(self, detail: str, *, field: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.field = field


class ConfigError(IciwinError, ValueError):
    """A configuration was refused."""

    code = "invalid_config"


class RequestError(IciwinError, ValueError):
    """A request was refused, and changed nothing."""

    code = "invalid_request"


class StateError(IciwinError, ValueError):
    """An exported state is damaged, or does not fit the receiver it was given to."""

    code = "invalid_state"


class SequenceError(IciwinError):
    """`seq` was neither the next index, `next_seq`, nor that of an identical earlier request."""

    code = "sequence_conflict"

    def __init__(self, detail: str, next_seq: int) -> None:
        super().__init__(detail, field="seq")
        self.next_seq = next_seq

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.detail, self.next_seq)


class IciwinWarning(UserWarning):
    """A request succeeded, but its results are probably not what they could be.

    Attributes:
        code: A stable name for the kind of warning, the same as on the wire.
        detail: What was seen, and what to do about it.
    """

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.code}: {self.detail}"


class _Brief(reprlib.Repr):
    """It reads only what it shows. The standard one sorts all keys, and spells out all bytes."""

    def __init__(self) -> None:
        super().__init__()
        self.maxlevel = 2

    def repr1(self, x: Any, level: int) -> str:
        if isinstance(x, bytes | bytearray):
            return self.repr_instance(x[: self.maxother], level)
        if isinstance(x, Mapping):
            return self.repr_dict(dict(islice(x.items(), self.maxdict + 1)), level)
        if isinstance(x, set | frozenset):
            return self.repr_set(set(islice(x, self.maxset + 1)), level)
        if isinstance(x, tuple):
            return self.repr_tuple(x, level)
        if isinstance(x, int) and x.bit_length() > 256:  # Python may refuse to print it
            return f"an integer of {x.bit_length()} bits"
        return super().repr1(x, level)


_BRIEF = _Brief()


def shown(value: object) -> str:
    """A user's value, short and escaped, for use in a message."""
    return text if len(text := _BRIEF.repr(value)) <= 200 else f"{text[:200]}..."


def clipped(word: object) -> str:
    """A user's key or name as text of a bounded length."""
    return word[:100] if isinstance(word, str) else shown(word)[:100]


def shown_keys(mapping: Iterable[object]) -> str:
    """The first few keys of a user's mapping, likewise."""
    return shown(list(islice(mapping, 8)))


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    choices = list(known)
    close = difflib.get_close_matches(clipped(word).lower(), choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"expected one of {', '.join(choices)}"


def describe_problem(problem: Mapping[str, Any]) -> str:
    """One of pydantic's errors, as "field: what came and what was expected"."""
    # Parts that are neither names nor indices are pydantic's labels for members of a union.
    where = ".".join(str(p) for p in problem["loc"] if isinstance(p, int) or p.isidentifier())
    if problem["type"] == "value_error":
        what = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        what = "is required"
    else:
        what = f"got {shown(problem['input'])}, but {problem['msg'][0].lower()}{problem['msg'][1:]}"
    return f"{where}: {what}" if where else what
