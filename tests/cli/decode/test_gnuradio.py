"""The files of GNU Radio's File Meta Sink.

GNU Radio 3.10.5 wrote `fixtures/overflow.hdr` for 6,000 samples at 10 Msample/s and 5.9 GHz, in
segments of at most 1,000. It had tags of its own at samples 1,500 and 3,800, and an `rx_time` at
sample 3,000 that is 1.000000001 s late.
"""

import io
import struct
from pathlib import Path

import numpy as np
import pytest

from iciwin_cli._recordings.readers.pmt import read_pmt

HEADERS = (Path(__file__).parent / "fixtures" / "overflow.hdr").read_bytes()
START = 1_767_268_800_250_000_000
TIMES = [START + 70_000, START + 1_000_350_001]


def inline(samples):
    headers, data, parts = io.BytesIO(HEADERS), io.BytesIO(samples.tobytes()), []
    while (place := headers.tell()) < len(HEADERS):
        fields = read_pmt(headers)
        parts += HEADERS[place : headers.seek(place + fields["strt"])], data.read(fields["bytes"])
    return parts


def segment(data, rate=10e6, time=0.0, kind=5, size=8, is_complex=True, length=None, extra=b"\6"):
    """As GNU Radio 3.8 writes it, with plain pairs for a dictionary."""
    fields = {
        "strt": struct.pack(">BQ", 11, 149 + len(extra)),
        "bytes": struct.pack(">BQ", 11, len(data.tobytes()) if length is None else length),
        "cplx": bytes([not is_complex]),
        "type": struct.pack(">Bi", 3, kind),
        "size": struct.pack(">Bi", 3, size),
        "rx_time": struct.pack(">BIBQBd", 12, 2, 11, 0, 4, time),
        "rx_rate": struct.pack(">Bd", 4, rate),
        "version": struct.pack(">Bi", 3, 0),
    }
    pairs = (b"\7\7\2\0" + bytes([len(key)]) + key.encode() + x for key, x in fields.items())
    return b"".join(pairs) + b"\6" + extra + data.tobytes()


@pytest.mark.parametrize("name", ["inline.dat", "in.dat", "in.dat.HDR"])
def test_an_overflow_is_a_gap_and_other_tags_are_none(decode, wifi, name):
    Path("inline.dat").write_bytes(b"".join(inline(wifi.one)))
    Path("in.dat.HDR").write_bytes(HEADERS)
    wifi.one.tofile("in.dat")
    done = decode(name)
    assert (done.found, done.times) == (wifi.found, TIMES)
    assert "cf32_le at 10 Msample/s, carrier 5900 MHz" in done.out
    assert done.err.endswith("has a gap before sample 3000, and lacks 1 s\n")
    assert done.err.count("\n") == 1


def test_annotations_keep_the_gap(decode, wifi):
    Path("in.dat.hdr").write_bytes(HEADERS)
    wifi.one.tofile("in.dat")
    decode("in.dat --out in.sigmf-meta")
    assert decode("in.sigmf-meta").times == TIMES


@pytest.mark.parametrize("detached", [False, True])
def test_a_flowgraph_that_was_killed(decode, wifi, detached):
    parts = segment(wifi.one[:1000]), segment(wifi.one[1000:], time=1e-4, length=0)
    Path("in.dat").write_bytes(wifi.one.tobytes() if detached else b"".join(parts))
    if detached:
        Path("in.dat.hdr").write_bytes(b"".join(part[:150] for part in parts))
    done = decode("in.dat")
    assert (done.found, done.err) == (wifi.found, "")


def test_what_is_cut_or_damaged_is_said(decode, wifi):
    parts = inline(wifi.one)
    Path("in.dat").write_bytes(b"".join(parts[:12])[:-800])
    assert "is cut short, after" in decode("in.dat").err
    parts[8] = bytes(len(parts[8]))
    Path("in.dat").write_bytes(b"".join(parts))
    done = decode("in.dat")
    assert done.found == wifi.found[:1]
    assert "is damaged at byte" in done.err


def test_shorts_in_pairs_or_in_turn(decode, wifi):
    shorts = (30_000 * wifi.one.view("f4")).astype("<i2")
    Path("in.dat").write_bytes(segment(shorts, kind=1, size=4, is_complex=False, extra=b"\xee"))
    assert decode("in.dat").found == wifi.found
    parts = np.split(shorts, [2001])
    Path("in.dat").write_bytes(
        b"".join(segment(x, 10e6, t, 1, 2, False) for x, t in zip(parts, (0, 2001e-7), strict=True))
    )
    assert "give --datatype ci16_le" in decode("in.dat").err
    assert decode("in.dat --datatype ci16_le").found == wifi.found


def test_a_rate_that_changes(decode, wifi):
    Path("in.dat").write_bytes(segment(wifi.one, 20e6) + segment(wifi.one, time=0.5))
    assert "for others, give --sample-rate 10000000" in decode("in.dat").err
    done = decode("in.dat --sample-rate 10M")
    assert done.found == [(6000 + start, payload) for start, payload in wifi.found]
    assert done.times == [500_070_000, 500_350_000]


def test_a_header_whose_rate_is_that_before_a_decimation(decode, wifi):
    parts = (segment(x, 20e6, i * 1e-4) for i, x in enumerate(np.split(wifi.one, 6)))
    Path("in.dat").write_bytes(b"".join(parts))
    assert decode("in.dat --sample-rate 10M").found == wifi.found


def test_another_programs_hdr_file_is_passed_over(decode, wifi):
    wifi.one.tofile("in.cf32")
    Path("in.cf32.hdr").write_text("samples = 6000\n")
    assert decode("in.cf32 --sample-rate 10M").found == wifi.found


@pytest.mark.parametrize(
    ("serialized", "value"),
    [
        ("0800000002030000000102000161", (1, "a")),
        ("0d0000010000000000", 2**40),
        ("0500000000000000003ff0000000000000", 1j),
        ("0703000000010300000002", (1, 2)),
        ("09070200016109070200016203000000010606", {"a": {"b": 1}}),
        ("0a08000000020100" + "00" * 8, bytes(8)),
    ],
)
def test_pmts_as_gnu_radio_serializes_them(serialized, value):
    data = bytes.fromhex(serialized)
    assert read_pmt(file := io.BytesIO(data + b"next")) == value
    assert file.read() == b"next"
    for damaged in [*(data[:length] for length in range(len(data))), b"\7" * 9999, b"\xff"]:
        with pytest.raises(ValueError, match="PMT"):
            read_pmt(io.BytesIO(damaged))
