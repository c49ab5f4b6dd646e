"""Seeded frames, made sample by sample: any senders, through rays, with any faults.

    link = Link(Sender(speed_kmh=500), others=(Sender(snr_db=26, blocks=(0, 4)),), antennas=2)
    frame = link.frame(0)
    result = Receiver(link.config).process(**frame.request(senders=2))
    frame.information(result.llr[:, 1], sender=1)

The stored links depend on every draw here. Give a new feature a random stream of its own.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from iciwin import constellation
from iciwin._channels import Medium, Numerology, Profile
from iciwin._receiver.demodulators.linear import Irc
from tests.signals.rays import PROFILES, draw_rays, gaussian, propagate, turn

MODULATIONS = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}
PILOT_SYMBOLS = {1: [2], 2: [2, 9], 3: [0, 5, 10], 4: [0, 3, 6, 9]}
HZ_PER_KMH = 5.9e9 / 3.6 / 299_792_458
_PILOTS, _BEARING, _SIGNAL, _NOISE, _FAULTS = range(5)  # the random streams


@dataclass(frozen=True)
class Sender:
    """One transmitter and its channel, which fades afresh in each frame."""

    speed_kmh: float = 120
    snr_db: float = 20  # on each element that it fills, over the noise alone
    bits: int = 4
    profile: str = "tdl_b100"
    pilot_symbols: int = 4  # in every 12 symbols of NR
    pilot_step: int = 2  # carriers from one of NR's pilots to the next
    offset_hz: float = 0
    delay_ns: float = 0
    blocks: tuple | None = None  # the first resource block and the count; may pass the band's edge
    symbols: tuple | None = None  # the first, and the one after the last
    bundle: int = 0  # resource blocks that share a precoder, which is not stated
    muted: int = 0  # leading symbols that are stated, but never sent


@dataclass(frozen=True)
class Link:
    """What one receiver hears. Sender 0 arrives with unit power, and fault levels are over that.

    `nr` has combs of pilots, `lte` is SC-FDMA with four symbols of pilots, and `wifi` is 802.11p,
    which fixes the width and the spacing.
    """

    sender: Sender = Sender()
    others: tuple = ()
    kind: str = "nr"
    resource_blocks: int = 10
    antennas: int = 1
    spacing_khz: float = 30
    symbols: int = 12
    fft_size: int | None = None
    noise_stated: bool = False
    as_waveform: bool = False
    dc_db: float | None = None  # on its carrier
    tone_db: float | None = None  # likewise, but between two carriers
    burst_db: float | None = None  # on each element, for 0.3 to 2 symbols
    carrier_hz: float = 0  # turns each symbol as NR does (TS 38.211, 5.4), and is not stated
    seed: int = 0

    def __str__(self):
        return " | ".join(map(_settings, (self, self.sender, *self.others)))

    @cached_property
    def carriers(self):
        if self.kind == "wifi":
            return np.r_[-26:0, 1:27]
        return np.arange(-6 * self.resource_blocks, 6 * self.resource_blocks)

    @property
    def size(self):
        usual = 64 if self.kind == "wifi" else max(128, 1 << len(self.carriers).bit_length())
        return self.fft_size or usual

    @property
    def prefix(self):
        return self.size // 4 if self.kind == "wifi" else 9 * self.size // 128

    @property
    def spacing_hz(self):
        return 156_250 if self.kind == "wifi" else 1e3 * self.spacing_khz

    @property
    def noise_variance(self):
        return 10 ** (-self.sender.snr_db / 10)

    @property
    def bit_mapping(self):
        return "802.11" if self.kind == "wifi" else "3gpp"

    @property
    def config(self):
        """For `iciwin.Receiver`."""
        return {
            "fft_size": self.size,
            "cp_length": self.prefix,
            "active_carriers": self.carriers.tolist(),
            "carrier_order": "centered",
            "antennas": self.antennas,
            "modulation": MODULATIONS[self.sender.bits],
            "bit_mapping": self.bit_mapping,
            "spreading": "dft" if self.kind == "lte" else "none",
        }

    def bearing(self, sender=0):
        """The shift of a sender's line of sight, as a share of its largest."""
        return np.cos(np.pi * self._rng(_BEARING, sender).random())

    def true_statistics(self):
        """Sender 0's, as the product's baselines take them."""
        sender, profile = self.sender, PROFILES[self.sender.profile]
        scattered, direct = profile.powers()
        ranges = [{1: (0, 1), -1: (-1, 0), 0: (-1, 1)}[s] for s in profile.sides or 0 * scattered]
        samples = 1e-9 * self.size * self.spacing_hz  # in a nanosecond
        paths = Profile(
            np.r_[profile.delay_ns, 0] * samples,
            np.r_[scattered, direct],
            np.arcsin([*ranges, (self.bearing(),) * 2]),
        )
        shifts = np.array([sender.speed_kmh * HZ_PER_KMH, sender.offset_hz]) / self.spacing_hz
        return SimpleNamespace(
            medium=Medium(paths, *shifts.tolist(), sender.delay_ns * samples),
            numerology=Numerology(
                self.size, tuple(self.carriers.tolist()), (self.prefix,) * self.symbols
            ),
            noise_variance=self.noise_variance,
        )

    def demodulate(self, waveform):
        """[B, A, K], from [samples, A]."""
        bodies = waveform.reshape(self.symbols, -1, self.antennas)[:, self.prefix :].mT
        return np.fft.fft(bodies, norm="ortho")[..., self.carriers]

    def frame(self, index=0):
        """The same index always gives the same frame."""
        senders = [self._send(u, each, index) for u, each in enumerate((self.sender, *self.others))]
        signals, *grids = zip(*senders, strict=True)
        noise = gaussian(self._rng(_NOISE, index), *signals[0].shape) * self.noise_variance**0.5
        waveform = (sum(signals) + noise).reshape(self.antennas, -1).T + self._faults(index)
        active = self.carriers + self.size // 2
        grids = [np.stack(each, axis=-2)[..., active] for each in grids]
        return Frame(self, waveform, self.demodulate(waveform), *grids)

    def _rng(self, *stream):
        return np.random.default_rng([self.seed, *stream])

    def _layout(self, u, sender):
        """A sender's carriers within the whole FFT, and its pilots and bits on them."""
        rng, carriers = self._rng(_PILOTS, u), self.carriers
        if sender.blocks:
            carriers = carriers[0] + 12 * sender.blocks[0] + np.arange(12 * sender.blocks[1])
        if not -self.size // 2 <= carriers[0] <= carriers[-1] < self.size // 2:
            raise ValueError(f"sender {u} lies outside the FFT; raise fft_size")
        rows, n = np.arange(self.symbols), np.arange(len(carriers))
        pilots = np.zeros((len(rows), len(n)), complex)
        if self.kind == "wifi":
            pilots[:2] = rng.choice([-1, 1], 52)
            pilots[2:, [5, 19, 32, 46]] = rng.choice([-1, 1], (len(rows) - 2, 1)) * [1, 1, 1, -1]
        elif self.kind == "lte":  # Zadoff-Chu sequences, of the largest prime length that fits
            prime = max(p for p in range(2, len(n)) if all(p % d for d in range(2, p)))
            roots = rng.integers(1, prime, (len(rows[2::3]), 1))
            pilots[2::3] = turn(-roots * n * (n + 1) / (2 * prime))
        else:
            comb = np.outer(
                np.isin(rows % 12, PILOT_SYMBOLS[sender.pilot_symbols]), n % sender.pilot_step == 0
            )
            pilots[comb] = turn((rng.integers(4, size=comb.sum()) + 0.5) / 4)
        first, stop = sender.symbols or (0, self.symbols)
        sends = ((first <= rows) & (rows < stop))[:, None]
        return carriers + self.size // 2, pilots * sends, sender.bits * (sends & (pilots == 0))

    def _send(self, u, sender, index):
        rng, (places, pilots, bits) = self._rng(_SIGNAL, u, index), self._layout(u, sender)
        labels = rng.integers(2**sender.bits, size=bits.shape)
        data = constellation(MODULATIONS[sender.bits], self.bit_mapping)[labels] * (bits > 0)
        sent = pilots + (np.fft.fft(data, norm="ortho") if self.kind == "lte" else data)
        delays, gains, shifts = draw_rays(
            rng, PROFILES[sender.profile], self.antennas, self.bearing(u)
        )
        if sender.bundle:
            sent *= turn(rng.random(len(places)))[np.arange(len(places)) // (12 * sender.bundle)]
        sent[: sender.muted] = 0
        starts = np.arange(self.symbols) * (1 + self.prefix / self.size) / self.spacing_hz
        sent *= turn(-self.carrier_hz * starts)[:, None]

        def placed(grid):
            whole = np.zeros((self.symbols, self.size), grid.dtype)
            whole[:, places] = grid
            return whole

        signal, response = propagate(
            placed(sent),
            self.prefix,
            (delays + sender.delay_ns) * 1e-9 * self.size * self.spacing_hz,
            gains * 10 ** ((sender.snr_db - self.sender.snr_db) / 20),
            (shifts * sender.speed_kmh * HZ_PER_KMH + sender.offset_hz) / self.spacing_hz,
        )
        narrow = placed(bits.astype(np.int8)), placed(labels.astype(np.uint8))
        return signal, placed(pilots), *narrow, response.swapaxes(0, 1)

    def _faults(self, index):
        """[samples, A]. Each comes from one direction, and a tone keeps its frequency."""
        rng, length = self._rng(_FAULTS, index), self.size + self.prefix
        time, total = np.arange(self.symbols * length)[:, None], 0
        tone = self._rng(_FAULTS).uniform(self.carriers[0], self.carriers[-1])
        for level, carrier in (self.dc_db, 0), (self.tone_db, tone):
            if level is not None:
                wave = turn(carrier * time / self.size + rng.random(self.antennas))
                total += 10 ** (level / 20) * wave / self.size**0.5
        if self.burst_db is not None:
            lasts = abs(time - rng.uniform(0, len(time))) < rng.uniform(0.15, 1) * length
            wave = gaussian(rng, len(time), 1) * turn(rng.random(self.antennas))
            total += 10 ** (self.burst_db / 20) * wave * lasts
        return total


class Frame(NamedTuple):
    """What was heard, and the truth. S counts all senders, whether they get stated or not."""

    link: Link
    waveform: np.ndarray  # [samples, A]
    received: np.ndarray  # [B, A, K]
    pilots: np.ndarray  # [B, S, K]
    bits: np.ndarray  # [B, S, K], how many each element carries
    labels: np.ndarray  # [B, S, K], those bits as a number
    response: np.ndarray  # [B, A, S, K], the rays' diag(H), without a precoder or carrier phase

    def request(self, senders=None):
        """For `Receiver.process`: sender 0 alone, or the first `senders` on the sender axis."""
        link, stated = self.link, 0 if senders is None else slice(senders)
        received = self.received if link.antennas > 1 else self.received[:, 0]
        return ({"waveform": self.waveform} if link.as_waveform else {"received": received}) | {
            "pilot_grid": self.pilots[:, stated],
            "bits_per_carrier": self.bits[:, stated].astype(int),
            "noise_variance": link.noise_variance if link.noise_stated else None,
            "outputs": "llr",
        }

    def irc(self):
        """Sender 0's soft bits from MMSE-IRC, which is told its statistics and the noise."""
        link, layout = self.link, (self.pilots[:, 0], self.bits[:, 0])
        baseline = Irc(link.true_statistics(), *layout, link.bit_mapping, link.config["spreading"])
        return baseline.llr(self.received)

    def information(self, llr, sender=0):
        """1 − mean log₂(1 + exp(∓llr)) of one sender's soft bits, [B, K, bits]."""
        data, width = self.bits[:, sender] > 0, self.bits[:, sender].max()
        sent = self.labels[:, sender][data][:, None] >> np.arange(width)[::-1] & 1
        return float(
            1 - np.logaddexp(0, (2.0 * sent - 1) * llr[data][:, :width]).mean() / np.log(2)
        )


def _settings(given):
    """A sender's main settings, and all others that are not the defaults."""
    always = "speed_kmh", "snr_db", "bits", "profile", "kind", "resource_blocks", "antennas"
    return " ".join(
        f"{field.name}={getattr(given, field.name)}"
        for field in fields(given)
        if field.name not in ("sender", "others")
        and (field.name in always or getattr(given, field.name) != field.default)
    )
