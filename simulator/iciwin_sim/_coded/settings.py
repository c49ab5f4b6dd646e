"""What a user may say about a standard's frames, and the frames that this gives."""

import json
import threading
import warnings
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, JsonValue

from iciwin._contract import (
    ConfigError,
    IciwinWarning,
    Integer,
    Model,
    Numeric,
    canonical,
    shown,
    suggestion,
)
from iciwin._contract.standards import STANDARDS
from iciwin._standards import Frame

# Our fields, by their names as arguments of a standard's function.
_FIELDS = {
    "mcs": "mcs",
    "packet_bytes": "packet_bytes",
    "resource_blocks": "resource_blocks",
    "dmrs_symbols": "dmrs_symbols",
    "subcarrier_spacing_khz": "spacing_khz",
    "fft_size": "fft_size",
}
_SMALLEST_FFT = 128
_GUARD = 4  # carriers on either side, so that little leaks around the ends of the FFT
_catching = threading.Lock()


def _lists(options: Any) -> Any:
    if not isinstance(options, dict):
        return options
    return {key: list(x) if isinstance(x, tuple | range) else x for key, x in options.items()}


class FrameSettings(Model):
    """A standard, and the arguments of its function. None leaves the choice to that function."""

    standard: Annotated[str, BeforeValidator(lambda name: canonical(name, STANDARDS))]
    mcs: Integer | None = None
    packet_bytes: Integer | None = None
    resource_blocks: Integer | None = None
    dmrs_symbols: Integer | None = None
    spacing_khz: Annotated[float, Numeric] | None = None
    fft_size: Integer | None = None
    frame_options: Annotated[
        dict[str, JsonValue],
        BeforeValidator(_lists),
        AfterValidator(lambda options: dict(sorted(options.items()))),
    ] = {}  # noqa: RUF012 (pydantic copies it)

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @property
    def label(self) -> str:
        """What sets it apart among a sweep's links."""
        return f"{self.standard}, MCS {self.mcs}, {self.packet_bytes} bytes"

    def build(self) -> Frame:
        """The frame; ConfigError if the standard does not allow it."""
        return _frame(self.model_dump_json(exclude_none=True))[0]

    def doubts(self) -> list[str]:
        """What the standard's function warned of."""
        return _frame(self.model_dump_json(exclude_none=True))[1]

    def resolved(self) -> Self:
        """With the function's choices filled in, but for the FFT: the smallest is the fastest."""
        frame = self.build()
        chosen = {field: frame.settings.get(name) for name, field in _FIELDS.items()}
        if self.fft_size is None and chosen["fft_size"]:
            edge = max(map(abs, frame.config["active_carriers"])) + _GUARD
            chosen["fft_size"] = max(_SMALLEST_FFT, 1 << (2 * edge - 1).bit_length())
        return self.model_validate(dict(self) | chosen)

    def link_fields(self) -> dict[str, Any]:
        """The fields of a Link that the standard decides, and its usual channel."""
        frame = self.build()
        return {
            "fft_size": frame.config["fft_size"],
            "active_carriers": tuple(frame.config["active_carriers"]),
            "spacing_khz": frame.subcarrier_spacing_hz / 1e3,
            "channel": STANDARDS[self.standard].usual_channel,
        }


@lru_cache(maxsize=64)
def _frame(settings: str) -> tuple[Frame, list[str]]:
    given = json.loads(settings)
    standard, arguments = given["standard"], given["frame_options"]
    known = STANDARDS[standard].keywords()
    for name in arguments:
        if name in _FIELDS or name not in known:
            others = [other for other in known if other not in _FIELDS]
            hint = suggestion(name, others) if others else f"{standard} has none"
            hint = f"give {_FIELDS[name]} beside them" if name in _FIELDS else hint
            raise ConfigError(
                f"frame_options: unknown option {shown(name)}; {hint}", field="frame_options"
            )
    stated = {name: given[field] for name, field in _FIELDS.items() if field in given}
    arguments |= {name: value for name, value in stated.items() if name in known}
    with _catching, warnings.catch_warnings(record=True, action="always") as caught:
        frame = STANDARDS[standard].load("frame")(**arguments)
    fixed = {"spacing_khz": frame.subcarrier_spacing_hz / 1e3, "fft_size": frame.config["fft_size"]}
    for field in (_FIELDS[name] for name in stated if name not in known):
        if given[field] != fixed.get(field):
            only = f"has only {fixed[field]:g}" if field in fixed else "leaves no choice of it"
            raise ConfigError(f"{field}: {standard} {only}; leave it out", field=field)
    return frame, [w.message.detail for w in caught if isinstance(w.message, IciwinWarning)]
