"""Simulated recordings: packets of any standard, each through a channel of its own, in noise."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from iciwin._channels import MARGIN, Draws, Medium, Numerology, StreamChannel, named
from iciwin._contract.standards import Packet, WifiPool, resolve_standard
from iciwin._standards import ieee_80211p, modulate, sidelink_of, slot_prefixes
from iciwin._standards.wifi.waveform import wifi_waveform

CARRIER_HZ = 5.9e9
WIFI = {"name": "802.11p"}
LTE = {"name": "lte_v2x", "bandwidth_mhz": 10, "subchannel_size": 10}
NR = {"name": "nr_sidelink", "bandwidth_mhz": 10, "subcarrier_spacing_khz": 30}

_LIGHT_KMH = 299_792_458 * 3.6


class Sent(NamedTuple):
    """A packet that is in a recording."""

    first_sample: float
    payload: bytes
    keywords: dict[str, Any]


def decoded(payload: bytes, snr_db: float = 20, **control: int) -> Packet:
    """A packet as a receiver might give it."""
    return Packet(
        ok=True,
        payload=payload,
        transmission={"mcs": 0},
        control=control,
        snr_db=snr_db,
        frequency_offset_hz=0,
        doppler_hz=0,
    )


@dataclass
class Air:
    """A recording in the making, at the standard's usual rate. The noise will have power 1."""

    standard: dict[str, Any]
    samples: int
    antennas: int = 1
    seed: int = 0
    carrier_hz: float | None = None
    sent: list[Sent] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.pool = resolve_standard(self.standard)
        self.fft_size = self.pool.config_fields()["fft_size"]
        self.rate = self.fft_size * self.pool.spacing_hz
        self.rng = np.random.default_rng(self.seed)
        self.signal = np.zeros((self.samples, self.antennas), np.complex64)

    def send(
        self,
        first_sample: float,
        snr_db: float = 25,
        offset_hz: float = 0,
        speed_kmh: float = 0,
        channel: str | None = None,
        payload: bytes | None = None,
        **keywords: Any,
    ) -> Sent:
        """Add a packet. Without a speed or a channel, its channel is flat."""
        payload, waveform = self._waveform(keywords, payload)
        channel = channel or (self.pool.usual_channel if speed_kmh else "awgn")
        doppler, spacing = CARRIER_HZ * speed_kmh / _LIGHT_KMH, self.pool.spacing_hz
        medium = Medium(named(channel, self.rate), doppler / spacing, offset_hz / spacing)
        draws = Draws(self.seed, len(self.sent))
        numerology = Numerology(self.fft_size, (), ())
        fading = StreamChannel(medium, numerology, self.antennas, draws, first_sample % 1)
        heard = fading.apply(waveform, 0, 10 ** (snr_db / 20)).samples[0].T
        first = int(first_sample // 1) - MARGIN
        heard = heard[max(-first, 0) : max(self.samples - first, 0)]
        self.signal[max(first, 0) :][: len(heard)] += heard
        self.sent.append(Sent(first_sample, payload, keywords))
        return self.sent[-1]

    def recording(self, gain_db: float = 0) -> np.ndarray:
        """[samples, antennas], with the signal so much stronger, and always the same noise."""
        parts = np.random.default_rng([self.seed, 1]).standard_normal(
            (self.samples, 2 * self.antennas), np.float32
        )
        return self.signal * 10 ** (gain_db / 20) + parts.view(np.complex64) * 0.5**0.5

    def prefixes(self, slot: int = 0) -> np.ndarray:
        """[14], of a sidelink's slot."""
        return slot_prefixes(self.fft_size, round(self.pool.spacing_hz / 1e3), slot)

    def _waveform(self, keywords: dict[str, Any], payload: bytes | None) -> tuple[bytes, Any]:
        if isinstance(self.pool, WifiPool):
            frame = ieee_80211p(**keywords)
            payload = payload or self.rng.bytes(frame.payload_bits // 8)
            bits = np.unpackbits(np.frombuffer(payload, np.uint8), bitorder="little")
            return payload, wifi_waveform(frame.encode(bits, self.rng))
        emission = sidelink_of(self.pool, self.fft_size).send(keywords)
        size = emission.payload_bits // 8
        payload = (payload or self.rng.bytes(size)).ljust(size, b"\0")
        grid = emission.slot_grid(np.unpackbits(np.frombuffer(payload, np.uint8)))[:, 0]
        prefixes = self.prefixes(keywords.get("slot", 0))
        if self.carrier_hz:  # TS 38.211 5.4: the carrier's phase starts anew with each symbol
            bodies = np.cumsum(prefixes + self.fft_size) - self.fft_size
            grid = grid * np.exp(-2j * np.pi * self.carrier_hz * bodies / self.rate)[:, None]
        shift = 0.5 * (self.pool.name == "lte_v2x")
        return payload, modulate(grid, self.fft_size, prefixes, shift)
