"""The public face of one simulated link."""

import warnings
from typing import Any

from iciwin._contract import integer
from iciwin_sim._link.blocks import Blocks
from iciwin_sim._link.radio import Radio
from iciwin_sim._link.settings import LinkSettings, validated

_MAX_BLOCK = 2**40


class Link:
    """An uncoded OFDM link over a fading channel of unit mean power, fixed by its seed.

    Args:
        preset: `paper`, `802.11p` or `nr_sidelink_15khz` (`_30khz`, `_60khz`). Fills the
            numerology and picks a channel.
        fft_size, active_carriers, pilot_carriers, modulation, bit_mapping: As in `iciwin.Config`.
            The modulation defaults to QPSK.
        cp_length: Samples. Default: a quarter of a block, or as long as the channel.
        spacing_khz: The carrier spacing, which anything given in Hz, ns or km/h needs.
        carrier_ghz: Default 5.9.
        channel: `awgn`, `rayleigh` (flat), `exponential` (default), `tdl_a` to `tdl_e`,
            `tdl_a30`, `tdl_b100`, `tdl_c300`, `epa`, `eva`, `etu`; a V2V model: `rural_los`,
            `urban_approaching_los`, `street_crossing_nlos`, `highway_los`, `highway_nlos`; or a
            V2X model: `v2x_urban_los`, `v2x_urban_nlos`, `v2x_urban_nlosv`, `v2x_highway_los`,
            `v2x_highway_nlosv`.
        paths, decay_db: Of `exponential`: 3 paths a sample apart, each 4.34 dB below the last.
        delay_spread_ns: Of `tdl_a` to `tdl_e`, rms. Default 100.
        doppler: ν, maximum Doppler over carrier spacing. Default: a V2V model's own, 0.16 with
            the `paper` preset, and otherwise 0.
        speed_kmh: The closing speed, in place of `doppler`.
        speed_change: `{"block": ..., "doppler" or "speed_kmh": ...}`, from that block on.
        frequency_offset, frequency_offset_hz: In carrier spacings, or in Hz.
        frame_length: The fading is drawn afresh every so many blocks. Default 0: never.
        snr_db: Mean symbol energy over noise variance, on an active carrier. Default 30.
        estimate_error_variance: The power of the error in `Blocks.taps` and `Blocks.response`.
        seed: Default 0. It gives the same data, fades and noise at every SNR.

    Raises:
        ConfigError: A field is unknown, or its value is wrong.

    Warns:
        UserWarning: The channel is longer than the prefix.

    >>> link = Link(preset="nr_sidelink_60khz", speed_kmh=500, modulation="16qam")
    >>> round(link.doppler, 3)
    0.046
    >>> link.blocks(14)
    <14 blocks from block 0: 512 carriers, 37 delays>
    """

    def __init__(self, **fields: Any) -> None:
        self._radio = Radio(validated(LinkSettings, fields))
        if message := self._radio.overrun():
            warnings.warn(message, stacklevel=2)

    @property
    def config(self) -> dict[str, Any]:
        """The Config fields that the link decides, as in `Receiver(link.config, band=5)`."""
        return dict(self._radio.config)

    @property
    def doppler(self) -> float:
        """ν at the first block."""
        return self._radio.settings.dopplers()[0][1]

    def blocks(self, count: int, start: int = 0) -> Blocks:
        """`count` blocks from index `start` on. The same indices always give the same blocks."""
        return self._radio.blocks(
            integer("start", start, 0, _MAX_BLOCK), integer("count", count, 1, _MAX_BLOCK)
        )
