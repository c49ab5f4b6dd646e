"""The blocks that estimate the channel themselves, from the grid's pilots and its data."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sionna.phy.ofdm import ResourceGrid

from iciwin import ConfigError
from iciwin._contract import BITS_PER_SYMBOL, refuse, shown
from iciwin_client.sionna._base import pass_on_warnings
from iciwin_client.sionna._demodulated import DemodulatedEqualizer
from iciwin_client.sionna._tensors import (
    amplified,
    by_symbol,
    count_antennas,
    finite_array,
    levelling,
    noise_per_antenna,
)

_QAM = {bits: name for name, bits in BITS_PER_SYMBOL.items() if bits > 1}


class _FrameBlock(DemodulatedEqualizer):
    _several_streams = True

    def __init__(
        self,
        resource_grid: ResourceGrid,
        stream_management: Any = None,
        *,
        num_bits_per_symbol: int | None = None,
        **options: Any,
    ) -> None:
        if (num_bits_per_symbol is None) == (options.get("modulation") is None):
            problem = "modulation: expected either it or num_bits_per_symbol"
            raise ConfigError(problem, field="modulation")
        if num_bits_per_symbol is not None:
            if num_bits_per_symbol not in list(_QAM):
                raise ConfigError(
                    f"num_bits_per_symbol: got {shown(num_bits_per_symbol)}, expected 2, 4, 6 or 8",
                    field="num_bits_per_symbol",
                )
            options["modulation"] = _QAM[int(num_bits_per_symbol)]
        super().__init__(resource_grid, stream_management, **options)
        self._bits = BITS_PER_SYMBOL[str(self._receivers.config.modulation)]

    def _receive(
        self, y: Any, no: Any, prior_llr: Any, symbol_gains: Any, outputs: tuple[str, ...]
    ) -> list[NDArray[Any]]:
        """Each output on the data elements, stream after stream: [batch_size, elements, ...]."""
        layout, active = self._layout, self._layout.active_columns
        patterns = [layout.pattern(stream) for stream in np.ndindex(layout.streams)]
        is_data = np.array([pattern.is_data[:, active] for pattern in patterns])
        received = self._received(y)[..., active]
        antennas = count_antennas("y", received, self._antennas)
        if not len(received):
            raise refuse("y", "got batch_size = 0, expected at least one frame")
        noise = [None] * len(received)
        if no is not None:
            levels = noise_per_antenna(no, received)
            gains = levelling(levels)
            received, noise = amplified(received, gains), (levels * gains).mean(axis=1).tolist()
        shared = {
            "pilot_grid": by_symbol(np.array([pattern.values[:, active] for pattern in patterns])),
            # Sionna's mask also covers elements that are left empty, for other ports' pilots.
            "bits_per_carrier": by_symbol(self._bits * is_data).astype(np.int8),
            "outputs": (*outputs, "sinr_db"),  # the last for the live view
        }
        frames = zip(
            received,
            noise,
            self._priors(prior_llr, len(received), is_data),
            self._timing(symbol_gains, len(received)),
            strict=True,
        )
        requests = (
            shared | timing | {"received": by_symbol(grid), "noise_variance": n, "prior_llr": prior}
            for grid, n, prior, timing in frames
        )
        results = self._receivers.run(requests, antennas)
        pass_on_warnings(results)
        return [
            np.array([_by_stream(getattr(each, name), len(patterns))[is_data] for each in results])
            for name in outputs
        ]

    def _priors(self, prior_llr: Any, batch_size: int, is_data: NDArray[np.bool_]) -> list[Any]:
        """For each frame, Sionna's soft bits on the grid and with iciwin's sign."""
        if prior_llr is None:
            return [None] * batch_size
        given = finite_array("prior_llr", prior_llr)
        shape = (batch_size, *self._layout.streams, int(is_data[0].sum()), self._bits)
        flat = (*shape[:3], shape[3] * self._bits)
        if given.shape not in (shape, flat) or given.dtype.kind == "c":
            problem = f"got shape {list(given.shape)}, expected real soft bits of {list(flat)}"
            raise refuse("prior_llr", problem)
        priors = np.zeros((batch_size, *is_data.shape, self._bits), self.np_dtype)
        priors[:, is_data] = given.reshape(batch_size, -1, self._bits)
        return [by_symbol(prior) for prior in -priors]


def _by_stream(output: NDArray[Any], streams: int) -> NDArray[Any]:
    """Undoes `by_symbol`."""
    return output[None] if streams == 1 else output.swapaxes(0, 1)


class FrameEqualizer(_FrameBlock):
    """Replaces a channel estimator and `LMMSEEqualizer` together.

    It takes the arguments of `GridEqualizer`, and needs `modulation` or Sionna's
    `num_bits_per_symbol`. It learns the link's delays and Doppler shifts from call to call.

    The grid may have up to four streams, from one transmitter or several. They are received
    together, and need different pilots.
    """

    @torch.compiler.disable  # type: ignore[untyped-decorator]
    def call(
        self, y: Any, no: Any = None, *, prior_llr: Any = None, symbol_gains: Any = None
    ) -> tuple[Any, Any]:
        """Estimate the channel of each frame of a batch, and equalize it.

        Args:
            y: [batch_size, 1, num_rx_ant, num_ofdm_symbols, fft_size], from `OFDMDemodulator`.
            no: The noise variance: a scalar, or the leading axes of [batch_size, 1, num_rx_ant].
                Default: as estimated from each frame.
            prior_llr: Shaped as `FrameDetector`'s output, for another pass: a decoder's output
                less its input, as Sionna's log P(1)/P(0).
            symbol_gains: As in a request; broadcastable to [batch_size, num_ofdm_symbols].

        Returns:
            `x_hat` and `no_eff`, each [batch_size, num_tx, num_streams_per_tx, num_data_symbols].
        """
        symbols, variance = self._receive(y, no, prior_llr, symbol_gains, ("symbols", "variance"))
        return self._tensor(symbols), self._tensor(variance)


class FrameDetector(_FrameBlock):
    """`FrameEqualizer` and a demapper, called as Sionna's OFDM detectors are.

    It can thus be the `mimo_detector` of a `PUSCHReceiver`, with up to four layers in all.
    """

    @torch.compiler.disable  # type: ignore[untyped-decorator]
    def call(
        self,
        y: Any,
        h_hat: Any = None,
        err_var: Any = None,
        no: Any = None,
        *,
        prior_llr: Any = None,
        symbol_gains: Any = None,
    ) -> Any:
        """As `FrameEqualizer.call`. `h_hat` and `err_var` are not used.

        Returns:
            [batch_size, num_tx, num_streams_per_tx, num_data_symbols * num_bits_per_symbol], as
            Sionna's log P(1)/P(0). Each bit's own prior is left out, so they are ready to decode.
        """
        (llr,) = self._receive(y, no, prior_llr, symbol_gains, ("llr",))
        return self._tensor(-llr)
