"""What a user may say about a link, checked, and turned into samples and carrier spacings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self, TypeVar

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from iciwin._channels import CHANNELS, Medium, check_shift, medium_of
from iciwin._contract import (
    MAX_DOPPLER,
    MAX_FFT_SIZE,
    PRESETS,
    BitMapping,
    ConfigError,
    Integer,
    LinkFields,
    Listed,
    Model,
    Modulation,
    Numeric,
    Preset,
    Snr,
    Variance,
    any_spelling,
    canonical,
    describe_problem,
    resolve_config,
)

_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {"channel": "exponential"},
    "802.11p": {"channel": "highway_nlos", "spacing_khz": 156.25},
    "nr_sidelink_15khz": {"channel": "tdl_a", "spacing_khz": 15.0},
    "nr_sidelink_30khz": {"channel": "tdl_a", "spacing_khz": 30.0},
    "nr_sidelink_60khz": {"channel": "tdl_a", "spacing_khz": 60.0},
}
_PAPER_DOPPLER = 0.16
_SHARED_WITH_RECEIVER = (
    "fft_size",
    "cp_length",
    "active_carriers",
    "pilot_carriers",
    "modulation",
    "bit_mapping",
    "estimate_error_variance",
)

Count = Annotated[int, Field(ge=0, le=2**53), Numeric]
Doppler = Annotated[float, Field(ge=0, le=MAX_DOPPLER), Numeric]
Speed = Annotated[float, Field(ge=0), Numeric]
_Channel = Annotated[str, BeforeValidator(lambda name: canonical(name, CHANNELS))]
_Carriers = Annotated[tuple[Integer, ...], Listed]
_M = TypeVar("_M", bound=Model)


def validated(model: type[_M], fields: Mapping[str, Any]) -> _M:
    """`fields` as a model, None standing for a default; ConfigError names the fault."""
    known = model.accepted()
    try:
        return model.model_validate(
            {
                name: value
                for name, value in fields.items()
                if value is not None or name not in known
            }
        )
    except ValidationError as error:
        problems = [describe_problem(problem) for problem in error.errors()[:5]]
        first = problems[0].partition(":")[0].partition(".")[0]
        raise ConfigError("; ".join(problems), field=first if first in known else None) from None


class SpeedChange(Model):
    """The motion from one block on."""

    block: Count
    doppler: Doppler | None = None
    speed_kmh: Speed | None = None

    @model_validator(mode="after")
    def _one_motion(self) -> Self:
        if (self.doppler is None) == (self.speed_kmh is None):
            raise ValueError("expected exactly one of doppler and speed_kmh")
        return self


class LinkSettings(LinkFields):
    """The fields of a Link, whose docstring describes them."""

    preset: Annotated[Preset, any_spelling(Preset)] | None = None
    fft_size: Annotated[int, Field(ge=8, le=MAX_FFT_SIZE), Numeric]
    cp_length: Annotated[int, Field(ge=0, le=MAX_FFT_SIZE), Numeric] | None = None
    active_carriers: _Carriers | None = None
    pilot_carriers: _Carriers = ()
    modulation: Annotated[Modulation, any_spelling(Modulation)] = "qpsk"
    bit_mapping: Annotated[BitMapping, any_spelling(BitMapping)] = "3gpp"
    spacing_khz: Annotated[float, Field(ge=1e-6, le=1e9), Numeric] | None = None
    carrier_ghz: Annotated[float, Field(gt=0, le=1e4), Numeric] = 5.9
    channel: _Channel = "exponential"
    speed_change: SpeedChange | None = None
    frame_length: Count = 0
    snr_db: Snr = 30.0
    estimate_error_variance: Variance = 0.0
    seed: Annotated[int, Field(ge=0), Numeric] = 0

    @model_validator(mode="before")
    @classmethod
    def _fill_preset(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or data.get("preset") is None:
            return data
        try:
            name = canonical(data["preset"], PRESETS)
        except ValueError as error:
            raise ValueError(f"preset: {error}") from None
        numerology = {k: v for k, v in PRESETS[name].items() if k in _SHARED_WITH_RECEIVER}
        return numerology | _PRESETS[name] | dict(data)

    @model_validator(mode="after")
    def _check(self) -> Self:
        resolve_config(self.receiver_fields())
        if len(self.pilot_carriers) == len(self.active_carriers or range(self.fft_size)):
            raise ValueError("pilot_carriers: all carriers are pilots, expected some for data")
        check_shift("speed_kmh", self.dopplers()[-1][1], self.channel)
        return self

    def _spacing_hz(self, needed_by: str) -> float:
        if self.spacing_khz is None:
            raise ValueError(
                f"spacing_khz: is required by {needed_by}; give it, or a preset that has one, "
                "such as nr_sidelink_15khz"
            )
        return 1e3 * self.spacing_khz

    def medium(self) -> Medium:
        """The channel at the first block, with delays in this link's samples."""
        medium = medium_of(self, self.channel, self.fft_size, self._spacing_hz)
        unstated = self.doppler is self.speed_kmh is None and not medium.doppler
        if unstated and self.preset == "paper" and self.channel != "awgn":
            return replace(medium, doppler=_PAPER_DOPPLER)
        return medium

    def dopplers(self) -> list[tuple[int, float]]:
        """Each stretch of constant speed, as its first block and its ν."""
        stretches = [(0, self.medium().doppler)]
        if (change := self.speed_change) is not None:
            later = change.doppler or 0.0
            if change.speed_kmh:
                later = self.doppler_hz(change.speed_kmh) / self._spacing_hz("speed_kmh")
            stretches.append((change.block, later))
        return stretches

    def receiver_fields(self) -> dict[str, Any]:
        """The fields of a receiver's Config that the link decides."""
        fields = {name: getattr(self, name) for name in _SHARED_WITH_RECEIVER}
        given = {name: value for name, value in fields.items() if value not in (None, ())}
        return given | {"noise_variance": 10 ** (-self.snr_db / 10)}
