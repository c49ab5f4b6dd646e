"""Slots of a sidelink as a receiver hears them: senders with real control, through fading."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iciwin import Receiver
from iciwin._channels import Draws, Medium, NoisyChannel, Numerology, OfdmChannel, demodulate, named
from iciwin._contract.standards import resolve_standard
from iciwin._receiver.demodulators.linear import Irc
from iciwin._receiver.packets.control import Finder, control_channel
from iciwin._standards import SlotTransmission, ieee_80211p, sidelink_of, slot_prefixes

CARRIER_HZ, LIGHT_KMH = 5.9e9, 1.079e9
NR = {"name": "nr_sidelink", "bandwidth_mhz": 10}
LTE = {"name": "lte_v2x"}


class Sent(NamedTuple):
    transmission: SlotTransmission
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
        transmission = self.link.send(keywords)
        return Sent(transmission, payload or self.rng.bytes(transmission.payload_bits // 8))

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
        for (transmission, payload), snr_db in senders:
            bits = np.unpackbits(np.frombuffer(payload, np.uint8))
            grid += self.through(transmission.slot_grid(bits), snr_db)
        return grid


def control_words(road, grid):
    """Those that the search finds in a slot, with no data cancelled."""
    finder, words = Finder(control_channel(road.link.pool), grid, 1), []
    while found := finder.find(thorough=True):
        words += [each.word for each in found]
    return words


def decoded_by_irc(road, grid, sent, snr_db):
    """Whether MMSE-IRC gets a packet. It is told the control, the statistics and this SNR."""
    pssch, carriers = sent.transmission.pssch, sent.transmission.carriers
    part = road.numerology.part(pssch.symbols, carriers)
    channel = NoisyChannel(road.medium, part, road.antennas, Draws(0), 10 ** (-snr_db / 10))
    spreading = "dft" if pssch.spread else "none"
    irc = Irc(channel, pssch.pilots[:, 0], pssch.bits[:, 0], spreading=spreading)
    llr = irc.llr(grid[pssch.symbols, :, carriers] * 10 ** (-snr_db / 20))[:, None]
    beliefs = pssch.mapping.beliefs(pssch.mapping.gather(llr, pssch.flips))
    payload, ok = pssch.mapping.code.decode(beliefs, False)
    return ok and np.packbits(payload).tobytes() == sent.payload


def other_signals(road):
    """Makers of [14, A, K] grids that hold no packet of the road's pool."""
    rng, size, (_, antennas, width) = road.rng, road.link.fft_size, road.noise().shape
    stranger = Road(LTE if road.standard["name"] == "nr_sidelink" else NR, antennas)
    wifi = ieee_80211p(mcs=2, packet_bytes=1000)

    def gains(top_db=30):
        turns = np.exp(2j * np.pi * rng.random((antennas, 1)))
        return turns * 10 ** (rng.uniform(0, top_db) / 20)

    def cut(samples):
        blocks = np.resize(np.roll(samples, rng.integers(len(samples))), (14, size + size // 14))
        return np.fft.fft(blocks[:, :size], norm="ortho")[:, None, np.arange(width) - width // 2]

    def qpsk():
        return (rng.choice([-1, 1], (14, 1, width, 2)) @ [1, 1j]) / 2**0.5

    def tones():
        return cut(np.exp(2j * np.pi * rng.uniform(-0.3, 0.3) * np.arange(15 * size))) * gains()

    def pilots_without_words():
        """The hardest: every try of the decoder is spent on random bits."""
        pscch, grid = road.link.pscch, np.zeros((14, 1, width), complex)
        subchannel, variant = (
            rng.integers(road.link.pool.subchannel_count),
            rng.integers(pscch.variants),
        )
        pilots = pscch.pilot_grid(subchannel, rng.integers(pscch.slots), variant)
        data = qpsk()[: len(pilots), 0, : pilots.shape[1]]
        data = np.fft.fft(data, norm="ortho") if pscch.spread else data
        grid[pscch.symbols, 0, pscch.carriers(subchannel)] = np.where(pilots, pilots, data)
        return grid * gains()

    def other_standard():
        transmission, payload = stranger.send()
        grid = transmission.slot_grid(np.unpackbits(np.frombuffer(payload, np.uint8)))
        return np.resize(grid.T, (width, 1, 14)).T * gains()

    bursts = [wifi.waveform(rng.bytes(996)) for _ in range(20)]
    return {
        "noise": lambda: 0,
        "random QPSK": lambda: qpsk() * gains(),
        "a tone": tones,
        "802.11p": lambda: cut(bursts[rng.integers(20)]) * gains(),
        "the other sidelink": other_standard,
        "pilots without words": pilots_without_words,
    }
