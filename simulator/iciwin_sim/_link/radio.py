"""One run of a link in the time domain: transmitter, channel, noise and the receiver's FFT."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from iciwin._channels import RAYS, Draws, Fading, Use, delay_filters, tap_count
from iciwin._contract import ConfigError
from iciwin_sim._link.blocks import Blocks
from iciwin_sim._link.modem import Modem
from iciwin_sim._link.settings import LinkSettings

_BATCH_VALUES = 2**19


class Radio:
    """A link's machinery. Runs of the same settings are independent of each other.

    Attributes:
        batch: How many blocks make a few megabytes of work.
        config: The fields of a receiver's Config that the link decides.
    """

    def __init__(self, settings: LinkSettings, run: int = 0) -> None:
        for name in settings.model_extra or ():
            raise ConfigError(f"{name}: needs a standard's packets, not blocks", field=name)
        self.settings = settings
        self.draws = Draws(settings.seed, run)
        self.modem = Modem(settings.modulation, settings.bit_mapping)
        size = settings.fft_size
        active = np.array(settings.active_carriers or range(size)) % size
        self.pilot_bins = np.array(settings.pilot_carriers, int) % size
        self.data_bins = np.setdiff1d(active, self.pilot_bins)
        self._profile = settings.medium().profile
        self.delays = tap_count(self._profile.delay)
        if self.delays > size:
            raise ConfigError(
                f"channel: {settings.channel} takes {self.delays} taps, expected at most "
                f"fft_size = {size}; shorten its delays, or use a larger FFT",
                field="channel",
            )
        self._filters = delay_filters(self._profile.delay, np.fft.fftfreq(size)[active])
        self.cp_length = settings.cp_length or 0
        if settings.cp_length is None:
            self.cp_length = max(size // 4, self.delays - 1)
        self.config: dict[str, Any] = settings.receiver_fields() | {"cp_length": self.cp_length}
        self.noise_variance: float = self.config["noise_variance"]
        per_block = max(size * max(self.delays, 8), len(self._filters) * RAYS)
        self.batch = max(1, _BATCH_VALUES // per_block)

    def overrun(self) -> str | None:
        """A warning, if the channel is longer than the prefix."""
        if self.delays - 1 <= self.cp_length:
            return None
        power = self._profile.power @ self._filters**2
        late = power[self.cp_length + 1 :].sum() / power.sum()
        return (
            f"the delay spread outruns the prefix: {self.settings.channel} reaches delay "
            f"{self.delays - 1}, cp_length is {self.cp_length}, and {100 * late:.2g}% of the "
            "power comes late. Blocks will interfere, which no receiver here undoes"
        )

    @cached_property
    def _fading(self) -> Fading:
        return Fading(
            self._profile,
            self._filters,
            self.draws,
            fft_size=self.settings.fft_size,
            cp_length=self.cp_length,
            dopplers=self.settings.dopplers(),
            offset=self.settings.medium().frequency_offset,
            frame_length=self.settings.frame_length,
        )

    def taps(self, start: int, count: int) -> NDArray[np.complex128]:
        """The true channel alone, [count, fft_size, delays]."""
        end = start + count
        parts = [
            self._fading.taps(first, min(self.batch, end - first))
            for first in range(start, end, self.batch)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def blocks(self, start: int, count: int) -> Blocks:
        """Send blocks `start` onwards through the channel."""
        size, period = self.settings.fft_size, self.settings.fft_size + self.cp_length
        # The block before is sent too, since its echoes may outlast the prefix.
        labels, sent = self._symbols(max(start - 1, 0), count + (start > 0))
        waveform = np.fft.ifft(sent, norm="ortho")
        stream = waveform.take(np.arange(-self.cp_length, size), axis=1, mode="wrap").ravel()
        if start == 0:
            stream = np.concatenate([np.zeros(period), stream])
        # delayed[b, t, l] is the sample sent l before sample t of block b.
        history = sliding_window_view(stream, self.delays)[period - self.delays + 1 :, ::-1]
        delayed = history.reshape(count, period, self.delays)[:, self.cp_length :]
        taps = self.taps(start, count)
        samples = np.einsum("btl,btl->bt", taps, delayed)
        samples += self.draws.gaussian(Use.NOISE, start, samples.shape, self.noise_variance)
        received = np.fft.fft(samples, norm="ortho")
        return Blocks(self, start, labels[-count:], sent[-count:], taps, received)

    def _symbols(self, start: int, count: int) -> tuple[NDArray[np.uint8], NDArray[np.complex128]]:
        """Random labels, [count, data carriers], and the blocks that carry them and ±1 pilots."""
        uniform = self.draws.uniform(Use.DATA, start, (count, self.settings.fft_size))
        labels = (uniform[:, self.data_bins] * len(self.modem.points)).astype(np.uint8)
        sent = np.zeros(uniform.shape, np.complex128)
        sent[:, self.data_bins] = self.modem.points[labels]
        sent[:, self.pilot_bins] = np.where(uniform[:, self.pilot_bins] < 0.5, 1, -1)
        return labels, sent
