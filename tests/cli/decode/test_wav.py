"""I/Q WAV files, as SDR programs save them."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
import sigmf
import soundfile

from iciwin_cli._recordings.readers import wav

NOON = 1_767_268_800 * 10**9  # 2026-01-01T12:00:00Z
CONSOLE = (
    '<?xml version="1.0"?><SDR-XML-Root Description="Saved recording data"><Definition '
    'CurrentTimeUTC="01-01-2026 12:00:00" RadioCenterFreq="5900000000"/></SDR-XML-Root>\0'
)


def chunk(name, data, size=None):
    return (
        name + struct.pack("<I", len(data) if size is None else size) + data + bytes(len(data) % 2)
    )


def save(name, samples, before=b"", after=b"", size=None):
    form = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 10**7, 4 * 10**7, 4, 16))
    data = chunk(b"data", (30_000 * samples.view("f4")).astype("<i2").tobytes(), size)
    Path(name).write_bytes(chunk(b"RIFF", b"WAVE" + form + before + data + after, size))


def spectravue(hertz):
    return chunk(b"auxi", struct.pack("<8H16xI128x", 2026, 1, 4, 1, 12, 0, 0, 250, hertz % 2**32))


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_every_type_of_sample(decode, wifi, container, subtype, monkeypatch):
    monkeypatch.setattr(wav, "BLOCK_VALUES", 1000)
    soundfile.write("in.WAV", wifi.one.view("f4").reshape(-1, 2), 10**7, subtype, format=container)
    done = decode("in.WAV")
    assert (done.found, done.err) == (wifi.found, "")


def test_four_channels_are_two_antennas_whatever_the_name(decode, wifi):
    samples = (wifi.samples * np.float32([0, 1])).view("f4")
    soundfile.write("in.raw", samples, 10**7, "PCM_24", format="WAV")
    done = decode("in.raw --out in.sigmf-meta")
    assert done.found == wifi.found
    assert "ci24_le at 10 Msample/s, 2 antennas" in done.out
    sigmf.fromfile("in.sigmf-meta").validate()


@pytest.mark.parametrize("size", [0, 4000, 10**6, 2**32 - 1])
def test_a_length_that_was_never_finished_or_has_wrapped(decode, wifi, size):
    save("in.wav", wifi.one, size=size)
    done = decode("in.wav")
    assert done.found == wifi.found
    assert "its header's length is wrong" in done.err


def test_an_rf64_file_that_was_never_finished(decode, wifi):
    soundfile.write("in.wav", wifi.one.view("f4").reshape(-1, 2), 10**7, format="RF64")
    data = Path("in.wav").read_bytes()
    Path("in.wav").write_bytes(data[:20] + bytes(24) + data[44:-1])
    assert decode("in.wav").found == wifi.found


@pytest.mark.parametrize(
    ("name", "auxi", "megahertz", "start"),
    [
        ("SDRSharp_20260101_120000Z_5900000000Hz_IQ.wav", b"", 5900, NOON),
        ("baseband_5900000000Hz_13-00-00_01-01-2026.wav", b"", 5900, 0),
        (
            "HDSDR_20260101_120000Z_5180000kHz_RF.wav",
            spectravue(5180 * 10**6),
            5180,
            NOON + 25 * 10**7,
        ),
        ("SDRuno_20260101_120000Z_5900000kHz.wav", spectravue(2**32 - 1), 5900, NOON + 25 * 10**7),
        ("in.wav", spectravue(5900 * 10**6), 5900, NOON + 25 * 10**7),
        ("in.wav", spectravue(760 * 10**6), 760, NOON + 25 * 10**7),
        ("in.wav", chunk(b"auxi", CONSOLE.encode("utf-16-le")), 5900, NOON),
        ("10MHz_at_5,9GHz.wav", chunk(b"auxi", bytes(7)), 5900, 0),
        ("drive_10MHz.wav", chunk(b"auxi", bytes(164)), None, 0),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("place", ["before", "after"])
def test_the_frequency_and_the_date(decode, wifi, name, auxi, megahertz, start, place):
    save(name, wifi.one, **{place: auxi})
    done = decode(f"{name} --out out.sigmf-meta")
    assert done.times == [start + 70_000, start + 350_000]
    assert "in 0.0006 s" in done.out
    [capture] = json.loads(Path("out.sigmf-meta").read_text())["captures"]
    assert capture.get("core:frequency") == (megahertz and megahertz * 1e6)


def test_flags_replace_what_it_says(decode, wifi):
    soundfile.write(name := "x_5800MHz.wav", wifi.one.view("f4").reshape(-1, 2), 48_000)
    done = decode(f"{name} --sample-rate 10M --tuned-hz 5.9G")
    assert done.found == wifi.found
    assert "carrier 5900 MHz" in done.out


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: soundfile.write("in.wav", np.zeros(99), 10**7), "holds real samples"),
        (lambda: soundfile.write("in.wav", np.zeros((99, 2)), 10**7, "ULAW"), "compressed sound"),
        (lambda: save("in.wav", np.zeros(0, "c8")), "holds no samples"),
        (lambda: Path("in.wav").write_bytes(b"RIFF\0\0\0\0WAVEfmt "), "is a damaged WAV file"),
        (lambda: Path("in.wav").write_bytes(bytes(99)), "has no WAV header"),
    ],
)
def test_what_cannot_be_used(decode, make, cause):
    make()
    done = decode("in.wav")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert cause in done.err
