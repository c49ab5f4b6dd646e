"""What the sidelinks' resource pools share: a carrier of resource blocks, cut into sub-channels."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from iciwin._contract.errors import shown
from iciwin._contract.fields import MAX_FFT_SIZE, Model, Numeric, check_keys

BLOCK = 12  # carriers
SLOT = 14  # symbols

_FFT_STEP = 128  # which makes every prefix a whole number of samples

Count = Annotated[int, Field(ge=0, lt=2**16), Numeric]


def one_of(allowed: Collection[float]) -> AfterValidator:
    """Accepts only these numbers."""

    def check(value: float) -> float:
        if value not in allowed:
            raise ValueError(f"got {value:g}, expected one of {', '.join(map(str, allowed))}")
        return value

    return AfterValidator(check)


class Keywords(Model):
    """A model in which None is the same as leaving a field out."""

    @model_validator(mode="before")
    @classmethod
    def _without_none(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        check_keys(data, cls.model_fields)
        return {name: value for name, value in data.items() if value is not None}

    def given(self) -> dict[str, Any]:
        """The fields that are not None."""
        return {name: value for name, value in self.__dict__.items() if value is not None}


class Sidelink(Keywords):
    """A carrier with a pool of sub-channels."""

    subchannel_size: Count
    subchannels: Annotated[int, Field(ge=1, le=27), Numeric] | None = Field(
        default=None, description="How many the pool has. Default: as many as fit the carrier."
    )
    pool_start: Count | None = Field(
        default=None, description="The first sub-channel's first resource block. Default: 0."
    )

    @property
    def spacing_hz(self) -> float:
        """The spacing of the carriers."""
        raise NotImplementedError

    @property
    def carrier_blocks(self) -> int:
        """The carrier's resource blocks."""
        raise NotImplementedError

    @property
    def carriers(self) -> int:
        """K, the width of a slot's grid."""
        return BLOCK * self.carrier_blocks

    @property
    def slots(self) -> int:
        """How many slot numbers there are: those of a frame of 10 ms."""
        return round(10 * self.spacing_hz / 15e3)

    @property
    def first_block(self) -> int:
        """Where the first sub-channel starts."""
        return self.pool_start or 0

    @property
    def subchannel_count(self) -> int:
        """How many sub-channels the pool has."""
        return self.subchannels or (self.carrier_blocks - self.first_block) // self.subchannel_size

    def subchannel_start(self, subchannel: int) -> int:
        """A sub-channel's first resource block."""
        return self.first_block + subchannel * self.subchannel_size

    def config_fields(self, fft_size: int | None = None) -> dict[str, Any]:
        """The fields of Config that the standard fills. ValueError if `fft_size` does not fit."""
        size = fft_size or 1 << self.carriers.bit_length()
        if size % _FFT_STEP or not self.carriers <= size <= MAX_FFT_SIZE:
            raise ValueError(
                f"fft_size: got {shown(size)}, expected a multiple of {_FFT_STEP}, for whole "
                f"prefixes, that holds the carrier's {self.carriers} carriers"
            )
        return {
            "fft_size": size,
            "cp_length": 9 * size // _FFT_STEP,
            "active_carriers": tuple(range(-self.carriers // 2, self.carriers // 2)),
            "carrier_order": "centered",
            "subcarrier_spacing_hz": self.spacing_hz,
        }

    def _check_fit(self) -> None:
        count = max(self.subchannel_count, 1)
        if self.subchannel_start(count) > self.carrier_blocks:
            raise ValueError(
                f"{count} × {self.subchannel_size} resource blocks from block {self.first_block} "
                f"do not fit the carrier's {self.carrier_blocks}; lower subchannels, "
                "subchannel_size or pool_start"
            )
