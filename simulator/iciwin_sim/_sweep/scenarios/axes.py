"""The fields that may hold several values, and the points that they span."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from iciwin._contract import ConfigError, shown
from iciwin_sim._link import LinkSettings, validated

AXES = ("speed_kmh", "doppler", "snr_db")
_MAX_POINTS = 10_000


def check_count(axes: Iterable[str], points: int) -> None:
    """Refuse a sweep that could never end."""
    if points > _MAX_POINTS:
        raise ConfigError(f"{', '.join(axes)}: expected at most {_MAX_POINTS} points in all")


def combinations(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every choice of one value on each axis, the last axis changing fastest."""
    check_count(axes, math.prod(map(len, axes.values())))
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def links_of(given: Mapping[str, Any], usual_snrs: range) -> list[LinkSettings]:
    """A link for each point. With nothing else to vary, the SNR does."""
    axes = {axis: axis_values(axis, given[axis]) for axis in AXES if axis in given}
    if all(len(values) == 1 for values in axes.values()):
        axes.setdefault("snr_db", list(usual_snrs))
    links = (validated(LinkSettings, dict(given) | point) for point in combinations(axes))
    return list({link.model_dump_json(): link for link in links}.values())


def axis_values(axis: str, given: Any) -> list[Any]:
    """An axis's values, from a number, a sequence, or text such as `0:5:40` or `10, 20`."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str):
        words = re.sub(r"\s*:\s*", ":", given).replace(",", " ").split()
        given = [value for word in words for value in _span(axis, word)]
    values = list(given) if isinstance(given, list | tuple | range) else [given]
    if not values:
        raise ConfigError(f"{axis}: got no values, expected at least one", field=axis)
    return values


def _span(axis: str, word: str) -> list[float]:
    try:
        numbers = [float(part) for part in word.split(":")]
        if len(numbers) == 1:
            return numbers
        first, step, last = numbers
        steps = (last - first) / step + 1e-9
        if 1 <= steps <= _MAX_POINTS:
            return [round(first + index * step, 12) for index in range(int(steps) + 1)]
    except (ValueError, ZeroDivisionError):
        pass
    raise ConfigError(
        f"{axis}: got {shown(word)}, expected a number, or first:step:last as in 0:5:40",
        field=axis,
    )
