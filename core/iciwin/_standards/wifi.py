"""IEEE 802.11p: the OFDM frame of 802.11a, at half its clock."""

import numpy as np
from numpy.typing import NDArray

from iciwin._standards.choices import DEFAULT_PACKET_BYTES, choose
from iciwin._standards.codes import CHECK_BYTES, Convolutional, convolve, interleaver, scrambler
from iciwin._standards.frame import Frame, Layout

_SIZE, _PREFIX, _SAMPLE_RATE = 64, 16, 10e6
_CARRIERS = (*range(-26, 0), *range(1, 27))
_PILOTS = {-21: 1, -7: 1, 7: 1, 21: -1}
_SHORT_TRAINING_SAMPLES = 160
_LONG_TRAINING = "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"
# The bits of a carrier, the numerator of a rate n/(n + 1), and what SIGNAL calls them.
_SCHEMES = (
    (1, 1, "1101"),
    (1, 3, "1111"),
    (2, 1, "0101"),
    (2, 3, "0111"),
    (4, 1, "1001"),
    (4, 3, "1011"),
    (6, 2, "0001"),
    (6, 3, "0011"),
)


def _signal(rate: str, packet_bytes: int) -> NDArray[np.complex128]:
    """The 48 values of the SIGNAL symbol."""
    bits = [*map(int, rate), 0, *(packet_bytes >> np.arange(12) & 1)]
    field = np.array([*bits, sum(bits) % 2, *[0] * 6], np.uint8)
    return np.where(convolve(field).ravel()[interleaver(1)], 1 + 0j, -1)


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
    mcs = choose("mcs", mcs, range(len(_SCHEMES)))
    if packet_bytes is None:
        packet_bytes = DEFAULT_PACKET_BYTES
    packet_bytes = choose("packet_bytes", packet_bytes, range(CHECK_BYTES + 1, 2**12))
    width, numerator, rate = _SCHEMES[mcs]
    code = Convolutional(packet_bytes, width, numerator)
    symbols = 3 + code.symbols

    pilots = np.zeros((symbols, len(_CARRIERS)), np.complex128)
    pilots[:2] = [1 if sign == "+" else -1 for sign in _LONG_TRAINING]
    polarity = 1 - 2.0 * scrambler(np.ones(7, np.uint8), 7 + symbols - 2)[7:]
    pilots[2:, np.isin(_CARRIERS, list(_PILOTS))] = np.outer(polarity, list(_PILOTS.values()))
    bits = np.where(pilots == 0, width, 0)
    bits[2] = pilots[2] == 0
    control = _signal(rate, packet_bytes)
    layout = Layout(
        pilots,
        bits,
        np.flatnonzero(bits)[len(control) :],
        np.array([2 * _PREFIX, 0, *[_PREFIX] * (symbols - 2)]),
        slice(0, symbols),
        _SHORT_TRAINING_SAMPLES,
        control,
    )
    config = {
        "fft_size": _SIZE,
        "cp_length": _PREFIX,
        "active_carriers": _CARRIERS,
        "bit_mapping": "802.11",
    }
    speed = len(control) * width * numerator / (numerator + 1) * _SAMPLE_RATE / (_SIZE + _PREFIX)
    title = f"802.11p MCS {mcs}, {speed / 1e6:g} Mbit/s, {code.symbols} data symbols"
    settings = {"mcs": mcs, "packet_bytes": packet_bytes}
    return Frame(title, settings, config, _SAMPLE_RATE / _SIZE, layout, code)
