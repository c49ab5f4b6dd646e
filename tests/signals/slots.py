"""Slots of a sidelink as a receiver hears them: senders with real control, through fading."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iciwin import Receiver
from iciwin._channels import Draws, Medium, Numerology, OfdmChannel, demodulate, named
from iciwin._contract.standards import resolve_standard
from iciwin._standards import SlotTransmission, sidelink_of, slot_prefixes

CARRIER_HZ, LIGHT_KMH = 5.9e9, 1.079e9
NR = {"name": "nr_sidelink", "bandwidth_mhz": 10}
LTE = {"name": "lte_v2x"}


class Sent(NamedTuple):
    emission: SlotTransmission
    payload: bytes

    def is_in(self, packets):
        return any(packet.ok and packet.payload == self.payload for packet in packets)


@dataclass
class Road:
    """The noise has unit variance. Every sender fades afresh in every slot."""

    standard: dict
    antennas: int = 2
    speed_kmh: float = 140
    channel: str = "tdl_a"
    seed: int = 0
    offset_hz: float = 0
    delay_ns: float = 0

    def __post_init__(self):
        pool = resolve_standard(self.standard)
        self.link, self.rng = sidelink_of(pool), np.random.default_rng(self.seed)
        size, rate = self.link.fft_size, self.link.fft_size * pool.spacing_hz
        carriers = tuple(range(-pool.carriers // 2, pool.carriers // 2))
        prefixes = slot_prefixes(size, round(pool.spacing_hz / 1e3), 0)
        self.numerology = Numerology(size, carriers, tuple(prefixes.tolist()))
        doppler = self.speed_kmh / LIGHT_KMH * CARRIER_HZ / pool.spacing_hz
        offsets = self.offset_hz / pool.spacing_hz, 1e-9 * self.delay_ns * rate
        self.medium = Medium(named(self.channel, rate), doppler, *offsets)
        self._fading = OfdmChannel(self.medium, self.numerology, self.antennas, Draws(self.seed))
        self._frames = 0

    def receiver(self, **fields):
        return Receiver(standard=self.standard, antennas=self.antennas, **fields)

    def send(self, payload=None, **keywords):
        """A sender whose priority, reservation and pilots' variant are drawn, unless given."""
        draw = self.rng.integers
        if self.standard["name"] == "lte_v2x":
            control = {"reservation": draw(13), "cyclic_shift": 3 * draw(4)}
            keywords.setdefault("whole_subframe", True)
        else:
            control = {"time_resource": draw(32), "source": draw(256), "cover": draw(3)}
        control = {name: int(value) for name, value in control.items()} | {"priority": int(draw(8))}
        keywords["control"] = control | keywords.get("control", {})
        emission = self.link.send(keywords)
        return Sent(emission, payload or self.rng.bytes(emission.payload_bits // 8))

    def noise(self):
        shape = 14, self.antennas, len(self.numerology.carriers), 2
        return 0.5**0.5 * self.rng.standard_normal(shape).view(complex)[..., 0]

    def through(self, grid, snr_db):
        """[14, A, K] from [14, L, K], whose layers share the power."""
        heard = 0
        for layer in grid.swapaxes(0, 1):
            self._frames += 1
            samples = self._fading.apply(layer, self._frames).samples
            heard = heard + demodulate(samples, self.numerology)
        return heard * (10 ** (snr_db / 10) / grid.shape[1]) ** 0.5

    def hear(self, *senders):
        """[14, A, K], from pairs of a `Sent` and its SNR in dB."""
        grid = self.noise()
        for (emission, payload), snr_db in senders:
            bits = np.unpackbits(np.frombuffer(payload, np.uint8))
            grid += self.through(emission.slot_grid(bits), snr_db)
        return grid
