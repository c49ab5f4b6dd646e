"""The shapes of what comes with a channel form: the signal, and what is known of a frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.arrays import numeric_array, refuse
from iciwin._contract.config import Config
from iciwin._contract.forms import Arrays, antenna_axis, widths

SIGNALS = ("received", "samples", "waveform")
FRAME_FIELDS = ("bits_per_carrier", "prior_llr")
MAX_BITS = 8

_REAL = ("cp_lengths", *FRAME_FIELDS)


def signal_arrays(config: Config, given: Mapping[str, Any], blocks: int, batched: bool) -> Arrays:
    """Those that were given. Each has a block axis, but for `waveform`, which is [T, A]."""
    if len(signals := [name for name in SIGNALS if name in given]) > 1:
        raise refuse(
            signals[-1],
            "give received (after the FFT) or samples (before it), not both"
            if "waveform" not in signals
            else f"stands instead of {signals[0]}; give one, not both",
        )
    if "pilots" in given and not config.pilot_carriers:
        raise refuse("pilots", "got values, but the configuration has no pilot_carriers")
    arrays = {}
    for field in ("received", "samples", "pilots", "symbol_gains", *_REAL):
        if field in given:
            array = numeric_array(field, given[field])
            if field in _REAL and array.dtype.kind == "c":
                raise refuse(field, "got complex values, expected real ones")
            arrays[field] = _shaped(field, array, _shapes(config, field, array), blocks, batched)
    if "waveform" in given:
        arrays["waveform"] = _waveform(config, given["waveform"])
    return arrays


def _shapes(config: Config, field: str, array: NDArray[Any]) -> list[tuple[int, ...]]:
    """The shapes that one block of a field may have."""
    if field == "received":
        return [(*antenna_axis(config), width) for width in widths(config)]
    if field == "samples":
        return [(*antenna_axis(config), config.fft_size)]
    if field == "pilots":
        return [(len(config.pilot_carriers),)]
    if field == "bits_per_carrier":
        return [(width,) for width in widths(config)]
    if field == "prior_llr":
        bits = array.shape[-1] if array.ndim and 0 < array.shape[-1] <= MAX_BITS else 1
        return [(width, bits) for width in widths(config)]
    return [()]


def _shaped(
    field: str, array: NDArray[Any], shapes: list[tuple[int, ...]], blocks: int, batched: bool
) -> NDArray[Any]:
    for shape in shapes:
        whole = (blocks, *shape)
        if array.shape == whole[not batched :]:
            return array.reshape(whole)
        # MATLAB cannot keep an axis of length one, so an array may lack those.
        if array.ndim < len(whole) - (not batched) and _long(array.shape) == _long(whole):
            return array.reshape(whole)
    choices = dict.fromkeys(str([blocks, *shape][not batched :]) for shape in shapes)
    expected = " or ".join(choices) + (", with the bits last" if field == "prior_llr" else "")
    raise refuse(field, f"got shape {list(array.shape)}, expected {expected} for this channel")


def _long(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]


def _waveform(config: Config, value: object) -> NDArray[Any]:
    array = numeric_array("waveform", value)
    if config.antennas == 1 and array.ndim <= 2 and len(_long(array.shape)) <= 1:
        return array.reshape(-1, 1)
    if array.shape[1:] != (config.antennas,):
        expected = f"[samples, {config.antennas} antennas]" if config.antennas > 1 else "[samples]"
        raise refuse("waveform", f"got shape {list(array.shape)}, expected {expected}")
    return np.asarray(array)
