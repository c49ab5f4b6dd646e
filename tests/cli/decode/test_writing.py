"""What `iciwin decode` prints and writes, as Wireshark and the `sigmf` library read it."""

import io
import json
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import sigmf
from matplotlib.image import imread

from iciwin._contract.standards import resolve_standard
from iciwin_cli._recordings import decoding
from iciwin_cli._recordings.recording import Recording, Stretch
from iciwin_cli._recordings.writers import Found, Outputs, Spectrogram
from tests.signals.recordings import LTE, NR, WIFI, Air, decoded

THEIRS = {"core:sample_start": 2000, "core:sample_count": 5, "core:label": "theirs"}


def save_sigmf(samples):
    recording = sigmf.fromarray(samples)
    recording.sample_rate = 10e6
    recording.add_capture(0, {"core:frequency": 5.9e9, "core:datetime": "2026-01-01T00:00:00.5Z"})
    recording.add_annotation(2000, metadata=dict(THEIRS))
    recording.tofile("in.sigmf-meta")


def annotations(name):
    recording = sigmf.fromfile(name)
    recording.validate()
    return recording.get_annotations()


def test_a_line_for_each_packet_and_a_summary(decode, wifi):
    damaged = wifi.one.copy()
    damaged[3950:4150] = 0
    damaged.tofile("in.cf32")
    lines = decode("in.cf32 --sample-rate 10M").out.splitlines()
    assert lines[0] == "in.cf32: cf32_le at 10 Msample/s"
    assert lines[2].split()[:3] == ["0.000070", "700", "2"]
    assert lines[2].endswith(f" 60  {wifi.found[0][1][:12].hex()}...")
    assert lines[3].endswith("CRC failed")
    assert lines[4] == "2 802.11p packets in 0.0006 s: 1 decoded, 1 failed the CRC"
    assert decode("in.cf32 --sample-rate 10M --quiet").out.splitlines() == lines[::4]


def test_wireshark_reads_radiotap(decode, wifi, tshark):
    save_sigmf(wifi.one)
    decode("in.sigmf-meta --out out.pcap")
    fields = "frame.time_epoch", "radiotap.datarate", "radiotap.channel.freq", "wlan.fcs.status"
    assert tshark(*fields, "wlan.sa", "llc.type") == [
        ["1767225600.500070000", "6", "5900", "1", "02:00:00:00:00:01", "0x8947"],
        ["1767225600.500350000", "18", "5900", "1", "02:00:00:00:00:01", "0x8947"],
    ]


@pytest.mark.parametrize(("snr_db", "shown"), [(17.4, ["17", "0"]), (-2.2, ["0", "2"])])
def test_radiotap_has_the_signal_over_the_noise_and_no_absolute_power(
    tmp_path, monkeypatch, tshark, snr_db, shown
):
    monkeypatch.chdir(tmp_path)
    packet = decoded(bytes(40), snr_db)
    recording = Recording("in", "cf32_le", 1, 0, [], 10e6)
    with ExitStack() as stack:
        [write] = Outputs([Path("out.pcap")]).open(recording, resolve_standard(WIFI), stack)
        write(Found(packet, 0, 0, 0, 0, None, 5.9e9))
    fields = "radiotap.db_antsignal", "radiotap.db_antnoise", "radiotap.dbm_antsignal"
    assert tshark(*fields) == [[*shown, ""]]


def test_the_pcap_on_standard_output_is_flushed_record_by_record(decode, wifi, monkeypatch):
    class Pipe(io.RawIOBase):
        def writable(self):
            return True

        def write(self, data):
            writes.append(bytes(data))
            return len(data)

    writes = []
    save_sigmf(wifi.one)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", io.TextIOWrapper(io.BufferedWriter(Pipe())))
        done = decode("in.sigmf-meta --out - --out out.pcap")
    assert [len(each) for each in writes] == [24, 96, 96]
    assert b"".join(writes) == Path("out.pcap").read_bytes()
    assert "2 decoded" in done.err


def test_a_pcap_is_not_sent_to_a_terminal(decode, wifi, monkeypatch):
    save_sigmf(wifi.one)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    done = decode("in.sigmf-meta --out -")
    assert (done.status, done.out) == (2, "")
    assert "| wireshark -k -i -" in done.err


def test_annotations_are_in_order_though_a_packet_ends_within_another(tmp_path):
    packet, path = decoded(b""), tmp_path / "out.sigmf-meta"
    recording = Recording("in", "cf32_le", 1, 0, [Stretch(0, None, None)], 10e6)
    with ExitStack() as stack:
        [write] = Outputs([path]).open(recording, resolve_standard(WIFI), stack)
        for first in (500, 100, 900):
            write(Found(packet, first, 1, 0, 0, None, None))
    assert [each["core:sample_start"] for each in annotations(path)] == [100, 500, 900]


def test_wireshark_reads_the_sidelinks(decode, tshark):
    air = Air(LTE, 16_000)
    air.send(0, payload=bytes.fromhex("30123456abcdef1f"), mcs=5, packet_bytes=50, subframe=7)
    air.recording().tofile("in.cf32")
    decode("in.cf32 --sample-rate 15.36M --out out.pcap", "lte_v2x")
    fields = "mac-lte.subframe", "mac-lte.slsch.src-l2-id", "mac-lte.slsch.dst-l2-id"
    assert tshark(*fields) == [["7", "0x123456", "0xabcdef"]]
    air = Air(NR, 8000)
    sent = air.send(0, mcs=5, packet_bytes=50)
    air.recording().tofile("in.cf32")
    decode("in.cf32 --sample-rate 15.36M --bandwidth-mhz 10 --out out.pcap", "nr_sidelink")
    assert tshark("data.data") == [[sent.payload.hex()]]


def test_annotations_join_the_recordings_own_and_are_not_doubled(decode, wifi):
    save_sigmf(wifi.one)
    before = json.loads(Path("in.sigmf-meta").read_text())
    for _ in range(2):
        decode("in.sigmf-meta --out in.sigmf-meta")
    first, theirs, second = annotations("in.sigmf-meta")
    assert theirs == THEIRS
    assert (first["core:sample_start"], first["core:sample_count"]) == (700, 1360)
    assert second["core:label"] == "MCS 5, 60 bytes"
    assert second["core:freq_upper_edge"] == pytest.approx(5.9e9 + 4.14e6, abs=1e3)
    after = json.loads(Path("in.sigmf-meta").read_text())
    assert (after["global"], after["captures"]) == (before["global"], before["captures"])


def test_annotations_make_a_raw_file_a_sigmf_recording(decode, wifi):
    wifi.samples.tofile("raw.cf32")
    decode("raw.cf32 --sample-rate 10M --antennas 2 --out raw.sigmf-meta")
    assert len(annotations("raw.sigmf-meta")) == 2
    assert decode("raw.sigmf-meta").found == wifi.found
    save_sigmf(wifi.one)
    assert "would be lost" in decode("raw.sigmf-meta --out in.sigmf-meta").err


def test_the_plot_frames_the_packets(decode, wifi):
    wifi.one.tofile(name := "$x^$.cf32")
    decode(f"{name} --sample-rate 10M --out out.png")
    picture = imread("out.png")[100:, :, :3]
    green = (abs(picture - np.array([0, 0x9E, 0x73]) / 255).max(axis=2) < 0.02).mean(axis=0) > 0.4
    edges = np.flatnonzero(np.diff(green.astype(int)) > 0)
    true = np.array([700, 2060, 3500, 4220])
    assert (edges - edges[0]) / np.ptp(edges) == pytest.approx((true - 700) / 3520, abs=0.01)


def test_a_long_recordings_columns_keep_their_place_and_power():
    spectrogram, loud = Spectrogram(), np.ones((2**17, 1), np.complex64)
    for index in range(8):
        spectrogram.hear(index * len(loud), loud * (index == 5))
    level = spectrogram._power.sum(axis=1) / spectrogram._counts
    assert np.array_equal(np.flatnonzero(level), np.arange(1280, 1536))


def test_the_plot_is_the_same_however_small_the_blocks(wifi):
    whole, parts = Spectrogram(), Spectrogram()
    whole.hear(0, wifi.samples)
    for first in range(0, len(wifi.samples), 100):
        parts.hear(first, wifi.samples[first : first + 100])
    assert parts._power == pytest.approx(whole._power, rel=1e-4)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_what_was_written_before_a_signal_is_valid(decode, wifi, monkeypatch, number):
    def stopping(*arguments):
        yield next(find_packets(*arguments))
        signal.raise_signal(number)

    find_packets = decoding.Finder.packets
    monkeypatch.setattr(decoding.Finder, "packets", stopping)
    save_sigmf(wifi.one)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        done = decode("in.sigmf-meta --out out.pcap --out in.sigmf-meta --out out.svg")
    finally:
        signal.signal(signal.SIGINT, before)
    assert (done.status, done.found) == (128 + number, wifi.found[:1])
    assert "1 decoded" in done.out
    assert len(annotations("in.sigmf-meta")) == 2
    assert Path("out.svg").read_text().rstrip().endswith("</svg>")
    assert Path("out.pcap").stat().st_size == 24 + 16 + 16 + 64
    assert not list(Path().glob(".*"))
