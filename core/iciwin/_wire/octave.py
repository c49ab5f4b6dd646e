"""Puts back what MATLAB and Octave leave out: they have no null and no trailing axis of one."""

from typing import Any

from iciwin._contract import PATH_FIELDS

# Fields where an empty list means something of its own.
_LISTS = ("outputs", "active_carriers", "pilot_carriers")


def empty_as_null(document: dict[str, Any]) -> dict[str, Any]:
    """The document with None for each `[]` that stands for a value left out."""
    return {
        name: None if name not in _LISTS and value in ([], {"re": [], "im": []}) else value
        for name, value in document.items()
    }


def may_lack_axes(value: object) -> bool:
    """Whether a wire array could have lost an axis. Packed in C order, it states its shape."""
    return not isinstance(value, dict) or "re" in value or value.get("order") in ("F", "f")


def restore_axes(fields: dict[str, Any], fft_size: int) -> None:
    """Give the channel an axis of one where that alone makes the request fit.

    Where the shapes fit as they stand, that reading holds.
    """
    signal = fields.get("received")
    if signal is None:
        signal = fields.get("samples")
    blocks = len(signal) if signal is not None and signal.ndim == 2 else None
    if (taps := fields.get("taps")) is not None:
        one_tap_a_block = taps.shape == (blocks, fft_size) or (
            signal is None and taps.shape[1:] == (fft_size,) and len(taps) != fft_size
        )
        if one_tap_a_block or taps.shape == (fft_size,):
            fields["taps"] = taps[..., None]
        if signal is not None and signal.ndim == 1 and taps.shape == (1, fft_size):
            fields["taps"] = taps.T
    elif isinstance(paths := fields.get("paths"), dict) and blocks is not None:
        for name in PATH_FIELDS:
            if name in paths and paths[name].ndim < 2 and paths[name].size == blocks:
                paths[name] = paths[name].reshape(blocks, 1)
