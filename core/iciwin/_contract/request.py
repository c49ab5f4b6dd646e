"""One request: its fields, and the checks on their types and shapes.

Parsing copies no array and reads none of its values, so it is cheap whatever the size.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._contract.arrays import integer, number, numeric_array, refuse
from iciwin._contract.config import Config
from iciwin._contract.errors import RequestError, shown, suggestion
from iciwin._contract.fields import MAX_VARIANCE
from iciwin._contract.forms import FORMS
from iciwin._contract.modulation import BITS_PER_SYMBOL
from iciwin._contract.names import canonical
from iciwin._contract.result import OUTPUTS

CHANNEL_FORMS = tuple(FORMS)
ARRAY_FIELDS = ("taps", "matrix", "response", "received", "samples", "pilots")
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


FIELDS = tuple(RequestFields.__annotations__)


@dataclass(slots=True)
class Request:
    """A request whose shapes fit its Config, with the Config's defaults filled in.

    Attributes:
        form: Which of CHANNEL_FORMS was given.
        arrays: Every array by its field name (`paths.gain` and so on), with a block axis.
        batched: Whether the caller gave the block axis.
        single: Whether the results are due in single precision.
    """

    form: str
    arrays: dict[str, NDArray[Any]]
    blocks: int
    batched: bool
    single: bool
    first_delay: int
    noise_variance: float
    estimate_error_variance: float
    modulation: str | None
    outputs: tuple[str, ...]
    seq: int | None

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
    size = config.fft_size
    arrays, batched = FORMS[form].parse(config, given[form])
    channel = next(iter(arrays.values()))
    arrays |= _signal_arrays(config, given, len(channel), batched)
    signal = arrays.get("received", arrays.get("samples"))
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
        single=_is_single(channel) and (signal is None or _is_single(signal)),
        first_delay=first_delay,
        noise_variance=_variance("noise_variance", given, config),
        estimate_error_variance=_variance("estimate_error_variance", given, config),
        modulation=modulation,
        outputs=_outputs(given.get("outputs"), signal is not None),
        seq=integer("seq", given["seq"], 0, MAX_SEQ) if "seq" in given else None,
    )
    if request.modulation is None:
        if "llr" in request.outputs:
            raise refuse("modulation", "llr needs one, in the configuration or the request")
        if config.equalizer._needs_modulation and request.equalizes:
            method = config.equalizer.method
            raise refuse("modulation", f"{method} needs one, in the configuration or the request")
    return request


def _is_single(array: NDArray[Any]) -> bool:
    return array.dtype.char in "Ff"


def _variance(field: str, given: Mapping[str, Any], config: Config) -> float:
    default: float = getattr(config, field)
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
    return forms[0]


def _signal_arrays(
    config: Config, given: Mapping[str, Any], blocks: int, batched: bool
) -> dict[str, NDArray[Any]]:
    if "received" in given and "samples" in given:
        raise refuse("samples", "give received (after the FFT) or samples (before it), not both")
    if "pilots" in given and not config.pilot_carriers:
        raise refuse("pilots", "got values, but the configuration has no pilot_carriers")
    size = config.fft_size
    arrays = {}
    for field, width in (
        ("received", size),
        ("samples", size),
        ("pilots", len(config.pilot_carriers)),
    ):
        if field in given:
            array = np.atleast_1d(numeric_array(field, given[field]))
            expected = (blocks, width) if batched else (width,)
            # MATLAB cannot keep an axis of length one, so a vector may stand for such a matrix.
            dropped = array.ndim == 1 and 1 in expected and array.size == blocks * width
            if array.shape != expected and not dropped:
                raise refuse(
                    field,
                    f"got shape {list(array.shape)}, expected {list(expected)} for this channel",
                )
            arrays[field] = array.reshape(blocks, width)
    return arrays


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
