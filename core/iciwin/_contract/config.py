"""One configuration for Python and the wire."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from iciwin._contract.errors import ConfigError, describe_problem, shown
from iciwin._contract.fields import (
    MAX_FFT_SIZE,
    Flag,
    Integer,
    Listed,
    Model,
    Numeric,
    Variance,
    any_spelling,
    canonical,
    check_keys,
    plain,
)
from iciwin._contract.methods import Banded, EqualizerOptions, Subspace, WindowOptions
from iciwin._contract.modulation import BitMapping, Modulation
from iciwin._contract.presets import PRESETS, SPACINGS_HZ, Preset
from iciwin._contract.standards import StandardField, resolve_standard

MAX_BAND = 31
MAX_ANTENNAS = 8
# Release 0.2 refuses these, so JSON holds them only where they are set.
LATER_FIELDS = ("carrier_hz", "subcarrier_spacing_hz", "standard", "name")

CarrierOrder = Literal["fft", "centered"]
ResponseTime = Literal["mean", "start"]
Spreading = Literal["none", "dft"]
_Carriers = Annotated[tuple[Integer, ...], Field(max_length=MAX_FFT_SIZE, fail_fast=True), Listed]


class Config(Model):
    """What stays the same over a stream of blocks. A field set to None takes its default.

    >>> Config(preset="802.11p", noise_variance=1e-3, modulation="16QAM").equalizer.method
    'iterative'
    """

    fft_size: Annotated[int, Field(ge=8, le=MAX_FFT_SIZE), Numeric] = Field(
        description="N. Need not be a power of two."
    )
    noise_variance: Variance | None = Field(
        default=None,
        description="σ² per sample, in the units of `received`. If it is left out, a request "
        "must state it, or give `pilot_grid` to have it estimated.",
    )
    estimate_error_variance: Variance = Field(
        default=0.0,
        description="Power of the channel estimate's error at one sample or carrier, summed "
        "over delays, in the units of `noise_variance`.",
    )
    band: Annotated[int, Field(ge=1, le=MAX_BAND), Numeric] = Field(
        default=3, description="K, odd: the diagonals that the window confines interference to."
    )
    window: WindowOptions = Field(default=Subspace(), description="A name, or an object.")
    equalizer: EqualizerOptions = Field(
        default=Banded(),
        description="A name or an object. Default: `iterative` with a `modulation`, else `banded`.",
    )
    modulation: Annotated[Modulation, any_spelling(Modulation)] | None = None
    bit_mapping: Annotated[BitMapping, any_spelling(BitMapping)] = "3gpp"
    active_carriers: _Carriers | None = Field(
        default=None, description="Frequency indices; -1 and N-1 are the same. Default: all."
    )
    pilot_carriers: _Carriers = Field(default=(), description="Frequency indices, all active.")
    carrier_order: Annotated[CarrierOrder, any_spelling(CarrierOrder)] = Field(
        default="fft", description="The order of every frequency axis, in and out."
    )
    cp_length: Annotated[int, Field(ge=0, le=MAX_FFT_SIZE), Numeric] | None = Field(
        default=None,
        description="Samples of cyclic prefix. `response`, `pilot_grid` and `waveform` need it.",
    )
    delay_range: Annotated[tuple[Integer, Integer], Listed] | None = Field(
        default=None,
        description="First and last delay that hold signal. The rest of a `matrix` or "
        "`response` is dropped as estimation noise.",
    )
    preset: Annotated[Preset, any_spelling(Preset)] | None = Field(
        default=None, description="Fills the fields that are not given."
    )
    antennas: Annotated[int, Field(ge=1, le=MAX_ANTENNAS), Numeric] = Field(
        default=1,
        description="Receive antennas. Above 1, the signal and every channel form but "
        "`pilot_grid` have an antenna axis after the block axis.",
    )
    spreading: Annotated[Spreading, any_spelling(Spreading)] = Field(
        default="none",
        description="`dft` is SC-FDMA: a data symbol's active carriers, in rising frequency, "
        "hold the unitary DFT of its symbols.",
    )
    fft_offset: Annotated[int, Field(ge=0, le=MAX_FFT_SIZE), Numeric] = Field(
        default=0,
        description="The demodulator began its FFT so many samples early, and took the phase "
        "ramp out.",
    )
    frequency_shift: Annotated[float, Field(ge=-MAX_FFT_SIZE, le=MAX_FFT_SIZE), Numeric] = Field(
        default=0.0,
        description="In carrier spacings, taken out of a `waveform`. Its phase restarts with each "
        "symbol's body. LTE has 0.5.",
    )
    max_doppler: Annotated[float, Field(gt=0, le=0.5), Numeric] = Field(
        default=0.3,
        description="In carrier spacings: the most Doppler, with any frequency offset, that the "
        "estimator looks for.",
    )
    leakage: Flag = Field(
        default=True,
        description="False if the signal comes from a simulator that works in frequency, so that "
        "the channel moves but nothing leaks between carriers.",
    )
    response_time: Annotated[ResponseTime, any_spelling(ResponseTime)] = Field(
        default="mean",
        description="What a `response` holds: each symbol's `mean`, which is diag(H), or the "
        "channel at its `start`, the first sample that the FFT takes.",
    )
    carrier_hz: Annotated[float, Field(ge=0, le=1e12), Numeric] | None = Field(
        default=None,
        description="The carrier frequency of an NR transmitter, to undo the phase that it puts on "
        "each symbol (TS 38.211, 5.4). Leave it out if the signal has no such phase.",
    )
    subcarrier_spacing_hz: Annotated[float, Field(ge=1e3, le=1e8), Numeric] | None = Field(
        default=None, description="The sample rate over `fft_size`. Only `carrier_hz` needs it."
    )
    standard: StandardField | None = Field(
        default=None,
        description="A name, or an object with `name` and what senders agree on beforehand. It "
        "fills the other settings, and a request without a channel form then returns `packets`.",
    )
    name: Annotated[str, Field(max_length=100)] | None = Field(
        default=None, description="What the live view calls the session. It changes no result."
    )

    @model_serializer(mode="wrap", when_used="json")
    def _as_released(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {k: v for k, v in dump(self).items() if v is not None or k not in LATER_FIELDS}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # An earlier release's pickle lacks the fields that came later.
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        if "sample_rate" in data:
            raise ValueError(
                "unknown field 'sample_rate'; give fft_size, the rate over the carrier spacing"
            )
        check_keys(data, cls.model_fields)
        given = {name: value for name, value in data.items() if value is not None}
        if "preset" in given:
            try:
                preset = canonical(plain(given["preset"]), PRESETS)
            except ValueError as error:
                raise ValueError(f"preset: {error}") from None
            given = PRESETS[preset] | given
            if "carrier_hz" in given:
                given.setdefault("subcarrier_spacing_hz", SPACINGS_HZ.get(preset))
        if "standard" in given:
            given = _with_standard(given)
        if "modulation" in given:
            given.setdefault("equalizer", "iterative")
        return given

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        size = self.fft_size
        if self.band % 2 == 0 or self.band > size:
            raise ValueError(f"band: got {self.band}, expected an odd number up to {size}")
        if self.fft_offset > (room := size if self.cp_length is None else self.cp_length):
            raise ValueError(
                f"fft_offset: got {self.fft_offset}, expected at most the prefix, {room} samples"
            )
        self.window._check(size)
        self.equalizer._check(size)
        self.equalizer._check_link(self.antennas, self.spreading)
        if self.window._needs_waveform and self.cp_length == 0:
            raise ValueError(
                f"cp_length: got 0, but the {self.window.method} window needs a prefix"
            )
        if self.delay_range is not None:
            first, last = self.delay_range
            if not (-size < first <= last < size and last - first < size):
                raise ValueError(
                    f"delay_range: got {shown(self.delay_range)}, expected first <= last, both "
                    f"within ±{size - 1}, and at most {size} delays"
                )
        return self

    @model_validator(mode="after")
    def _check_standard(self) -> Self:
        filled = self.standard.config_fields(self.fft_size) if self.standard else {}
        for name, value in filled.items():
            if (got := getattr(self, name)) != (tuple(value) if type(value) is list else value):
                raise ValueError(
                    f"{name}: got {shown(got)}, but the standard has {shown(value)}; leave it out"
                )
        return self

    @model_validator(mode="after")
    def _check_carrier_hz(self) -> Self:
        if self.carrier_hz and self.carrier_hz < 1e3:
            raise ValueError(f"carrier_hz: got {self.carrier_hz:g}, expected hertz, as in 5.9e9")
        if self.carrier_hz and self.subcarrier_spacing_hz is None:
            raise ValueError(
                "subcarrier_spacing_hz: carrier_hz needs it, to tell when each symbol starts"
            )
        return self

    @model_validator(mode="after")
    def _check_carriers(self) -> Self:
        size = self.fft_size
        pilots = _distinct_bins("pilot_carriers", self.pilot_carriers, size)
        if pilots and self.spreading != "none":
            raise ValueError(
                "pilot_carriers: with spreading, all active carriers of a data symbol hold data; "
                "set it to [], and give whole symbols of pilots in pilot_grid"
            )
        if self.active_carriers is not None:
            active = _distinct_bins("active_carriers", self.active_carriers, size)
            if not active:
                raise ValueError("active_carriers: got none, expected at least one")
            if stray := sorted(pilots - active):
                raise ValueError(f"pilot_carriers: {shown(stray)} are not in active_carriers")
        return self


def _with_standard(given: dict[str, Any]) -> dict[str, Any]:
    standard, size = resolve_standard(given["standard"]), plain(given.get("fft_size"))
    # A size that is no whole number is left for its own field to refuse.
    size = int(size) if isinstance(size, int | float) and size % 1 == 0 else None
    return standard.config_fields(size) | given | {"standard": standard}


def active_count(config: Config) -> int:
    """K, the number of active carriers."""
    return len(config.active_carriers or ()) or config.fft_size


def _distinct_bins(field: str, carriers: tuple[int, ...], size: int) -> set[int]:
    bins: set[int] = set()
    for carrier in carriers:
        if not -size < carrier < size:
            raise ValueError(
                f"{field}: got {shown(carrier)}, expected frequency indices within ±{size - 1}, "
                "with 0 at DC"
            )
        if carrier % size in bins:
            raise ValueError(f"{field}: carrier {carrier} is listed twice, modulo {size}")
        bins.add(carrier % size)
    return bins


def resolve_config(config: object = None, fields: Mapping[str, Any] | None = None) -> Config:
    """A Config from a Config or a mapping, with `fields` on top; ConfigError names the fault."""
    if isinstance(config, Config):
        if not fields:
            return config
        config = config.model_dump()
    if config is not None and not isinstance(config, Mapping):
        raise ConfigError(f"config: got {shown(config)}, expected an object of fields")
    try:
        return Config.model_validate(
            {**config, **fields} if config and fields else config or fields or {}
        )
    except ValidationError as error:
        problems = [describe_problem(problem) for problem in error.errors()[:5]]
        first = problems[0].partition(":")[0].partition(".")[0]
        field = first if first in Config.model_fields else None
        raise ConfigError("; ".join(problems), field=field) from None
