"""Puts back what MATLAB and Octave leave out: they have no null and no trailing axis of one."""

from typing import Any

from numpy.typing import NDArray

from iciwin._contract import PATH_FIELDS, Config

# Fields where an empty list means something of its own.
_LISTS = ("outputs", "active_carriers", "pilot_carriers")
_LONGEST = 2**16


def empty_as_null(document: dict[str, Any]) -> dict[str, Any]:
    """The document with None for each `[]` that stands for a value left out."""
    return {
        name: None if name not in _LISTS and value in ([], {"re": [], "im": []}) else value
        for name, value in document.items()
    }


def nested_empty_as_null(value: Any) -> Any:
    """Likewise for the objects in a list or an object. A struct array is full of such gaps."""
    if isinstance(value, list):
        # A list that starts with no object is refused unread, however long it is.
        holds_objects = value and isinstance(value[0], dict) and len(value) <= _LONGEST
        return [*map(nested_empty_as_null, value)] if holds_objects else value
    if isinstance(value, dict):
        return {name: nested_empty_as_null(each) for name, each in empty_as_null(value).items()}
    return value


def may_lack_axes(value: object) -> bool:
    """Whether a wire array could have lost an axis. Packed in C order, it states its shape."""
    return not isinstance(value, dict) or "re" in value or value.get("order") in ("F", "f")


def restore_axes(fields: dict[str, Any], config: Config) -> None:
    """Give the channel an axis of one where that alone makes the request fit.

    Where the shapes fit as they stand, that reading holds.
    """
    signal = fields.get("received")
    if signal is None:
        signal = fields.get("samples")
    antennas = (config.antennas,) if config.antennas > 1 else ()
    if (taps := fields.get("taps")) is not None:
        fields["taps"] = _taps(taps, signal, (*antennas, config.fft_size))
    elif isinstance(paths := fields.get("paths"), dict):
        for name in paths.keys() & PATH_FIELDS:
            paths[name] = _path(paths[name], signal, antennas)


def _taps(taps: NDArray[Any], signal: NDArray[Any] | None, block: tuple[int, ...]) -> NDArray[Any]:
    """`block` is the shape of one block's taps, but for the delays."""
    if signal is None:
        one_tap_a_block = taps.shape[1:] == block and taps.shape[:-1] != block
    else:
        one_tap_a_block = signal.ndim > len(block) and taps.shape == (len(signal), *block)
    if one_tap_a_block or taps.shape == block:
        return taps[..., None]
    if signal is not None and signal.ndim == len(block) and taps.shape == (1, *block):
        return taps[0, ..., None]
    return taps


def _path(
    values: NDArray[Any], signal: NDArray[Any] | None, antennas: tuple[int, ...]
) -> NDArray[Any]:
    if signal is not None and signal.ndim == len(antennas) + 2:
        shape = (len(signal), *antennas)
        if values.shape == shape or (values.ndim == 0 and shape == (1,)):
            return values.reshape(*shape, 1)
    return values[..., None] if antennas and values.shape == antennas else values
