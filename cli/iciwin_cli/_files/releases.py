"""What each earlier release took from a file. It ignored every other variable.

A file that one of them read is never refused: see `load_recording`.
"""

from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class Release:
    """How a release read files.

    Attributes:
        variables: The fields that it knew.
        plain: Whether it went by exact names and by shapes alone, with one slot and one antenna.
    """

    version: str
    variables: frozenset[str]
    plain: bool

    def takes(self, flags: Collection[str], sources: Collection[str]) -> bool:
        """Whether it had flags for these settings, and --var for these fields."""
        return {*flags, *sources} <= self.variables and not (self.plain and sources)


_FIRST = frozenset(
    """taps matrix response paths received samples sent pilots first_delay outputs blocks_per_frame
    fft_size noise_variance estimate_error_variance band window equalizer modulation bit_mapping
    active_carriers pilot_carriers carrier_order cp_length delay_range preset""".split()  # noqa: SIM905
)
_SECOND = _FIRST | frozenset(
    """pilot_grid waveform bits_per_carrier prior_llr cp_lengths symbol_gains bits antennas
    spreading fft_offset frequency_shift max_doppler leakage response_time""".split()  # noqa: SIM905
)

RELEASES = (Release("0.2", _SECOND, plain=False), Release("0.1", _FIRST, plain=True))
