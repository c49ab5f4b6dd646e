"""What a user may say about a link, checked, and turned into samples and carrier spacings."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from iciwin._channels import (
    CHANNELS,
    TDL,
    V2V,
    Profile,
    named,
    tabulated_doppler_hz,
)
from iciwin._contract import (
    MAX_FFT_SIZE,
    PRESETS,
    BitMapping,
    ConfigError,
    Integer,
    Listed,
    Model,
    Modulation,
    Numeric,
    Preset,
    Variance,
    any_spelling,
    canonical,
    describe_problem,
    resolve_config,
)

MAX_DOPPLER = 10.0
_SPEED_OF_LIGHT_KMH = 299_792_458 * 3.6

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

Real = Annotated[float, Numeric]
Count = Annotated[int, Field(ge=0, le=2**53), Numeric]
Doppler = Annotated[float, Field(ge=0, le=MAX_DOPPLER), Numeric]
Speed = Annotated[float, Field(ge=0), Numeric]
Snr = Annotated[float, Field(ge=-100, le=300), Numeric]
_Channel = Annotated[str, BeforeValidator(lambda name: canonical(name, CHANNELS))]
_Carriers = Annotated[tuple[Integer, ...], Listed]
_M = TypeVar("_M", bound=Model)


def validated(model: type[_M], fields: Mapping[str, Any]) -> _M:
    """`fields` as a model, None standing for a default; ConfigError names the fault."""
    known = model.model_fields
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


class LinkSettings(Model):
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
    paths: Annotated[int, Field(ge=1, le=512), Numeric] | None = None
    decay_db: Annotated[float, Field(ge=0, le=100), Numeric] | None = None
    delay_spread_ns: Annotated[float, Field(ge=0, le=1e9), Numeric] | None = None
    doppler: Doppler | None = None
    speed_kmh: Speed | None = None
    speed_change: SpeedChange | None = None
    frequency_offset: Real | None = None
    frequency_offset_hz: Real | None = None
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
        for one, other in (("doppler", "speed_kmh"), ("frequency_offset", "frequency_offset_hz")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise ValueError(f"{other}: give {one} or {other}, not both")
        for field, channels in (
            ("paths", ("exponential",)),
            ("decay_db", ("exponential",)),
            ("delay_spread_ns", TDL),
        ):
            if getattr(self, field) is not None and self.channel not in channels:
                raise ValueError(
                    f"{field}: applies to {', '.join(channels)}, but the channel is {self.channel}"
                )
        resolve_config(self.receiver_fields())
        if len(self.pilot_carriers) == len(self.active_carriers or range(self.fft_size)):
            raise ValueError("pilot_carriers: all carriers are pilots, expected some for data")
        self.profile()
        self._check_motion()
        return self

    def _check_motion(self) -> None:
        fastest = max(doppler for _, doppler in self.dopplers())
        if self.channel == "awgn" and fastest > 0:
            raise ValueError(
                "channel: awgn does not fade, so it takes no speed or Doppler; use rayleigh, "
                "or frequency_offset"
            )
        for field, shift in (("speed_kmh", fastest), ("frequency_offset", abs(self.offset()))):
            if shift > MAX_DOPPLER:
                raise ValueError(
                    f"{field}: comes to {shift:.3g} carrier spacings, expected at most "
                    f"{MAX_DOPPLER:g}; check the units"
                )

    def _spacing_hz(self, needed_by: str) -> float:
        if self.spacing_khz is None:
            raise ValueError(
                f"spacing_khz: is required by {needed_by}; give it, or a preset that has one, "
                "such as nr_sidelink_15khz"
            )
        return 1e3 * self.spacing_khz

    def _doppler_at(self, speed_kmh: float) -> float:
        hertz = 1e9 * self.carrier_ghz * speed_kmh / _SPEED_OF_LIGHT_KMH
        return hertz / self._spacing_hz("speed_kmh")

    def _first_doppler(self) -> float:
        if self.doppler is not None:
            return self.doppler
        if self.speed_kmh is not None:
            return self._doppler_at(self.speed_kmh)
        if self.channel in V2V:
            return tabulated_doppler_hz(self.channel) / self._spacing_hz(self.channel)
        return _PAPER_DOPPLER if self.preset == "paper" and self.channel != "awgn" else 0.0

    def dopplers(self) -> list[tuple[int, float]]:
        """Each stretch of constant speed, as its first block and its ν."""
        stretches = [(0, self._first_doppler())]
        if (change := self.speed_change) is not None:
            later = self._doppler_at(change.speed_kmh) if change.speed_kmh else change.doppler
            stretches.append((change.block, later or 0.0))
        return stretches

    def offset(self) -> float:
        """The frequency offset, in carrier spacings."""
        if self.frequency_offset_hz is not None:
            return self.frequency_offset_hz / self._spacing_hz("frequency_offset_hz")
        return self.frequency_offset or 0.0

    def profile(self) -> Profile:
        """The channel's paths, with delays in this link's samples."""
        in_samples = self.channel in ("awgn", "rayleigh", "exponential")
        rate = 0.0 if in_samples else self.fft_size * self._spacing_hz(f"channel {self.channel}")
        return named(self.channel, rate, self.delay_spread_ns, self.paths, self.decay_db)

    def receiver_fields(self) -> dict[str, Any]:
        """The fields of a receiver's Config that the link decides."""
        fields = {name: getattr(self, name) for name in _SHARED_WITH_RECEIVER}
        given = {name: value for name, value in fields.items() if value not in (None, ())}
        return given | {"noise_variance": 10 ** (-self.snr_db / 10)}
