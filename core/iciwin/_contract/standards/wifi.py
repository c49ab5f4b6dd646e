"""802.11p, whose senders agree on nothing but the channel."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from iciwin._contract.errors import shown
from iciwin._contract.fields import Numeric, optional
from iciwin._contract.link import SceneLink
from iciwin._contract.presets import PRESETS
from iciwin._contract.standards.base import Standard, TransmissionFields

MAX_START_US = 20_000.0
# A waveform counts as so much longer, so that even a short one affords many passes. The receiver
# leaves out the passes that would go beyond the count.
WIFI_SPARE_SAMPLES = 16_000
_SAMPLE_WORK = 150_000

_SIZE, _SYMBOL, _HEAD = 64, 80, 400  # samples; the head is both training fields, and SIGNAL
_SERVICE_AND_TAIL = 22  # bits
_BITS = (24, 36, 48, 72, 96, 144, 192, 216)  # of a symbol, by MCS


def packet_samples(mcs: int, packet_bytes: int) -> int:
    """A packet's length.

    >>> packet_samples(5, 100)
    880
    """
    return _HEAD + _SYMBOL * -(-(_SERVICE_AND_TAIL + 8 * packet_bytes) // _BITS[mcs])


class WifiTransmission(TransmissionFields):
    """One sender's keywords, as for `ieee_80211p`."""

    mcs: Annotated[int, Field(ge=0, le=7), Numeric] | None = None
    packet_bytes: Annotated[int, Field(ge=5, le=4095), Numeric] | None = None
    first_sample: Annotated[int, Field(ge=0, lt=2**31), Numeric] | None = optional(
        "Where its preamble starts in the waveform, if that is known."
    )


class WifiSender(WifiTransmission, SceneLink):
    """One transmission in a scene of 802.11p."""

    start_us: Annotated[float, Field(ge=0, le=MAX_START_US), Numeric] | None = optional(
        "When its preamble starts. Default: 0."
    )
    first_sample: Annotated[int, Field(ge=0, le=10 * MAX_START_US), Numeric] | None = optional(
        "Or the same in samples of 0.1 µs."
    )


class WifiPool(Standard):
    """An 802.11p channel of 10 MHz."""

    title = "802.11p"
    transmission, sender = WifiTransmission, WifiSender
    parts: ClassVar[Mapping[str, str]] = {
        "frame": "iciwin._standards:ieee_80211p",
        "receive": "iciwin._receiver.packets.sync.wifi.packets:find_wifi",
        "check_scene": "iciwin._scenes.wifi:check",
        "run_scene": "iciwin._scenes.wifi_receiving:receive",
    }
    usual_channel = "highway_nlos"
    dissector = "radiotap"
    oscillator_ppm = 5.0
    sample_rate: ClassVar[float] = 10e6

    name: Literal["802.11p"] = "802.11p"

    @property
    def spacing_hz(self) -> float:
        return self.sample_rate / _SIZE

    @property
    def width_hz(self) -> float:
        return 53 * self.spacing_hz

    def config_fields(self, fft_size: int | None = None) -> dict[str, Any]:
        if fft_size not in (None, _SIZE):
            only = f"{self.name} has {_SIZE}, at {self.sample_rate / 1e6:g} MHz"
            raise ValueError(f"fft_size: got {shown(fft_size)}, but {only}")
        order = {"carrier_order": "centered", "subcarrier_spacing_hz": self.spacing_hz}
        return PRESETS["802.11p"] | order

    def start(self, sender: WifiSender) -> float:
        """When a scene's sender starts, in samples."""
        return self.sample_rate / 1e6 * (sender.start_us or 0) + (sender.first_sample or 0)

    def longest(self, fft_size: int) -> int:
        return packet_samples(mcs=0, packet_bytes=4095)

    def extent(self, transmission: Mapping[str, Any], fft_size: int) -> tuple[int, float, float]:
        length = packet_samples(transmission["mcs"], transmission["packet_bytes"])
        return length, -self.width_hz / 2, self.width_hz / 2

    def work(self, fft_size: int, antennas: int, samples: int | None) -> int:
        return _SAMPLE_WORK * antennas * ((samples or 0) + WIFI_SPARE_SAMPLES)

    def scene_work(self, scene: Sequence[Any], antennas: int) -> int:
        return self.work(_SIZE, antennas, self.scene_samples(scene) + sum(map(_duration, scene)))

    def scene_samples(self, scene: Sequence[Any]) -> int:
        return int(max((self.start(sender) + _duration(sender) for sender in scene), default=0))

    def _elements(self, samples: int) -> int:
        # The longest packet has 1,366 symbols. Four samples take an element's memory.
        return min(samples, 110_000) // 4


def _duration(sender: WifiSender) -> int:
    return packet_samples(2 if sender.mcs is None else sender.mcs, sender.packet_bytes or 300)
