"""What may come with a channel form, and its shapes: the signal, and what is known of a frame."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from iciwin._contract.arrays import numeric_array, refuse
from iciwin._contract.config import Config
from iciwin._contract.errors import RequestError
from iciwin._contract.forms import (
    CHANNEL_FORMS,
    FORMS,
    NO_CHANNEL,
    PACKETS,
    Arrays,
    Form,
    antenna_axis,
    widths,
)

SIGNALS = ("received", "samples", "waveform")
FRAME_FIELDS = ("bits_per_carrier", "prior_llr")
MAX_BITS = 8

_REAL = ("cp_lengths", *FRAME_FIELDS)
_BY_BLOCK = ("received", "samples", "pilots", "symbol_gains", *_REAL)
# Each of these fields has a use only with the forms named.
_FORMS_OF = {
    "first_delay": ("taps",),
    "new_frame": ("response",),
    "pilots": tuple(name for name in CHANNEL_FORMS if not FORMS[name].estimates),
    "estimate_error_variance": tuple(name for name in CHANNEL_FORMS if not FORMS[name].estimates),
    "symbol_gains": tuple(name for name in CHANNEL_FORMS if FORMS[name].timed),
} | dict.fromkeys(FRAME_FIELDS, tuple(name for name in CHANNEL_FORMS if FORMS[name].estimates))


def channel_form(config: Config, given: Mapping[str, Any]) -> Form:
    """A request's form, if all its other fields go with that."""
    forms = [name for name in CHANNEL_FORMS if name in given]
    if config.standard and not forms:
        PACKETS.check_fields(config, given)
        return PACKETS
    if "transmissions" in given:
        lacking = f"has no use with {forms[0]}" if config.standard else "needs a standard"
        raise refuse("transmissions", f"{lacking}; it tells a session with one who is sending")
    if config.window._needs_waveform and "waveform" not in given:
        raise refuse("waveform", f"the {config.window.method} window needs one, for its prefixes")
    if len(forms) > 1 or not (forms or config.window._needs_waveform):
        hint = "; only the blind window needs none" if "waveform" in given and not forms else ""
        if not forms and not {"received", "waveform"}.isdisjoint(given):
            hint += "; to find packets in a signal, give the configuration a standard"
        raise RequestError(
            f"expected exactly one of {', '.join(CHANNEL_FORMS)}; "
            f"got {', '.join(forms) or 'none'}{hint}",
            field=forms[-1] if forms else "taps",
        )
    form = FORMS[forms[0]] if forms else NO_CHANNEL
    for field, fitting in _FORMS_OF.items():
        if field in given and form.name not in fitting:
            came = f"the channel came as {form.name}" if forms else "no channel came"
            hint = "; put their values into that" if field == "pilots" and form.estimates else ""
            raise refuse(field, f"belongs to {' or '.join(fitting)}, but {came}{hint}")
    timed = form.name if form.timed else "waveform" if "waveform" in given else None
    if timed and config.cp_length is None and "cp_lengths" not in given:
        raise refuse(
            timed, "needs cp_length in the configuration, or cp_lengths, to space symbols in time"
        )
    if "cp_lengths" in given and not timed:
        raise refuse("cp_lengths", f"has no use with {form.name}, whose blocks stand alone")
    return form


def symbols_in_waveform(config: Config, given: Mapping[str, Any]) -> int:
    """B, where no channel states it: one for each of `cp_lengths`, or as many as fit whole."""
    samples = len(_waveform(config, given["waveform"]))
    if "cp_lengths" in given:
        return max(numeric_array("cp_lengths", given["cp_lengths"]).size, 1)
    if samples < (length := config.fft_size + (config.cp_length or 0)):
        raise refuse("waveform", f"got {samples} samples, expected at least one symbol's {length}")
    return samples // length


def packet_signal(config: Config, given: Mapping[str, Any]) -> Arrays:
    """What packets are sought in: `received`, [14, (A,) K], or `waveform`, [T, A]."""
    if "received" in given:
        return {"received": PACKETS.slot(config, given["received"])}
    if not (waveform := _waveform(config, given["waveform"])).size:
        raise refuse("waveform", "got no samples, expected at least one")
    return {"waveform": waveform}


def signal_arrays(
    config: Config, given: Mapping[str, Any], blocks: int, batched: bool, senders: int = 0
) -> Arrays:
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
    for field in _BY_BLOCK:
        if field in given:
            array = numeric_array(field, given[field])
            if field in _REAL and array.dtype.kind == "c":
                raise refuse(field, "got complex values, expected real ones")
            shapes = _shapes(config, field, array)
            if senders and field in FRAME_FIELDS:
                shapes = [(senders, *shape) for shape in shapes]
            arrays[field] = _shaped(field, array, shapes, blocks, batched)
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
        last = array.shape[-1] if array.ndim else 1
        return [(w, bits) for bits in (last, 1) if 0 < bits <= MAX_BITS for w in widths(config)]
    return [()]


def _shaped(
    field: str, array: NDArray[Any], shapes: list[tuple[int, ...]], blocks: int, batched: bool
) -> NDArray[Any]:
    for shape in shapes:
        whole = (blocks, *shape)
        if array.shape == whole[not batched :]:
            return array if batched else array[None]
        # MATLAB drops an axis of length one, and gives a vector a second one.
        loose = array.ndim < len(whole) - (not batched) or (not shape and array.ndim <= 2)
        if loose and _long(array.shape) == _long(whole):
            return array.reshape(whole)
    if field == "prior_llr":
        choices = [str([blocks, *shape[:-1], "bits"][not batched :]) for shape in shapes]
    else:
        choices = [str([blocks, *shape][not batched :]) for shape in shapes]
    expected = " or ".join(dict.fromkeys(choices)).replace("'", "")
    raise refuse(field, f"got shape {list(array.shape)}, expected {expected} for this channel")


def _long(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]


def _waveform(config: Config, value: object) -> NDArray[Any]:
    array = numeric_array("waveform", value)
    if config.antennas == 1 and array.ndim <= 2 and len(_long(array.shape)) <= 1:
        return array.reshape(-1, 1)
    if array.shape[1:] != (config.antennas,):
        expected = f"[samples, {config.antennas} antennas]" if config.antennas > 1 else "[samples]"
        if config.antennas == 1 and array.ndim == 2:
            expected += "; for several antennas, set antennas"
        raise refuse("waveform", f"got shape {list(array.shape)}, expected {expected}")
    return array
