"""What `iciwin decode` prints and writes, as Wireshark and the `sigmf` library read it."""

import json
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import sigmf
from matplotlib.image import imread

from iciwin_cli._recordings import decoding
from iciwin_cli._recordings.writers import Spectrogram
from tests.signals.recordings import LTE, NR, Air

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
THEIRS = {"core:sample_start": 2000, "core:sample_count": 5, "core:label": "theirs"}


def tshark(*fields):
    words = ["tshark", "-n", "-r", "out.pcap", "-o", "wlan.check_checksum:TRUE", "-T", "fields"]
    done = subprocess.run(
        [*words, *(f"-e{name}" for name in fields)], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 0, done.stderr
    return [line.split("\t") for line in done.stdout.splitlines()]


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


@needs_tshark
def test_wireshark_reads_radiotap(decode, wifi):
    save_sigmf(wifi.one)
    decode("in.sigmf-meta --out out.pcap")
    fields = "frame.time_epoch", "radiotap.datarate", "radiotap.channel.freq", "wlan.fcs.status"
    assert tshark(*fields, "wlan.sa", "llc.type") == [
        ["1767225600.500070000", "6", "5900", "1", "02:00:00:00:00:01", "0x8947"],
        ["1767225600.500350000", "18", "5900", "1", "02:00:00:00:00:01", "0x8947"],
    ]


@needs_tshark
def test_wireshark_reads_the_sidelinks(decode):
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


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_what_was_written_before_a_signal_is_valid(decode, wifi, monkeypatch, number):
    def stopping(*arguments):
        yield next(find_packets(*arguments))
        signal.raise_signal(number)

    find_packets = decoding.find_packets
    monkeypatch.setattr(decoding, "find_packets", stopping)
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
    assert Path("out.pcap").stat().st_size == 24 + 16 + 14 + 64
    assert not list(Path().glob(".*"))
