"""IEEE 802.11p: the OFDM frame of 802.11a, at half its clock."""

import numpy as np

from iciwin._contract.standards import WifiPool
from iciwin._standards.choices import DEFAULT_PACKET_BYTES, choose
from iciwin._standards.codes import Convolutional
from iciwin._standards.frame import Frame, Layout
from iciwin._standards.wifi import burst
from iciwin._standards.wifi.signal import LENGTHS, WifiSignal
from iciwin._standards.wifi.waveform import (
    CARRIERS,
    PREFIX,
    SCHEMES,
    SHORT_TRAINING_SAMPLES,
    SIZE,
)


def ieee_80211p(*, mcs: int = 2, packet_bytes: int | None = DEFAULT_PACKET_BYTES) -> Frame:
    """A frame of 802.11p in 10 MHz: the two long training symbols, SIGNAL, and the data.

    Args:
        mcs: 0 to 7, for 3, 4.5, 6, 9, 12, 18, 24 and 27 Mbit/s.
        packet_bytes: SIGNAL's length, 5 to 4095. Its last four are the frame check sequence, and
            the payload is the others, each lowest bit first.

    Raises:
        ConfigError: The standard does not allow this. It names the nearest that it does.

    >>> ieee_80211p(mcs=2, packet_bytes=300).describe()
    '802.11p MCS 2, 6 Mbit/s, 51 data symbols, QPSK, 2368 bits at rate 0.48'
    """
    return wifi_frame(WifiPool(), mcs, packet_bytes)


def wifi_frame(pool: WifiPool, mcs: int, packet_bytes: int | None) -> Frame:
    """That frame, at a standard's clock."""
    mcs = choose("mcs", mcs, range(len(SCHEMES)))
    if packet_bytes is None:
        packet_bytes = DEFAULT_PACKET_BYTES
    packet_bytes = choose("packet_bytes", packet_bytes, LENGTHS)
    width, numerator = SCHEMES[mcs]
    code = Convolutional(packet_bytes, width, numerator)
    symbols = burst.HEAD + code.symbols

    pilots = burst.pilots()[:symbols].astype(np.complex128)
    bits = np.where(pilots == 0, width, 0)
    bits[2] = pilots[2] == 0
    control = WifiSignal(mcs, packet_bytes).values()
    layout = Layout(
        pilots,
        bits,
        np.flatnonzero(bits)[len(control) :],
        np.array([2 * PREFIX, 0, *[PREFIX] * (symbols - 2)]),
        slice(0, symbols),
        SHORT_TRAINING_SAMPLES,
        control,
    )
    config = {
        "fft_size": SIZE,
        "cp_length": PREFIX,
        "active_carriers": CARRIERS,
        "bit_mapping": "802.11",
    }
    speed = len(control) * width * numerator / (numerator + 1) * pool.sample_rate / (SIZE + PREFIX)
    title = f"{pool.title} MCS {mcs}, {speed / 1e6:g} Mbit/s, {code.symbols} data symbols"
    settings = {"mcs": mcs, "packet_bytes": packet_bytes}
    return Frame(title, settings, config, pool.spacing_hz, layout, code)
