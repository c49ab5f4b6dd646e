"""One request: its fields, and the checks on their types and shapes.

Parsing copies no array and reads none of its values, so it is cheap whatever the size.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._contract.arrays import integer, number, refuse
from iciwin._contract.config import Config
from iciwin._contract.errors import RequestError, shown, suggestion
from iciwin._contract.fields import MAX_VARIANCE
from iciwin._contract.forms import FORMS
from iciwin._contract.modulation import BITS_PER_SYMBOL
from iciwin._contract.names import canonical
from iciwin._contract.result import FRAME_OUTPUTS, OUTPUTS
from iciwin._contract.signals import FRAME_FIELDS, SIGNALS, signal_arrays

CHANNEL_FORMS = tuple(FORMS)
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


FIELDS = tuple(RequestFields.__annotations__)


@dataclass(slots=True)
class Request:
    """A request whose shapes fit its Config, with the Config's defaults filled in.

    Attributes:
        form: Which of CHANNEL_FORMS was given.
        arrays: Every array by its field name (`paths.gain` and so on), with a block axis.
        batched: Whether the caller gave the block axis.
        single: Whether the results are due in single precision.
        estimates_noise: Whether no `noise_variance` was stated. That field is then 0.
        width: The length of the results' carrier axes: N, or the number of active carriers.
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
    for name in fields:
        if name not in FIELDS:
            raise RequestError(
                f"unknown field {shown(name)}; {suggestion(name, FIELDS)}", field=str(name)[:100]
            )
    given = {name: value for name, value in fields.items() if value is not None}
    form = _channel_form(config, given)
    size, estimates = config.fft_size, FORMS[form].estimates
    arrays, batched = FORMS[form].parse(config, given[form])
    channel = next(iter(arrays.values()))
    arrays |= signal_arrays(config, given, len(channel), batched)
    signal = next((arrays[name] for name in SIGNALS if name in arrays), None)
    grid = arrays.get("received", channel if form in ("response", "pilot_grid") else None)
    if estimates and signal is None:
        raise refuse("received", "pilot_grid needs the signal, as received, samples or waveform")
    estimates_noise = given.get("noise_variance", config.noise_variance) is None
    if estimates_noise and not estimates:
        raise refuse("noise_variance", f"{form} needs one, in the configuration or the request")
    modulation: str | None = config.modulation
    if "modulation" in given:
        modulation = _name("modulation", given["modulation"], tuple(BITS_PER_SYMBOL))
    first_delay = 0
    if "first_delay" in given:
        first_delay = integer("first_delay", given["first_delay"], -size, size)
    request = Request(
        form=form,
        arrays=arrays,
        blocks=len(channel),
        batched=batched,
        single=(estimates or _is_single(channel)) and (signal is None or _is_single(signal)),
        first_delay=first_delay,
        noise_variance=_variance("noise_variance", given, config),
        estimates_noise=estimates_noise,
        width=size if grid is None else grid.shape[-1],
        estimate_error_variance=_variance("estimate_error_variance", given, config),
        modulation=modulation,
        outputs=_outputs(given.get("outputs"), signal is not None),
        seq=integer("seq", given["seq"], 0, MAX_SEQ) if "seq" in given else None,
    )
    if not estimates and (own := [name for name in request.outputs if name in FRAME_OUTPUTS]):
        raise refuse("outputs", f"{', '.join(own)} can only be had with pilot_grid")
    if request.modulation is None and "bits_per_carrier" not in arrays:
        if estimates:
            raise refuse("modulation", "pilot_grid needs one, or bits_per_carrier")
        if "llr" in request.outputs:
            raise refuse("modulation", "llr needs one, in the configuration or the request")
        if config.equalizer._needs_modulation and request.equalizes:
            method = config.equalizer.method
            raise refuse("modulation", f"{method} needs one, in the configuration or the request")
    return request


def _is_single(array: NDArray[Any]) -> bool:
    return array.dtype.char in "Ff"


def _variance(field: str, given: Mapping[str, Any], config: Config) -> float:
    default: float = getattr(config, field) or 0.0
    return float(number(field, given[field], 0, MAX_VARIANCE)) if field in given else default


def _name(field: str, value: object, known: Sequence[str]) -> str:
    try:
        return canonical(value.tolist() if isinstance(value, np.ndarray) else value, known)
    except ValueError as error:
        raise refuse(field, str(error)) from None


def _channel_form(config: Config, given: Mapping[str, Any]) -> str:
    forms = [form for form in CHANNEL_FORMS if form in given]
    if len(forms) != 1:
        raise RequestError(
            f"expected exactly one of {', '.join(CHANNEL_FORMS)}; got {', '.join(forms) or 'none'}",
            field=forms[-1] if forms else "taps",
        )
    if "first_delay" in given and forms != ["taps"]:
        raise refuse("first_delay", f"belongs to taps, but the channel came as {forms[0]}")
    form = FORMS[forms[0]]
    for field in FRAME_FIELDS:
        if field in given and not form.estimates:
            raise refuse(field, f"belongs to pilot_grid, but the channel came as {form.name}")
    if "pilots" in given and form.estimates:
        raise refuse("pilots", "is not used with pilot_grid; put their values into that grid")
    timed = form.name if form.timed else "waveform" if "waveform" in given else None
    if timed and config.cp_length is None and "cp_lengths" not in given:
        raise refuse(
            timed, "needs cp_length in the configuration, or cp_lengths, to space symbols in time"
        )
    if "cp_lengths" in given and not timed:
        raise refuse("cp_lengths", f"has no use with {form.name}, whose blocks stand alone")
    if "symbol_gains" in given and not form.timed:
        raise refuse("symbol_gains", f"has no use with {form.name}, whose blocks stand alone")
    return form.name


def _outputs(value: object, has_signal: bool) -> tuple[str, ...]:
    if value is None:
        return _DEFAULT_OUTPUTS if has_signal else _WINDOW_OUTPUTS
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple | set | frozenset) or len(names) > 4 * len(OUTPUTS):
        raise refuse("outputs", f"got {shown(value)}, expected a list out of {', '.join(OUTPUTS)}")
    wanted = {_name("outputs", name, OUTPUTS) for name in names}
    if not has_signal and (missing := sorted(wanted & _EQUALIZER_OUTPUTS)):
        raise refuse("outputs", f"{', '.join(missing)} cannot be had without received or samples")
    return tuple(name for name in OUTPUTS if name in wanted)
