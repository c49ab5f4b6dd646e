"""The channel of a coded link, from the fields that a user gives."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from iciwin._channels import Draws, NoisyChannel, Numerology
from iciwin._contract import ConfigError
from iciwin_sim._link import LinkSettings, validated


class FrameChannel(NoisyChannel):
    """One run of a channel. Every frame fades afresh, and every antenna on its own.

    Args:
        cp_lengths: [B], each symbol's prefix.
        antennas: At the receiver.
        timing_offset: The signal comes so many samples late; early, if negative.
        run: Runs of the same seed are independent.
        link: The link's settings, if they are checked already.
        **fields: Else, Link's `fft_size`, `active_carriers`, channel, motion, `snr_db` and `seed`.
    """

    def __init__(
        self,
        cp_lengths: ArrayLike,
        *,
        antennas: int = 1,
        timing_offset: float = 0.0,
        run: int = 0,
        link: LinkSettings | None = None,
        **fields: Any,
    ) -> None:
        self.settings = link = link or validated(LinkSettings, fields)
        size = link.fft_size
        active = np.array(link.active_carriers or range(size))
        carriers = np.sort((active + size // 2) % size - size // 2)
        prefixes = np.asarray(cp_lengths, np.int64)
        try:
            medium = link.medium().late(timing_offset, size)
        except ValueError as error:
            raise ConfigError(str(error), field=str(error).partition(":")[0]) from None
        numerology = Numerology(size, tuple(carriers.tolist()), tuple(prefixes.tolist()))
        draws = Draws(link.seed, run)
        super().__init__(medium, numerology, antennas, draws, 10 ** (-link.snr_db / 10))
