"""A file's settings: as clues to its arrays' axes, and then as a configuration."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from iciwin import Config, ConfigError
from iciwin._contract import MAX_FFT_SIZE, PRESETS, canonical, integer, resolve_config
from iciwin_cli._files.layout import Known, Order, Reading


def clues(settings: Mapping[str, Any], orders: Mapping[str, Order], matlab: bool) -> Known:
    """What the settings, with their preset, say of the arrays."""
    fields = dict(settings)
    if "preset" in fields:
        try:
            fields = PRESETS[canonical(fields["preset"], PRESETS)] | fields
        except ValueError as error:
            raise ConfigError(f"preset: {error}", field="preset") from None
    sizes = {
        name: integer(name, fields[name], low, high)
        for name, low, high in (("fft_size", 8, MAX_FFT_SIZE), ("antennas", 1, 8))
        if name in fields
    }
    prefixes = _whole_numbers(fields.get("cp_lengths", fields.get("cp_length")))
    return Known(
        orders=orders,
        fft_size=sizes.get("fft_size"),
        antennas=sizes.get("antennas"),
        prefix=int(np.median(prefixes)) if prefixes else 0,
        active=_whole_numbers(fields.get("active_carriers")),
        pilots=len(_whole_numbers(fields.get("pilot_carriers"))),
        matlab=matlab,
    )


def _whole_numbers(value: Any) -> tuple[int, ...]:
    """Nothing for a faulty value, which the configuration will name."""
    try:
        return tuple(int(number) for number in np.ravel(value).tolist())
    except (TypeError, ValueError, OverflowError):
        return ()


def configure(settings: Mapping[str, Any], reading: Reading) -> Config:
    """The configuration, with the sizes that the reading has found."""
    fields = {name: settings[name] for name in Config.model_fields if name in settings}
    for name in ("window", "equalizer"):
        if isinstance(text := fields.get(name), str) and "{" in text:
            try:
                fields[name] = json.loads(text.removeprefix("\ufeff"))
            except ValueError as error:
                raise ConfigError(f"{name}: is not valid JSON ({error})", field=name) from None
    try:
        return resolve_config(fields, {"fft_size": reading.fft_size, "antennas": reading.antennas})
    except ConfigError as error:
        if error.field is None:
            raise
        hint = f"set it with --{error.field.replace('_', '-')}"
        if error.field.endswith("_carriers"):
            hint += "; these are not MATLAB's indices, which start at 1"
            if "fft_size" not in settings and "preset" not in settings:
                hint += f"; the shapes give {reading.fft_size} carriers, and --fft-size another"
        elif error.field == "cp_length" and np.size(fields.get("cp_length", 0)) > 1:
            hint += "; one for each symbol is cp_lengths, as in --var cp_lengths=cp_length"
        raise ConfigError(f"{error.detail} ({hint})", field=error.field) from None
