"""One run of a coded link: random payloads, a standard's transmitter, and the channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Complex, Heard, Use
from iciwin._receiver.demodulators.linear import MODULATIONS
from iciwin._standards import Frame
from iciwin_sim._coded.channel import FrameChannel
from iciwin_sim._link import LinkSettings, Modem


@dataclass(frozen=True)
class SentPacket:
    """What was sent and heard.

    Attributes:
        grid: [B, K], as sent.
    """

    payload: NDArray[np.uint8]
    grid: Complex
    heard: Heard


class CodedLink:
    """A frame, sent again and again with new contents.

    Attributes:
        config: The fields of a receiver's Config that the link decides. The noise is not one.
        width: The bits in a symbol of the packet's modulation.
        data: [B, K], the elements that have that modulation.
    """

    def __init__(
        self, frame: Frame, link: LinkSettings, antennas: int, timing_offset_ns: float, run: int
    ) -> None:
        self.frame = frame
        self.config: dict[str, Any] = dict(frame.config) | {"antennas": antennas}
        self.channel = FrameChannel(
            frame.cp_lengths,
            antennas=antennas,
            timing_offset=timing_offset_ns * 1e-9 * frame.subcarrier_spacing_hz * link.fft_size,
            run=run,
            link=link,
        )
        self.width = int(frame.bits_per_carrier.max())
        self.data = frame.bits_per_carrier == self.width
        self.bit_mapping: str = self.config.get("bit_mapping", "3gpp")
        self.spreading: str = self.config.get("spreading", "none")
        self._modem = Modem(MODULATIONS[self.width], self.bit_mapping)
        self._elements = np.flatnonzero(self.data)
        self._weights = 2 ** np.arange(self.width, dtype=np.float32)[::-1]

    def overrun(self) -> str | None:
        """A warning, if echoes or the timing offset take the signal outside the prefix."""
        medium = self.channel.medium
        spill = medium.spill(self.channel.numerology, self.frame.pilot_grid)
        outside = medium.profile.power[spill > 0].sum()
        if not outside:
            return None
        return (
            f"{100 * outside:.3g}% of the power of {self.channel.settings.channel} comes outside "
            "the prefix. Symbols will interfere, which no receiver here undoes"
        )

    def packet(self, index: int) -> SentPacket:
        """The same index always gives the same packet."""
        rng = self.channel.draws.generator(Use.DATA, index)
        payload = rng.integers(2, size=self.frame.payload_bits, dtype=np.uint8)
        grid = self.frame.encode(payload, rng)
        return SentPacket(payload, grid, self.channel.send(grid, index))

    def errors(self, packet: SentPacket, llr: NDArray[Any]) -> tuple[int, int]:
        """How many of the `data` elements' symbols, and of their bits, the soft bits get wrong."""
        sent = np.fft.ifft(packet.grid, norm="ortho") if self.spreading == "dft" else packet.grid
        labels = (llr.reshape(-1, self.width) < 0) @ self._weights
        heard = labels.take(self._elements).astype(np.uint8)
        wrong = heard ^ self._modem.decide(sent.take(self._elements))
        return int(np.count_nonzero(wrong)), int(np.bitwise_count(wrong).sum())
