"""Refusals of what a standard does not allow. Each names the nearest that it does."""

from bisect import bisect_left
from collections.abc import Sequence
from numbers import Real
from typing import TypeVar, cast

import numpy as np

from iciwin._contract import ConfigError, shown

DEFAULT_PACKET_BYTES = 300

_N = TypeVar("_N", int, float)
_MOST_LISTED = 8


def refusal(field: str, detail: str) -> ConfigError:
    """An error that starts with its field."""
    return ConfigError(f"{field}: {detail}", field=field)


def choose(field: str, value: object, allowed: Sequence[_N], rule: str = "") -> _N:
    """`value`, if it is one of `allowed`, which rise. `rule` says which they are, if not a list."""
    if not rule:
        first, last = allowed[0], allowed[-1]
        if isinstance(allowed, range) or len(allowed) > _MOST_LISTED:
            rule = f"{first:g} to {last:g}"
        else:
            rule = " or ".join(filter(None, [", ".join(map(str, allowed[:-1])), str(last)]))
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise refusal(field, f"got {shown(value)}, expected a number: {rule}")
    wanted = cast(float, value)
    above = min(bisect_left(allowed, wanted), len(allowed) - 1)
    below = max(above - 1, 0)
    nearest = allowed[below if wanted < (allowed[below] + allowed[above]) / 2 else above]
    if nearest != wanted:
        raise refusal(field, f"got {wanted}, expected {rule}; the nearest is {nearest:g}")
    return nearest


def flag(field: str, value: object) -> bool:
    """`value`, if it is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise refusal(field, f"got {shown(value)}, expected True or False")
    return bool(value)
