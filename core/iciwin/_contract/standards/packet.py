"""What a session with a `standard` returns."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True, kw_only=True)
class Packet:
    """One transmission that was found or stated, whether or not it was decoded.

    Attributes:
        ok: Whether the payload passed its CRC.
        payload: The transport block, each byte highest bit first, or 802.11's frame without its
            check sequence. It is empty unless `ok`.
        transmission: The sender's keywords, as for `nr_sidelink` and its kin.
        control: The decoded fields of its control, by name. It is empty for a stated sender.
        snr_db: Its power on a carrier over the noise, as a mean over the antennas.
        frequency_offset_hz: The centre of its Doppler spectrum.
        doppler_hz: Its largest Doppler shift.
        first_sample: Where its slot or preamble starts, if it was found in a `waveform`.
        combined: How many transmissions went into the payload, this one included.
    """

    ok: bool
    payload: bytes
    transmission: dict[str, Any]
    control: dict[str, int]
    snr_db: float
    frequency_offset_hz: float
    doppler_hz: float
    first_sample: int | None = None
    combined: int = 1
