"""One slot at the receiver: every sender through its own channel, and the noise, of power 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Channel, Distortion, Numerology, Single, Use, gaussian, impaired
from iciwin._contract import MAX_SENDERS
from iciwin._contract.standards import SLOT
from iciwin._scenes.scene import Stage
from iciwin._scenes.sidelink.drawing import Contents, draw
from iciwin._scenes.sidelink.samples import (
    SlotChannel,
    add_grids,
    by_symbol,
    demodulated,
    silence,
)
from iciwin._scenes.sidelink.senders import SlotSender, distortion
from iciwin._standards import Sidelink, slot_prefixes

_SLOT_LENGTH = 15  # symbols without prefix
_QPSK = np.exp(0.25j * np.pi * np.array([1, 3, 5, 7]))


@dataclass(frozen=True, slots=True)
class SlotArrival:
    """A sender's share of a slot.

    Attributes:
        contents: None if it is only interference.
        sent: [L, 14, the footprint's span], without any fault of the transmitter.
        span: The carriers that it reaches, with its radio's emission.
        distortion: [14, span], the power that its radio adds, over that of its shared channel.
        grids: [L, 14, span], as they leave the radio.
        gains: Each layer's, its amplitude included.
    """

    sender: SlotSender
    contents: Contents | None
    sent: NDArray[np.complex128]
    span: slice
    distortion: NDArray[np.float32] | None
    grids: NDArray[np.complex128]
    channel: Channel
    gains: list[Single]

    @property
    def amplitude(self) -> float:
        """Of one layer. The layers share the sender's power."""
        return float((self.sender.power / len(self.grids)) ** 0.5)

    @property
    def word(self) -> tuple[bytes, int] | None:
        """Its control word and that word's place. Senders that share these share their pilots."""
        word = self.contents.hypothesis.word if self.contents else None
        return (word.bits.tobytes(), word.subchannel) if word else None

    def response(self) -> Single:
        """[L, A, 14, span], the true diag(H)."""
        return np.stack([self.channel.response(gains).swapaxes(0, 1) for gains in self.gains])


class SlotMix:
    """The senders of one slot, added up.

    Attributes:
        arrivals: The strongest first, without the faint ones.
        noise: [14, A, K], with the faint senders.
        level: [14, K], the mean power of all senders, with what their radios add.
    """

    def __init__(
        self,
        link: Sidelink[Any],
        stage: Stage,
        present: Sequence[SlotSender],
        scene: Sequence[SlotSender],
    ) -> None:
        self._link, self._stage, self._slot = link, stage, present[0].slot
        self.numerology = slot_numerology(link, self._slot % link.pool.slots)
        antennas, carriers = stage.settings.antennas, link.pool.carriers
        self._samples = silence(antennas, link.fft_size)
        self.level, floor = np.zeros((SLOT, carriers)), np.ones((SLOT, carriers), np.float32)
        self.arrivals: list[SlotArrival] = []
        for sender in sorted(present, key=lambda sender: -sender.power):
            span, level = sender.footprint.span, sender.power * sender.footprint.level
            self.level[:, span] += level
            if stage.is_faint(sender.power):
                floor[:, span] += level
            else:
                stage.proceed()
                self._add(sender, scene)
        rng = stage.draws().generator(Use.NOISE, self._slot)
        self.noise = gaussian(rng, (SLOT, antennas, carriers))
        if len(self.arrivals) < len(present):
            self.noise *= np.sqrt(floor)[:, None]
        self._noisy: Single | None = None

    def received(self) -> Single:
        """[14, A, K], the whole carrier."""
        return demodulated(self._samples, self.numerology) + self.noise

    def noisy(self) -> Single:
        """The same as the samples of each symbol's FFT window."""
        if self._noisy is None:
            self._noisy = self._samples.copy()
            add_grids(self._noisy, self.noise, self.numerology.carriers[0])
        return self._noisy

    def steady(self, shift: float, span: slice) -> Single:
        """[14, A, span], with the receiver tuned `shift` spacings up."""
        return demodulated(self.noisy(), self.numerology.part(slice(None), span), shift)

    def _add(self, sender: SlotSender, scene: Sequence[SlotSender]) -> None:
        link, stage, span = self._link, self._stage, sender.footprint.span
        contents = None
        if sum(sender.overlaps(stronger.sender) for stronger in self.arrivals) < MAX_SENDERS:
            contents = draw(link, stage, sender, scene)
            # LTE's first symbol is sent, though no receiver uses its data.
            whole = contents.hypothesis.settings | {"whole_subframe": True}
            sent = link.transmission(contents.hypothesis._replace(settings=whole))
            grids = sent.slot_grid(contents.payload)[..., span].swapaxes(0, 1)
        else:
            rng, level = stage.draws(sender.index).generator(Use.DATA, 0), sender.footprint.level
            shape = sender.footprint.example.layers, *level.shape
            grids = _QPSK[rng.integers(len(_QPSK), size=shape)] * np.sqrt(level)
        (reach, added), medium = distortion(sender.footprint, sender.radio), sender.medium
        if added is not None:
            medium = medium.having("radio", Distortion(np.sqrt(added), sender.slot))
            self.level[:, reach] += sender.power * added
        wide = np.zeros((*grids.shape[:2], reach.stop - reach.start), np.complex128)
        wide[..., span.start - reach.start : span.stop - reach.start] = grids
        numerology = self.numerology.part(slice(None), reach)
        draws, antennas = stage.draws(sender.packet), stage.settings.antennas
        # A retransmission meets the same rays, later.
        elapsed = (sender.slot - scene[sender.packet].slot) * _SLOT_LENGTH * link.fft_size
        channel = impaired(SlotChannel(medium, numerology, antennas, draws, elapsed))
        arrival = SlotArrival(sender, contents, grids, reach, added, wide, channel, [])
        for layer, grid in enumerate(wide):
            samples, gains, wide[layer] = channel.apply(grid, layer, arrival.amplitude)
            arrival.gains.append(gains)
            by_symbol(self._samples)[:] += samples
        self.arrivals.append(arrival)


@lru_cache(maxsize=128)
def slot_numerology(link: Sidelink[Any], slot: int) -> Numerology:
    """That of the whole carrier."""
    pool, half = link.pool, link.pool.carriers // 2
    prefixes = slot_prefixes(link.fft_size, round(pool.spacing_hz / 1e3), slot)
    return Numerology(link.fft_size, tuple(range(-half, half)), tuple(prefixes.tolist()))
