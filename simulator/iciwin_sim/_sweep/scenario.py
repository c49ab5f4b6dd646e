"""Turns what a user asks of a sweep into one job for each point, and a rule for stopping."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from iciwin._contract import (
    ConfigError,
    Integer,
    Model,
    Numeric,
    canonical,
    resolve_config,
    shown,
    suggestion,
)
from iciwin_sim._link import RECEIVERS, LinkSettings, Radio, validated
from iciwin_sim._sweep.job import ChannelForm, Job, ReceiverSettings, RunLength, WarmUp

AXES = ("speed_kmh", "doppler", "snr_db")
_MAX_POINTS = 10_000
_MAX_RESPONSE_FRAME = 1024
_RUN_SAMPLES = 2**16
_POINT_SAMPLES = 2**22
_SLOT = 14
# Such a name is plain text to a spreadsheet, a terminal and Matplotlib alike.
_NAME = re.compile(r"[^\W_][\w .,=+()-]{0,39}")

_Positive = Annotated[int, Field(ge=1, le=2**53), Numeric]


class _Options(Model):
    receivers: dict[str, ReceiverSettings] = Field(
        default=("one_tap", "banded", "default"), validate_default=True, min_length=1
    )
    band: Integer | None = None
    channel_form: ChannelForm = "taps"
    errors: _Positive = 200
    max_blocks: _Positive | None = None
    run_length: RunLength | None = None
    warm_up: WarmUp = 2 * _SLOT

    @field_validator("receivers", mode="before")
    @classmethod
    def _expand_names(cls, given: Any) -> Any:
        if isinstance(given, str):
            given = given.replace(",", " ").split()
        if isinstance(given, list | tuple):
            given = {name: name for name in (canonical(name, RECEIVERS) for name in given)}
        if not isinstance(given, Mapping):
            raise ValueError(f"got {shown(given)}, expected a list of names or a table")
        for name in given:
            if not (isinstance(name, str) and _NAME.fullmatch(name)):
                raise ValueError(
                    f"got the name {shown(name)}, expected a letter or digit, then up to 39 "
                    "letters, digits, spaces and _.,=+()-"
                )
        return {
            name: RECEIVERS[canonical(fields, RECEIVERS)] if isinstance(fields, str) else fields
            for name, fields in given.items()
        }


KEYS = (*LinkSettings.model_fields, *_Options.model_fields)


@dataclass(frozen=True)
class Scenario:
    """A sweep's points. Each stops at `errors` symbol errors, or after `max_runs` runs."""

    jobs: list[Job]
    errors: int
    max_runs: int
    warning: str | None


def plan(fields: Mapping[str, Any]) -> Scenario:
    """Check all of a sweep's fields before any work starts; ConfigError names the fault."""
    for key in fields:
        if key not in KEYS:
            raise ConfigError(f"unknown field {shown(key)}; {suggestion(key, KEYS)}", field=key)
    given = {key: value for key, value in fields.items() if value is not None}
    options = validated(_Options, {k: v for k, v in given.items() if k in _Options.model_fields})
    links = _links({k: v for k, v in given.items() if k in LinkSettings.model_fields})
    radio = Radio(links[0])
    receivers = {
        name: settings.model_copy(update={"band": options.band} if settings.band is None else {})
        for name, settings in options.receivers.items()
    }
    for name, settings in receivers.items():
        try:
            resolve_config(settings.config(radio))
        except ConfigError as error:
            raise ConfigError(f"receivers: {name}: {error}", field="receivers") from None
    max_blocks = options.max_blocks or _POINT_SAMPLES // links[0].fft_size
    shared = {"receivers": receivers, "channel_form": options.channel_form}
    shared |= _lengths(options, links[0], max_blocks)
    jobs = [validated(Job, shared | {"link": link}) for link in links]
    return Scenario(jobs, options.errors, -(-max_blocks // jobs[0].run_length), radio.overrun())


def _links(given: dict[str, Any]) -> list[LinkSettings]:
    defaults: dict[str, Any] = {"frame_length": _SLOT}
    if "fft_size" not in given:
        defaults["preset"] = "paper"
    axes = {axis: _values(axis, given[axis]) for axis in AXES if axis in given}
    if all(len(values) == 1 for values in axes.values()):
        axes.setdefault("snr_db", list(range(0, 41, 5)))
    if np.prod([len(values) for values in axes.values()]) > _MAX_POINTS:
        raise ConfigError(f"{', '.join(axes)}: expected at most {_MAX_POINTS} points in all")
    links = (
        validated(LinkSettings, defaults | given | dict(zip(axes, values, strict=True)))
        for values in product(*axes.values())
    )
    return list({link.model_dump_json(): link for link in links}.values())


def _values(axis: str, given: Any) -> list[Any]:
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


def _lengths(options: _Options, link: LinkSettings, max_blocks: int) -> dict[str, Any]:
    frame = link.frame_length or 1
    if options.channel_form == "response" and not 1 <= link.frame_length <= _MAX_RESPONSE_FRAME:
        raise ConfigError(
            f"frame_length: got {link.frame_length}, expected 1 to {_MAX_RESPONSE_FRAME}, since "
            "a response is sent a frame at a time",
            field="frame_length",
        )
    warm_up = -(-options.warm_up // frame) * frame
    change = link.speed_change.block if link.speed_change else 0
    usual = min(max_blocks, max(4 * _SLOT, _RUN_SAMPLES // link.fft_size))
    run_length = -(-(options.run_length or max(usual, 2 * change)) // frame) * frame
    if change >= warm_up + run_length:
        raise ConfigError(
            f"speed_change: comes at block {change}, but a run ends at {warm_up + run_length}; "
            "raise run_length",
            field="speed_change",
        )
    return {"run_length": run_length, "warm_up": warm_up}
