"""What the sidelinks' resource pools share: a carrier of resource blocks, cut into sub-channels."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field

from iciwin._contract.errors import shown
from iciwin._contract.fields import MAX_FFT_SIZE, Count, Numeric, optional
from iciwin._contract.link import SceneLink
from iciwin._contract.standards.base import Standard

BLOCK = 12  # carriers
SLOT = 14  # symbols
FLEET_PRIORITY = 2
FFT_STEP = 128  # which makes every prefix a whole number of samples

# The receiver stops once it has estimated and decoded so many times a slot's carriers. A pass from
# the pilots alone counts once for each layer, and a pass of joint rounds four times. A fit in a
# crowded slot counts for about a sixth.
SLOT_PASSES = 64
# The store of failed packets. It holds TS 38.101-4's 64 processes, or 15 of LTE's largest blocks.
MAX_STORED_PACKETS = 64
MAX_STORED_BITS = 3 * 2**20  # a byte each

SIDELINK_PARTS = {
    "receive": "iciwin._receiver.packets.sidelink:receive",
    "check_scene": "iciwin._scenes.sidelink.senders:check",
    "run_scene": "iciwin._scenes.sidelink.receiving:receive",
}

_PASS_WORK = 60_000  # for a carrier and an antenna
_PASSES_A_SENDER = 16


def slots_within(samples: int, fft_size: int) -> int:
    """How many slots a sidelink's waveform counts as."""
    return max(samples // ((SLOT - 1) * fft_size), 1)


def slot_of(sender: SceneLink) -> int:
    """When a scene's sender sends."""
    return getattr(sender, "slot", None) or getattr(sender, "subframe", None) or 0


def one_of(allowed: Collection[float]) -> AfterValidator:
    """Accepts only these numbers."""

    def check(value: float) -> float:
        if value not in allowed:
            raise ValueError(f"got {value:g}, expected one of {', '.join(map(str, allowed))}")
        return value

    return AfterValidator(check)


class SidelinkSender(SceneLink):
    slot: Count | None = optional("When it sends. Default: 0.")
    retransmits: Count | None = optional(
        "The index in the scene of an earlier transmission of the same packet. This "
        "one then has that one's fields unless it states others, and the next redundancy version.",
    )


class SidelinkPool(Standard):
    """A carrier with a pool of sub-channels. Its `parts` have `rules` too, a `Sidelink`.

    Attributes:
        copies_first_symbol: Whether the gain control's symbol repeats the next, or holds data.
        leakage_db: The limit on a transmitter's mirror image, and on its carrier's leakage.
    """

    usual_channel = "tdl_a"
    slotted = True
    state_bytes = MAX_STORED_BITS + 64 * MAX_STORED_PACKETS
    copies_first_symbol: ClassVar[bool] = False
    leakage_db: ClassVar[float]

    subchannel_size: Count
    subchannels: Annotated[int, Field(ge=1, le=27), Numeric] | None = optional(
        "How many the pool has. Default: as many as fit the carrier."
    )
    pool_start: Count | None = optional("The first sub-channel's first resource block. Default: 0.")

    @property
    @abstractmethod
    def carrier_blocks(self) -> int:
        """The carrier's resource blocks."""

    @abstractmethod
    def fleet_control(self, blocks: int, later: Sequence[tuple[int, int]]) -> dict[str, int]:
        """The control's fields that a fleet does not draw, for a packet of so many resource blocks.

        `later` has the packet's further transmissions: in how many slots, and on which sub-channel.
        """

    @property
    def control_blocks(self) -> int:
        """How many of a sender's resource blocks its control takes in front of the data."""
        return 0

    @property
    def width_hz(self) -> float:
        return self.spacing_hz * self.carriers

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
        size = fft_size or 1 << self.carriers.bit_length()
        if size % FFT_STEP or not self.carriers <= size <= MAX_FFT_SIZE:
            raise ValueError(
                f"fft_size: got {shown(size)}, expected a multiple of {FFT_STEP}, for whole "
                f"prefixes, that holds the carrier's {self.carriers} carriers"
            )
        return {
            "fft_size": size,
            "cp_length": 9 * size // FFT_STEP,
            "active_carriers": tuple(range(-self.carriers // 2, self.carriers // 2)),
            "carrier_order": "centered",
            "subcarrier_spacing_hz": self.spacing_hz,
        } | ({"frequency_shift": self.frequency_shift} if self.frequency_shift else {})

    def longest(self, fft_size: int) -> int:
        return 481 * fft_size // 32  # fourteen symbols and their prefixes, at their longest

    def extent(self, transmission: Mapping[str, Any], fft_size: int) -> tuple[int, float, float]:
        block = BLOCK * self.spacing_hz
        low = transmission["first_resource_block"] * block - self.width_hz / 2
        high = low + transmission["resource_blocks"] * block
        return 13 * 15 * fft_size // 14, low - self.control_blocks * block, high  # no guard

    def work(self, fft_size: int, antennas: int, samples: int | None) -> int:
        slots = 1 if samples is None else slots_within(samples, fft_size)
        return slots * SLOT_PASSES * _PASS_WORK * antennas * self.carriers

    def scene_work(self, scene: Sequence[Any], antennas: int) -> int:
        slots = Counter(map(slot_of, scene)).values()
        passes = sum(min(_PASSES_A_SENDER * count, SLOT_PASSES) for count in slots)
        return passes * _PASS_WORK * antennas * self.carriers

    def _elements(self, samples: int) -> int:
        return SLOT * self.carriers

    def _check_fit(self) -> None:
        count = max(self.subchannel_count, 1)
        if self.subchannel_start(count) > self.carrier_blocks:
            raise ValueError(
                f"{count} × {self.subchannel_size} resource blocks from block {self.first_block} "
                f"do not fit the carrier's {self.carrier_blocks}; lower subchannels, "
                "subchannel_size or pool_start"
            )
