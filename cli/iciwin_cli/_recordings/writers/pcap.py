"""The decoded packets as a capture for Wireshark."""

import io
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

from dpkt import pcap

from iciwin._contract.standards import Standard
from iciwin_cli._recordings.recording import Recording, note
from iciwin_cli._recordings.writers.disk import records
from iciwin_cli._recordings.writers.found import Found
from iciwin_cli._recordings.writers.sidelink import LteStripper, NrStripper, Stripper

_EXPORTED_PDU = 252  # a link type whose records name their own dissector
_DISSECTOR_NAME = 12
_LATEST = 2**32 * 10**9 - 1  # nanoseconds

# Radiotap's fields, by their bits, and the values of its flags.
_FLAGS, _RATE, _CHANNEL, _SIGNAL_DB, _NOISE_DB = 1 << 1, 1 << 2, 1 << 3, 1 << 12, 1 << 13
_HAS_CHECK_SEQUENCE = 0x10
_OFDM_5GHZ_HALF_RATE = 0x0040 | 0x0100 | 0x4000
_RATES = (6, 9, 12, 18, 24, 36, 48, 54)  # by MCS, in 500 kbit/s

# The head of Wireshark's mac-lte-framed: FDD, uplink and a sidelink RNTI, then the subframe's tag.
_LTE_SIDELINK, _SUBFRAME_TAG, _PAYLOAD_TAG = bytes([1, 0, 8]), 4, 1

_STRIPPERS: dict[str, Callable[[], Stripper]] = {"lte_v2x": LteStripper, "nr_sidelink": NrStripper}


@contextmanager
def write_pcap(
    path: Path, recording: Recording, standard: Standard, strip_headers: bool = False
) -> Iterator[Callable[[Found], None]]:
    """The file is valid at any time.

    Args:
        strip_headers: Write a sidelink's packets behind Ethernet headers. A transport block that
            holds anything else is then also written as it is.
    """
    record = {"radiotap": _radiotap, "mac-lte-framed": _lte_mac}.get(standard.dissector, _plain)
    make = _STRIPPERS.get(standard.name) if strip_headers else None
    stripper, unstripped = make() if make else None, 0
    pending = io.BytesIO()  # the library writes a record in two parts

    def flush() -> None:
        append(pending.getvalue())
        pending.truncate(pending.seek(0))

    def add(found: Found) -> None:
        nonlocal unstripped
        if not found.packet.ok:
            return
        time = recording.nanoseconds(found.first_sample)
        frames, exhausted = stripper.strip(found.packet, time) if stripper else ([], False)
        written = [_exported(b"eth_withoutfcs", frame) for frame in frames]
        if not exhausted:
            written.append(record(found))
            unstripped += 1
        for each in written:
            writer.writepkt(each, Decimal(min(max(time, 0), _LATEST)).scaleb(-9))
        flush()

    with records(path) as append:
        link = pcap.DLT_IEEE802_11_RADIO if record is _radiotap else _EXPORTED_PDU
        writer = pcap.Writer(pending, snaplen=2**18, linktype=link, nano=True)
        flush()
        try:
            yield add
        finally:
            if stripper and unstripped:
                note(
                    f"the pcap keeps the headers of {unstripped} transport "
                    f"block{'s' * (unstripped > 1)} with a segment, signalling or unknown data"
                )


def _radiotap(found: Found) -> bytes:
    frame, megahertz = found.packet.payload, round((found.carrier_hz or 0) / 1e6)
    present = _FLAGS | _RATE | _SIGNAL_DB | _NOISE_DB
    fields = bytes([_HAS_CHECK_SEQUENCE, _RATES[found.packet.transmission["mcs"]]])
    if 0 < megahertz < 2**16:
        present |= _CHANNEL
        fields += struct.pack("<HH", megahertz, _OFDM_5GHZ_HALF_RATE)
    # A recording tells no absolute power, so these are the fields in dB from any reference. They
    # have no sign, so the reference is the noise, or the signal if that is weaker.
    snr = round(min(max(found.packet.snr_db, -255), 255))
    fields += bytes([max(snr, 0), max(-snr, 0)])
    head = struct.pack("<HHI", 0, 8 + len(fields), present)
    return head + fields + frame + struct.pack("<I", zlib.crc32(frame))


def _lte_mac(found: Found) -> bytes:
    tags = struct.pack(">BHB", _SUBFRAME_TAG, found.packet.transmission["subframe"], _PAYLOAD_TAG)
    return _exported(b"mac-lte-framed", _LTE_SIDELINK + tags + found.packet.payload)


def _plain(found: Found) -> bytes:
    """Wireshark has no dissector for NR's sidelink."""
    return _exported(b"data", found.packet.payload)


def _exported(dissector: bytes, data: bytes) -> bytes:
    name = dissector + bytes(-len(dissector) % 4)
    return struct.pack(">HH", _DISSECTOR_NAME, len(name)) + name + bytes(4) + data
