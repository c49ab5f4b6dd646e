"""One request: its fields, and the checks on their types and shapes.

Parsing copies no array and reads none of its values, so it is cheap whatever the size.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

from numpy.typing import ArrayLike, NDArray

from iciwin._contract.arrays import choice, flag, integer, number, refuse, unwrapped
from iciwin._contract.config import Config
from iciwin._contract.errors import RequestError, clipped, shown, suggestion
from iciwin._contract.fields import MAX_VARIANCE
from iciwin._contract.forms import CHANNEL_FORMS, FORMS, NO_CHANNEL, PACKETS, Form
from iciwin._contract.modulation import BITS_PER_SYMBOL
from iciwin._contract.result import FRAME_OUTPUTS, OUTPUTS
from iciwin._contract.signals import (
    FRAME_FIELDS,
    SIGNALS,
    channel_form,
    packet_signal,
    signal_arrays,
    symbols_in_waveform,
)
from iciwin._contract.standards import TransmissionFields, parse_transmissions

ARRAY_FIELDS = (
    "taps",
    "matrix",
    "response",
    "pilot_grid",
    *SIGNALS,
    "pilots",
    "cp_lengths",
    "symbol_gains",
    *FRAME_FIELDS,
)
MAX_SEQ = 2**53 - 1  # the largest integer that every JSON reader holds exactly

_WINDOW_OUTPUTS = ("window", "sinr_db")
_EQUALIZER_OUTPUTS = frozenset(OUTPUTS).difference(_WINDOW_OUTPUTS)
_DEFAULT_OUTPUTS = ("window", "symbols", "variance", "sinr_db")
_EITHER = "in the configuration or the request"


class RequestFields(TypedDict, total=False):
    """The arguments of every `process` method. None is the same as leaving one out."""

    taps: ArrayLike | None
    matrix: ArrayLike | None
    paths: Mapping[str, ArrayLike] | None
    response: ArrayLike | None
    first_delay: int | None
    received: ArrayLike | None
    samples: ArrayLike | None
    pilots: ArrayLike | None
    noise_variance: float | None
    estimate_error_variance: float | None
    modulation: str | None
    outputs: Sequence[str] | str | None
    seq: int | None
    pilot_grid: ArrayLike | None
    bits_per_carrier: ArrayLike | None
    cp_lengths: ArrayLike | None
    symbol_gains: ArrayLike | None
    waveform: ArrayLike | None
    prior_llr: ArrayLike | None
    transmissions: Sequence[Mapping[str, Any]] | Mapping[str, Any] | None
    new_frame: bool | None


FIELDS = tuple(RequestFields.__annotations__)
_KNOWN = frozenset(FIELDS)


@dataclass(slots=True)
class Request:
    """A request whose shapes fit its Config, with the Config's defaults filled in.

    Attributes:
        form: Which of CHANNEL_FORMS was given. Without one, it is `packets` for a session with a
            `standard`, and `waveform` for a `blind` window.
        arrays: Every array by its field name (`paths.gain` and so on), with a block axis.
        batched: Whether the caller gave the block axis.
        single: Whether the results are due in single precision.
        estimates_noise: Whether no `noise_variance` was stated. That field is then 0.
        width: The length of the results' carrier axes: N, or the number of active carriers.
        senders: The length of a `pilot_grid`'s sender axis, or 0 if it has none.
        transmissions: The senders that a request for packets states, if it states any.
        new_frame: Whether the caller says that its `response` does not go on from the last one.
        joined: Whether a service has made it of several. It then warns if any of them might.
    """

    form: str
    arrays: dict[str, NDArray[Any]]
    blocks: int
    batched: bool
    single: bool
    first_delay: int
    noise_variance: float
    estimates_noise: bool
    width: int
    estimate_error_variance: float
    modulation: str | None
    outputs: tuple[str, ...]
    seq: int | None
    senders: int = 0
    transmissions: tuple[TransmissionFields, ...] | None = None
    new_frame: bool = False
    joined: bool = False

    @property
    def whole(self) -> bool:
        """Whether it must not be cut into several requests."""
        return FORMS[self.form].whole or "waveform" in self.arrays

    @property
    def equalizes(self) -> bool:
        """Whether any output needs the equalizer."""
        return not _EQUALIZER_OUTPUTS.isdisjoint(self.outputs)


def parse_request(config: Config, fields: Mapping[str, Any]) -> Request:
    """Check a request against `config`; RequestError names the field at fault."""
    given = {}
    for name, value in fields.items():
        if name not in _KNOWN:
            raise RequestError(
                f"unknown field {shown(name)}; {suggestion(name, FIELDS)}", field=clipped(name)
            )
        if value is not None:
            given[name] = value
    form, size = channel_form(config, given), config.fft_size
    transmissions = None
    if form is PACKETS:
        assert config.standard
        blocks, batched, arrays = 1, True, packet_signal(config, given)
        (channel,) = arrays.values()
        transmissions = parse_transmissions(config.standard, given.get("transmissions", ())) or None
    elif form is NO_CHANNEL:
        blocks, batched = symbols_in_waveform(config, given), True
        arrays = signal_arrays(config, given, blocks, batched)
        channel = arrays["waveform"]
    else:
        arrays, batched = form.parse(config, given[form.name])
        blocks = len(channel := next(iter(arrays.values())))
        arrays |= signal_arrays(config, given, blocks, batched, form.senders(arrays))
    signal = arrays.get("received", arrays.get("samples", arrays.get("waveform")))
    if form.estimates and signal is None:
        raise refuse("received", "pilot_grid needs the signal, as received, samples or waveform")
    grid = arrays.get("received", channel if form.on_carriers else None)
    modulation: str | None = config.modulation
    if "modulation" in given:
        modulation = choice("modulation", given["modulation"], BITS_PER_SYMBOL)
    first_delay = 0
    if "first_delay" in given:
        first_delay = integer("first_delay", given["first_delay"], -size, size)
    request = Request(
        form=form.name,
        arrays=arrays,
        blocks=blocks,
        batched=batched,
        single=(form.estimates or _is_single(channel)) and (signal is None or _is_single(signal)),
        first_delay=first_delay,
        noise_variance=_variance("noise_variance", given, config),
        estimates_noise="noise_variance" not in given and config.noise_variance is None,
        width=size if grid is None else grid.shape[-1],
        estimate_error_variance=_variance("estimate_error_variance", given, config),
        modulation=modulation,
        outputs=_outputs(given.get("outputs"), form, signal is not None),
        seq=integer("seq", given["seq"], 0, MAX_SEQ) if "seq" in given else None,
        senders=form.senders(arrays),
        transmissions=transmissions,
        new_frame="new_frame" in given and flag("new_frame", given["new_frame"]),
    )
    if request.estimates_noise and not form.estimates and form is not NO_CHANNEL:
        raise refuse("noise_variance", f"{form.name} needs one, {_EITHER}")
    if "bits_per_carrier" not in arrays and form is not PACKETS:
        _check_modulation(config, request, form)
    return request


def _is_single(array: NDArray[Any]) -> bool:
    return array.dtype.char in "Ff"


def _variance(field: str, given: Mapping[str, Any], config: Config) -> float:
    default: float = getattr(config, field) or 0.0
    return float(number(field, given[field], 0, MAX_VARIANCE)) if field in given else default


def _check_modulation(config: Config, request: Request, form: Form) -> None:
    if request.modulation is not None:
        prior, bits = request.arrays.get("prior_llr"), BITS_PER_SYMBOL[request.modulation]
        if prior is not None and prior.shape[-1] != bits:
            got = f"got {prior.shape[-1]} bits for each carrier"
            raise refuse("prior_llr", f"{got}, expected {bits} for {request.modulation}")
    elif form.estimates:
        raise refuse("modulation", "pilot_grid needs one, or bits_per_carrier")
    elif "llr" in request.outputs:
        raise refuse("modulation", f"llr needs one, {_EITHER}")
    elif config.equalizer._needs_modulation and request.equalizes:
        raise refuse("modulation", f"{config.equalizer.method} needs one, {_EITHER}")


def _outputs(value: object, form: Form, has_signal: bool) -> tuple[str, ...]:
    if value is None:
        if form is PACKETS:
            return ("packets",)
        if form is NO_CHANNEL:
            return ("window",)
        return _DEFAULT_OUTPUTS if has_signal else _WINDOW_OUTPUTS
    names = unwrapped("outputs", value)
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list | tuple | set | frozenset) or len(names) > 4 * len(OUTPUTS):
        raise refuse("outputs", f"got {shown(value)}, expected a list out of {', '.join(OUTPUTS)}")
    wanted = {choice("outputs", name, (*OUTPUTS, "packets")) for name in names}
    if form is PACKETS:
        if not (missing := wanted - {"packets"}):
            return ("packets",)
        lacking = f"one of {', '.join(CHANNEL_FORMS)}"
    elif missing := wanted & {"packets"}:
        lacking = "a standard, and a request that has no channel form"
    elif form is NO_CHANNEL and (missing := wanted - {"window"}):
        lacking = f"one of {', '.join(CHANNEL_FORMS)}"
    elif not has_signal and (missing := wanted & _EQUALIZER_OUTPUTS):
        lacking = "received or samples, or a waveform"
    elif not form.estimates and (missing := wanted.intersection(FRAME_OUTPUTS)):
        lacking = "pilot_grid"
    else:
        return tuple([name for name in OUTPUTS if name in wanted])
    raise refuse("outputs", f"{', '.join(sorted(missing))} cannot be had without {lacking}")
