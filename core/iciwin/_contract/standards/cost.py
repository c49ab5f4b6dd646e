"""What packets may cost at most, whatever the signal and its control words say."""

from iciwin._contract.standards.pool import SLOT
from iciwin._contract.standards.resolving import Standard
from iciwin._contract.standards.wifi import WifiPool

# The receiver stops once it has estimated and decoded so many times a slot's carriers. A pass from
# the pilots alone counts once for each layer, and a pass of joint rounds four times.
SLOT_PASSES = 64
# An 802.11p waveform counts as so much longer, so that even a short one affords many passes. The
# receiver leaves out the passes that would go beyond the count.
WIFI_SPARE_SAMPLES = 16_000
# The store of failed packets. It holds TS 38.101-4's 64 processes, or 15 of LTE's largest blocks.
MAX_STORED_PACKETS = 64
MAX_STORED_BITS = 3 * 2**20  # a byte each

_PASS_WORK = 60_000  # for a carrier and an antenna
_WIFI_SAMPLE_WORK = 150_000
_ELEMENT_BYTES = 4_000
_SAMPLE_BYTES = 200
_TABLE_BYTES = 20_000_000


def slots_within(samples: int, fft_size: int) -> int:
    """How many slots a sidelink's waveform counts as."""
    return max(samples // ((SLOT - 1) * fft_size), 1)


def packet_work(standard: Standard, fft_size: int, antennas: int, samples: int | None) -> int:
    """Multiply-adds of one slot's grid, or of a waveform of so many `samples`, at their hardest."""
    if isinstance(standard, WifiPool):
        return _WIFI_SAMPLE_WORK * antennas * ((samples or 0) + WIFI_SPARE_SAMPLES)
    slots = 1 if samples is None else slots_within(samples, fft_size)
    return slots * SLOT_PASSES * _PASS_WORK * antennas * standard.carriers


def packet_scratch_bytes(standard: Standard, antennas: int, samples: int | None) -> int:
    """The working memory of that, beside the inputs."""
    # 802.11p's longest packet has 1,366 symbols of 80 samples. Four take an element's memory.
    wifi = isinstance(standard, WifiPool)
    elements = min(samples or 0, 110_000) // 4 if wifi else SLOT * getattr(standard, "carriers", 0)
    return _TABLE_BYTES + antennas * (_ELEMENT_BYTES * elements + _SAMPLE_BYTES * (samples or 0))


def packet_state_bytes(standard: Standard) -> int:
    """The most that the store of failed packets adds to a state."""
    return 0 if isinstance(standard, WifiPool) else MAX_STORED_BITS + 64 * MAX_STORED_PACKETS
