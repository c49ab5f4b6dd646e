"""The equalizer for a channel estimated on the resource grid."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from iciwin_client.sionna._demodulated import DemodulatedEqualizer
from iciwin_client.sionna._tensors import (
    RECEIVE_AXES,
    amplified,
    by_symbol,
    check_same_link,
    count_antennas,
    levelling,
    noise_per_antenna,
    single_link,
    variances,
)

_STREAM_AXES = (*RECEIVE_AXES, "num_tx", "num_streams_per_tx")
# A symbol's slope comes from its neighbours, so even on a pilot symbol their error leaves ICI.
# A slope that is off by e over a symbol leaves e/12; this has some room for the higher terms.
_NEIGHBOURS_SHARE = 1 / 8


class GridEqualizer(DemodulatedEqualizer):
    """Replaces `LMMSEEqualizer`, and is called like it.

    How the channel moves within a symbol is inferred from `h_hat` on the symbols around it.

    Args:
        resource_grid: The transmitter's, with one stream.
        stream_management: As for `LMMSEEqualizer`; it must describe one link.
        l_min: The one given to `OFDMDemodulator`, whose phase ramp has to be undone. For another
            demodulator, give `fft_offset`; for a grid from `OFDMChannel`, `leakage=False`.
        l_max: The channel's. With it, whatever `h_hat` holds at other delays is dropped as noise.
        cyclic_prefix_length: The one given to `OFDMModulator`, if it is not the grid's.
        client: Runs the receiver on this client's service. Default: in this process.
        precision: As for every Sionna block.
        device: Where the outputs are put. The work is done on the CPU.
        **config: Config's fields, such as `modulation`, `band`, `window` and `equalizer`. An
            `h_hat` from `time_to_ofdm_channel` needs `response_time="start"`.
    """

    @torch.compiler.disable  # type: ignore[untyped-decorator]
    def call(
        self, y: Any, h_hat: Any, err_var: Any, no: Any, *, symbol_gains: Any = None
    ) -> tuple[Any, Any]:
        """Equalize a batch of frames.

        Args:
            y: [batch_size, 1, num_rx_ant, num_ofdm_symbols, fft_size], from `OFDMDemodulator`.
            h_hat: [batch_size, 1, num_rx_ant, 1, 1, num_ofdm_symbols, num_effective_subcarriers].
            err_var: The error variance of `h_hat`, broadcastable to its shape.
            no: The noise variance: a scalar, or the leading axes of [batch_size, 1, num_rx_ant].
            symbol_gains: As in a request; broadcastable to [batch_size, num_ofdm_symbols].

        Returns:
            `x_hat` and `no_eff`, each [batch_size, 1, 1, num_data_symbols].
        """
        layout, pattern = self._layout, self._layout.pattern()
        received = self._received(y)
        antennas = count_antennas("y", received, self._antennas)
        axes = {
            "num_ofdm_symbols": layout.num_symbols,
            "num_effective_subcarriers": len(layout.active_columns),
        }
        estimate = single_link("h_hat", h_hat, _STREAM_AXES, axes)
        check_same_link("h_hat", estimate, "y", received)
        error = variances("err_var", err_var, tuple(h_hat.shape)).reshape(estimate.shape)
        error = layout.widen(error)[:, :, pattern.is_data]
        noise = noise_per_antenna(no, received)

        gains = levelling(noise + error.mean(axis=2))
        received, response = amplified(received, gains), amplified(layout.widen(estimate), gains)
        noise, error = (noise * gains).mean(axis=1), (error * gains[..., None]).mean(axis=1)
        frames = [
            {
                "response": by_symbol(response[index] * self._undo_ramp),
                "received": by_symbol(received[index]),
                "noise_variance": float(noise[index]),
                "estimate_error_variance": float(error[index].mean()),
                "new_frame": True,
                **timing,
            }
            for index, timing in enumerate(self._timing(symbol_gains, len(received)))
        ]
        symbols, variance = self._equalize(frames, antennas, pattern, whole_frames=True)
        power = np.sum(np.abs(response[:, :, pattern.is_data]) ** 2, axis=1)
        variance = _with_own_error(variance, error, noise[:, None], power)
        return self._tensor(symbols), self._tensor(variance)


def _with_own_error(
    variance: NDArray[Any], error: NDArray[Any], noise: NDArray[Any], power: NDArray[Any]
) -> NDArray[Any]:
    """Variances that assumed a frame's mean `error`, moved to each resource element's own.

    One tap's variance changes by 1/power for each unit of error. An equalizer that does better
    than one tap in a fade changes less: at most in proportion to its variance.
    """
    mean = error.mean(axis=1, keepdims=True)
    scale = np.maximum(variance * power, noise + mean)
    own = np.maximum(error, _NEIGHBOURS_SHARE * mean)
    change = np.divide(own - mean, scale, out=np.zeros_like(error), where=scale > 0)
    adjusted: NDArray[Any] = variance * (1 + change)
    return adjusted
