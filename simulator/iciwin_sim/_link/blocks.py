"""A stretch of a link: what was sent, what came, and the channel in between."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._channels import Draws, Use
from iciwin._contract import RequestError
from iciwin_sim._link.modem import Modem
from iciwin_sim._link.settings import LinkSettings


class BlockSource(Protocol):
    """What blocks need to know of the radio that made them."""

    settings: LinkSettings
    draws: Draws
    modem: Modem
    data_bins: NDArray[np.intp]
    pilot_bins: NDArray[np.intp]
    noise_variance: float


class Blocks:
    """Consecutive blocks from `Link.blocks`. Frequency axes are in FFT order.

    Attributes:
        received: [blocks, fft_size], after the prefix is removed and the unitary FFT.
        sent: [blocks, fft_size], data and pilots; 0 on inactive carriers.
        true_taps: [blocks, fft_size, delays], the channel at each output sample, from delay 0.
        noise_variance: σ² per sample.
    """

    def __init__(
        self,
        radio: BlockSource,
        start: int,
        labels: NDArray[np.uint8],
        sent: NDArray[np.complex128],
        true_taps: NDArray[np.complex128],
        received: NDArray[np.complex128],
    ) -> None:
        self._radio = radio
        self._start = start
        self._labels = labels
        self.sent = sent
        self.true_taps = true_taps
        self.received = received
        self.noise_variance = radio.noise_variance

    def __len__(self) -> int:
        return len(self.sent)

    def __repr__(self) -> str:
        count, size, delays = self.true_taps.shape
        return f"<{count} blocks from block {self._start}: {size} carriers, {delays} delays>"

    def _estimate(
        self, truth: NDArray[np.complex128], use: Use, parts: int
    ) -> NDArray[np.complex128]:
        variance = self._radio.settings.estimate_error_variance / parts
        if variance == 0:
            return truth
        return truth + self._radio.draws.gaussian(use, self._start, truth.shape, variance)

    @cached_property
    def taps(self) -> NDArray[np.complex128]:
        """The receiver's estimate: `true_taps` plus white error of `estimate_error_variance`."""
        return self._estimate(self.true_taps, Use.TAP_ERROR, self.true_taps.shape[2])

    @cached_property
    def response(self) -> NDArray[np.complex128]:
        """[blocks, fft_size], each block's diag(H), plus error of `estimate_error_variance`."""
        truth = np.fft.fft(self.true_taps.mean(axis=1), self.sent.shape[1])
        return self._estimate(truth, Use.RESPONSE_ERROR, 1)

    @cached_property
    def bits(self) -> NDArray[np.uint8]:
        """[blocks, fft_size, bits], laid out as `Result.llr`; 0 off data carriers."""
        width = self._radio.modem.width
        bits = np.zeros((*self.sent.shape, width), np.uint8)
        bits[:, self._radio.data_bins] = np.unpackbits(self._labels[..., None], -1)[..., -width:]
        return bits

    @property
    def pilots(self) -> NDArray[np.complex128] | None:
        """[blocks, pilots], in the order of `pilot_carriers`; None if the link has none."""
        bins = self._radio.pilot_bins
        return self.sent[:, bins] if len(bins) else None

    @property
    def request(self) -> dict[str, Any]:
        """`taps`, `received` and any `pilots`, as the arguments of a `process` method."""
        request = {"taps": self.taps, "received": self.received}
        return request if self.pilots is None else request | {"pilots": self.pilots}

    def _wrong_bits(self, symbols: ArrayLike | None) -> NDArray[np.uint8]:
        """[blocks, data carriers], how many bits of each hard decision are wrong."""
        estimates = np.asarray(symbols)
        if estimates.shape != self.sent.shape:
            raise RequestError(
                f"symbols: got shape {list(estimates.shape)}, expected {list(self.sent.shape)}",
                field="symbols",
            )
        data = estimates[:, self._radio.data_bins]
        if not np.isfinite(data).all():
            raise RequestError("symbols: got NaN or infinity on a data carrier", field="symbols")
        return np.asarray(np.bitwise_count(self._radio.modem.decide(data) ^ self._labels))

    def ser(self, symbols: ArrayLike | None) -> float:
        """The symbol error rate of hard decisions on `Result.symbols`, over the data carriers."""
        return float(np.mean(self._wrong_bits(symbols) > 0))

    def ber(self, symbols: ArrayLike | None) -> float:
        """The bit error rate of the same decisions."""
        return float(np.mean(self._wrong_bits(symbols))) / self._radio.modem.width
