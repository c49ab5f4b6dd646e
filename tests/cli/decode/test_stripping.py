"""`--strip-headers`: a sidelink's packets without its MAC, RLC and PDCP."""

import random
import struct

import dpkt
import pytest

from iciwin_cli._recordings.writers.sidelink import LteStripper, NrStripper
from tests.signals.recordings import LTE, NR, Air, decoded


def bits(*fields):
    text = "".join(f"{value:0{width}b}" for value, width in fields)
    text += "0" * (-len(text) % 8)
    return int(text, 2).to_bytes(len(text) // 8)


CAM = bits(
    *[(2, 8), (2, 8), (77, 32), (0, 16), (0, 4), (15, 8)],  # a roadside unit's
    *[(900_000_000 + 481_234_567, 31), (1_800_000_000 + 115_678_901, 32)],
    *[(0, 36), (100_000, 20), (0, 4), (0b0100, 4)],
)
GEONET = struct.pack(
    ">4s4sH2s28xHH", b"\x11\0\x1a\1", b"\x20\x50\0\0", 4 + len(CAM), b"\1\0", 2001, 0
)
GEONET += CAM
WSMP = b"\3\0\x20\x08\3\x80\5hello"
IPV6 = struct.pack(">IHBB32x4H", 6 << 28, 8, 17, 1, 5000, 5001, 8, 0)
# What follows PDCP's header, and whether it is IP.
ETSI, IEEE, IP = (b"\3" + GEONET, False), (b"\1" + WSMP, False), (IPV6, True)
ENDS = bytes.fromhex("020000abcdef020000123456")
CONTROL = {"source": 0x56, "destination": 0xCDEF}


def lte_pdcp(data, ip):
    return bytes([0 if ip else 0x60, 0, 0, 0, 9]) + data


def lte_rlc(*fields, number=0, framing=0):
    lengths = [
        (x, w)
        for i, f in enumerate(fields[:-1], 2)
        for x, w in ((i < len(fields), 1), (len(f), 11))
    ]
    return bits((framing, 2), (len(fields) > 1, 1), (number, 5), *lengths) + b"".join(fields)


def lte_mac(*units, channel=1, padded=True):
    heads = [
        bytes([0x20 | channel]) + (bytes([n]) if n < 128 else (0x8000 | n).to_bytes(2))
        for n in map(len, units)
    ]
    heads = [*heads, b"\x1f"] if padded else [b"\x3f", *heads[:-1], bytes([channel])]
    return bytes.fromhex("30123456abcdef") + b"".join([*heads, *units]) + bytes(9 * padded)


def nr_pdcp(data, ip):
    return bytes([0 if ip else 0x20, 9]) + data


def nr_mac(*units, channel=4, more=b""):
    parts = (
        (bytes([channel, len(x)]) if len(x) < 256 else struct.pack(">BH", 64 | channel, len(x))) + x
        for x in units
    )
    return bytes.fromhex("001234ab") + b"".join(parts) + more + b"\x3f\xff\xff"


def lte_segments(sdu, number=31):
    parts = zip((sdu[:20], sdu[20:50], sdu[50:]), (1, 3, 2), strict=True)
    return [
        lte_mac(lte_rlc(x, number=(number + i) % 32, framing=f)) for i, (x, f) in enumerate(parts)
    ]


def nr_segments(sdu, number=63):
    heads = bytes([64 | number]), bytes([192 | number, 0, 20]), bytes([128 | number, 0, 50])
    return [nr_mac(h + x) for h, x in zip(heads, (sdu[:20], sdu[20:50], sdu[50:]), strict=True)]


def strip(stripper, block, seconds=0, **control):
    packet = decoded(block, **CONTROL | control)
    frames, exhausted = stripper.strip(packet, round(seconds * 1e9))
    assert all(frame.startswith(ENDS) for frame in frames)
    return [frame[14:] for frame in frames], exhausted


@pytest.mark.parametrize("pool", [LTE, NR], ids=["lte", "nr"])
def test_wireshark_shows_a_cam_wsmp_and_ip(decode, tshark, pool):
    if lte := pool is LTE:
        sdus = [lte_pdcp(*each) for each in (ETSI, IEEE, IP)]
        blocks = [lte_mac(lte_rlc(*sdus[:2]), lte_rlc(sdus[2])), lte_mac(b"hello", channel=28)]
    else:
        units = [b"\0" + nr_pdcp(*each) for each in (ETSI, IEEE, IP)]
        blocks = [nr_mac(*units), nr_mac(b"hello", channel=0)]
    air = Air(pool, 32_000)
    for index, block in enumerate(blocks):
        keywords = {} if lte else {"control": CONTROL}
        air.send(15_360 * index, payload=block, mcs=9, packet_bytes=250, **keywords)
    air.recording().tofile("in.cf32")
    words = "in.cf32 --sample-rate 15.36M --bandwidth-mhz 10 --strip-headers --out out.pcap"
    assert "keeps the headers of 1 transport block " in decode(words, pool["name"]).err
    fields = "eth.src", "its.latitude", "its.longitude", "wsmp.psid", "udp.dstport", "_ws.malformed"
    sender = "02:00:00:12:34:56"
    assert tshark(*fields)[:3] == [
        [sender, "481234567", "115678901", "", "", ""],
        [sender, "", "", "0x00000020", "", ""],
        [sender, "", "", "", "5001", ""],
    ]
    with open("out.pcap", "rb") as file:
        *_, (_, last) = dpkt.pcap.Reader(file)
    assert last.endswith(air.sent[1].payload)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize("padded", [False, True])
def test_ltes_lengths_and_padding(count, padded):
    unit = lte_rlc(*[lte_pdcp(*ETSI)] * count)
    assert strip(LteStripper(), lte_mac(unit, unit, padded=padded)) == ([GEONET] * 2 * count, True)


def test_nrs_long_length_and_control_elements():
    unit = b"\0" + nr_pdcp(IPV6 + bytes(300), True)
    assert strip(NrStripper(), nr_mac(unit)) == ([unit[3:]], True)
    block = nr_mac(unit, more=b"\x3e\x01\x3d" + nr_mac(unit)[4:])
    assert strip(NrStripper(), block) == ([unit[3:]] * 2, False)
    assert strip(NrStripper(), nr_mac(unit), cast_type=2) == ([], False)


KINDS = [(LteStripper, lte_pdcp, lte_segments), (NrStripper, nr_pdcp, nr_segments)]


@pytest.mark.parametrize(("kind", "pdcp", "segments"), KINDS)
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (0, 0, 1, 1, 2)])
def test_segments_are_joined_in_any_order(kind, pdcp, segments, order):
    stripper, blocks = kind(), segments(pdcp(*ETSI))
    got = [strip(stripper, blocks[index]) for index in order]
    assert got == [([], False)] * (len(order) - 1) + [([GEONET], True)]


@pytest.mark.parametrize(("kind", "pdcp", "segments"), KINDS)
def test_a_segment_is_not_joined_to_those_of_an_earlier_round_of_numbers(kind, pdcp, segments):
    late, overtaken, sdu = kind(), kind(), pdcp(*ETSI)
    first, *others = segments(sdu, 0)
    strip(late, first)
    assert [strip(late, block, seconds=3) for block in others] == [([], False)] * 2
    for number in range(0, kind._numbers, 4):
        strip(overtaken, segments(sdu, number)[0])
    assert [strip(overtaken, block) for block in others] == [([], False)] * 2


def test_an_lte_unit_that_ends_one_packet_and_starts_another():
    stripper, sdu = LteStripper(), lte_pdcp(*ETSI)
    units = [
        lte_rlc(sdu[:9], number=4, framing=1),
        lte_rlc(sdu[9:], lte_pdcp(*IEEE), sdu[:30], number=5, framing=3),
        lte_rlc(sdu[30:], number=6, framing=2),
    ]
    got = [strip(stripper, lte_mac(unit)) for unit in units]
    assert got == [([], False), ([GEONET, WSMP], False), ([GEONET], True)]


@pytest.mark.parametrize(
    "sdu", [b"\x61\0\1\0\0\3ciphered", lte_pdcp(b"\x09family", False), lte_pdcp(b"\xfdROHC", True)]
)
def test_what_is_not_understood_is_left_as_it_is(sdu):
    assert strip(LteStripper(), lte_mac(lte_rlc(lte_pdcp(*IEEE), sdu))) == ([WSMP], False)


@pytest.mark.parametrize(("kind", "pdcp", "segments"), KINDS)
def test_damaged_blocks_raise_nothing_and_memory_is_bounded(kind, pdcp, segments):
    stripper, rng, blocks = kind(), random.Random(0), segments(pdcp(*ETSI))
    for _ in range(20_000):
        block = bytearray(rng.choice(blocks)[: rng.randrange(1, 120)])
        for _ in range(3):
            block[rng.randrange(min(len(block), 14))] = rng.randrange(256)
        stripper.strip(decoded(bytes(block)), 0)
    assert len(stripper._waiting) == 1024
