"""Turns a file's variables into a configuration and a run of blocks."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin import Config, ConfigError
from iciwin._contract import (
    CHANNEL_FORMS,
    MAX_FFT_SIZE,
    MAX_SEQ,
    PATH_FIELDS,
    PRESETS,
    canonical,
    check_values,
    integer,
    numeric_array,
    parse_request,
    resolve_config,
    shown,
)
from iciwin_cli._files.axes import AXES, Order, Reading, choose_reading
from iciwin_cli._files.errors import FileError
from iciwin_cli._files.reading import read_variables

SETTINGS = (*Config.model_fields, "first_delay", "outputs", "blocks_per_frame")
VARIABLES = (*AXES, *SETTINGS)


@dataclass(frozen=True)
class Recording:
    """A file's blocks, ready to be processed.

    Attributes:
        arrays: The request's arrays by name (`paths.gain` and so on), each with a block axis.
        options: The request's other fields.
        sent: [blocks, fft_size], the transmitted symbols, where the file has them.
        frame: For `response`, the blocks that go into one request. Other forms are cut anywhere.
        notes: What the user should know of how the file was read.
    """

    config: Config
    form: str
    blocks: int
    arrays: dict[str, NDArray[Any]]
    options: dict[str, Any]
    sent: NDArray[Any] | None
    frame: int | None
    notes: list[str]

    def request(self, start: int, stop: int) -> dict[str, Any]:
        """The request for a range of blocks."""
        fields: dict[str, Any] = {name: array[start:stop] for name, array in self.arrays.items()}
        if self.form == "paths":
            fields["paths"] = {name: fields.pop(f"paths.{name}") for name in PATH_FIELDS}
        return fields | self.options


def load_recording(
    path: Path, flags: Mapping[str, Any], orders: Mapping[str, Order], ignore: Collection[str]
) -> Recording:
    """Read a file, with `flags` in place of its variables and the stated axis `orders`."""
    found, others = read_variables(path, {*VARIABLES} - {*flags, *ignore})
    if found.get("pilot_carriers", ()) is None:
        found["pilot_carriers"] = ()  # none, whatever a preset has
    variables = {name: value for name, value in found.items() if value is not None} | dict(flags)
    forms = [form for form in CHANNEL_FORMS if form in variables]
    if not forms:
        held = ", ".join(map(_printable, [*found, *others])) or "nothing"
        raise FileError(f"{path}: expected one of {', '.join(CHANNEL_FORMS)}, but it holds {held}")
    signals = [name for name in ("received", "samples") if name in variables]
    form = forms[0]
    notes = [
        f"using {names[0]}, not {' or '.join(names[1:])}; --ignore {names[0]} changes that"
        for names in (forms, signals)
        if len(names) > 1
    ]
    used = [form, *signals[:1], *(name for name in ("pilots", "sent") if name in variables)]
    if stray := [name for name in orders if name not in used]:
        raise FileError(f"--axes: {stray[0]} is not among the arrays in use: {', '.join(used)}")
    if unused := [name for name in others if name not in flags]:
        notes.append(f"ignoring {', '.join(map(_printable, unused))}")

    fields = {name: variables[name] for name in Config.model_fields if name in variables}
    arrays = _arrays({name: variables[name] for name in used})
    reading = _reading(arrays, orders, fields)
    arrays = {name: reading.arrange(name.partition(".")[0], a) for name, a in arrays.items()}
    notes += [f"reading {n} as [{', '.join(reading.orders[n])}]" for n in reading.reordered()]
    sent = arrays.pop("sent", None)

    options = {"outputs": variables.get("outputs")}
    if form == "taps":
        options["first_delay"] = variables.get("first_delay")
    frame = None
    if form == "response":
        given = variables.get("blocks_per_frame", reading.blocks)
        frame = integer("blocks_per_frame", given, 1, MAX_SEQ)
        notes.append(f"response: taking every {frame} blocks as one frame (--blocks-per-frame)")
    config = _config(fields, reading.fft_size)
    recording = Recording(config, form, reading.blocks, arrays, options, sent, frame, notes)

    # Checking it all now names a bad value by its place in the file, before any work is done.
    whole = parse_request(config, recording.request(0, reading.blocks))
    options["outputs"] = whole.outputs
    if form == "taps":
        options["first_delay"] = whole.first_delay
    for name in arrays.keys() - {"response", "pilots"}:
        check_values(name, arrays[name])
    return recording


def _printable(name: str) -> str:
    return name if name.isprintable() else shown(name)


def _arrays(variables: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    arrays = {}
    for name, value in variables.items():
        if name != "paths":
            arrays[name] = numeric_array(name, value)
        elif isinstance(value, dict) and set(value) >= set(PATH_FIELDS):
            arrays |= {f"paths.{k}": numeric_array(f"paths.{k}", value[k]) for k in PATH_FIELDS}
            shapes = {key: list(array.shape) for key, array in arrays.items()}
            if len({array.squeeze().shape for array in arrays.values()}) > 1:
                raise FileError(f"paths: got shapes {shapes}, expected them equal", field=name)
        else:
            raise FileError(
                "paths: expected paths.gain, paths.delay and paths.doppler, as the fields of a "
                "struct or as arrays with those names",
                field=name,
            )
    return arrays


def _reading(
    arrays: Mapping[str, NDArray[Any]], orders: Mapping[str, Order], fields: Mapping[str, Any]
) -> Reading:
    if "preset" in fields:
        try:
            fields = PRESETS[canonical(fields["preset"], PRESETS)] | dict(fields)
        except ValueError as error:
            raise ConfigError(f"preset: {error}", field="preset") from None
    shapes = {name.partition(".")[0]: array.shape for name, array in arrays.items()}
    size = None
    if "fft_size" in fields:
        size = integer("fft_size", fields["fft_size"], 8, MAX_FFT_SIZE)
    elif list(shapes) == ["paths"]:
        raise FileError("fft_size: paths alone do not show it; give --fft-size", field="fft_size")
    return choose_reading(shapes, orders, size, int(np.size(fields.get("pilot_carriers", ()))))


def _config(fields: dict[str, Any], fft_size: int) -> Config:
    for name in ("window", "equalizer"):
        if isinstance(text := fields.get(name), str) and "{" in text:
            try:
                fields[name] = json.loads(text.removeprefix("\ufeff"))
            except ValueError as error:
                raise ConfigError(f"{name}: is not valid JSON ({error})", field=name) from None
    try:
        return resolve_config(fields, {"fft_size": fft_size})
    except ConfigError as error:
        if error.field is None:
            raise
        hint = f"set it with --{error.field.replace('_', '-')}"
        if error.field.endswith("_carriers"):
            hint += "; these are not MATLAB's indices, which start at 1"
        raise ConfigError(f"{error.detail} ({hint})", field=error.field) from None
