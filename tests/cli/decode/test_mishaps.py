"""A mishap gives one line and status 2, and a name stays text."""

import json
import os
import random
import subprocess
import sys
import zipfile
from contextlib import ExitStack, suppress
from pathlib import Path
from xml.etree import ElementTree

import pytest
import sigmf
import soundfile
from scipy.io import savemat

from iciwin import IciwinError
from iciwin_cli._main import main
from iciwin_cli._recordings.readers import open_recording

FLAGS = ["--standard", "802.11p", "--sample-rate", "10M"]


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("a\x1b[31m\n--><b>", r"a\x1b[31m\n--><b>"),
        (os.fsdecode(b"Stra\xdfe"), r"Stra\xdfe"),
        ("道路\u202e", r"道路\u202e"),
    ],
    ids=["escape", "latin-1", "chinese"],
)
def test_a_name_stays_text(decode, wifi, capsys, name, shown):
    Path(f"{name}.cf32").write_bytes(wifi.one.tobytes() + b"cut")
    assert main(["decode", f"{name}.cf32", *FLAGS, "--out=o.svg", "--out=o.sigmf-meta"]) == 0
    assert main(["decode", f"{name}.cf32", *FLAGS, "--out", name]) == 2
    said = capsys.readouterr()
    assert said.out.startswith(f"{shown}.cf32: ")
    assert [shown in line for line in said.err.splitlines()] == [True, True]
    assert ElementTree.parse("o.svg").getroot().tag.endswith("svg")
    assert decode("o.sigmf-meta").found == wifi.found


def save_sigmf(samples, name):
    recording = sigmf.fromarray(samples)
    recording.sample_rate = 10e6
    recording.tofile(name)


@pytest.mark.parametrize(("place", "value"), [(8, 1), (10, 9)], ids=["encrypted", "deflate64"])
def test_a_zip_that_python_cannot_unpack(decode, wifi, place, value):
    save_sigmf(wifi.one, "in.sigmf.zip")
    head, *entries = Path("in.sigmf.zip").read_bytes().split(b"PK\1\2")
    changed = (x[: place - 4] + bytes([value]) + x[place - 3 :] for x in entries)
    Path("in.sigmf.zip").write_bytes(b"PK\1\2".join([head, *changed]))
    assert zipfile.is_zipfile("in.sigmf.zip")
    done = decode("in.sigmf.zip")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "unpack it first" in done.err


@pytest.mark.parametrize("place", [176, 176 + 8 + 4 * 6000], ids=["real", "imaginary"])
def test_a_mat_file_whose_type_of_number_is_damaged(decode, wifi, place):
    savemat("in.mat", {"x": wifi.one})
    data = Path("in.mat").read_bytes()
    Path("in.mat").write_bytes(data[:place] + b"\xff" + data[place + 1 :])
    done = decode("in.mat --sample-rate 10M")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "of no known type" in done.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (".", "Is a directory"),
        ("loop.cf32", "levels of symbolic links"),
        ("in.cf32 --out loop.png", "levels of symbolic links"),
        ("in.cf32 --out - --out -", "given twice"),
        ("in.cf32 --strip-headers", "is for a pcap"),
        ("wav.pcap --out wav.pcap", "is the input"),
        ("wav.pcap --out link.pcap", "is the input"),
        ("x" * 300, "too long"),
        ("in.cf32 --sample-rate 1e-320", "too low"),
    ],
    ids=lambda text: text[:30],
)
def test_paths_and_flags_that_cannot_be_used(decode, wifi, words, cause):
    wifi.one.tofile("in.cf32")
    soundfile.write("wav.pcap", wifi.one.view("f4").reshape(-1, 2), 10**7, format="WAV")
    os.link("wav.pcap", "link.pcap")
    for name in ("loop.cf32", "loop.png"):
        Path(name).symlink_to(name)
    done = decode(f"--sample-rate 10M {words}")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert cause in done.err


@pytest.mark.parametrize("words", [[], ["--out", "-", "--quiet"]], ids=["table", "pcap"])
def test_a_reader_that_has_gone(tmp_path, wifi, words):
    wifi.one.tofile(tmp_path / "in.cf32")
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "iciwin_cli", "decode", tmp_path / "in.cf32", *FLAGS, *words]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True, timeout=200)
    os.close(writing)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("iciwin decode: ")
    assert done.stderr.count("Broken pipe") == 1


@pytest.mark.parametrize(
    "name", ["in.wav", "in.dat.hdr", "in.sigmf", "in.sigmf.gz", "in.sigmf.zip"]
)
def test_a_damaged_file_is_read_or_refused(decode, wifi, name):
    samples, rng = wifi.one[:100], random.Random(0)
    if name == "in.wav":
        soundfile.write(name, samples.view("f4").reshape(-1, 2), 10**7, format="RF64")
    elif name == "in.dat.hdr":
        Path(name).write_bytes((Path(__file__).parent / "fixtures" / "overflow.hdr").read_bytes())
        wifi.one.tofile("in.dat")
    else:
        save_sigmf(samples, name)
    whole, read = Path(name).read_bytes(), 0
    for _ in range(40):
        data = bytearray(whole[: rng.choice([len(whole), rng.randrange(1, len(whole))])])
        data[rng.choice([1, -1]) * rng.randrange(min(len(data), 180))] = rng.randrange(256)
        Path(name).write_bytes(data)
        with suppress(IciwinError), ExitStack() as stack:
            recording = open_recording(Path(name), stack)
            count = sum(len(block) for each in recording.stretches for block in each.blocks())
            assert 0 < count <= recording.length
            read += 1
    assert 0 < read < 40


@pytest.mark.parametrize(
    "value", [10**400, -1, 1.5, "\x1b[2J", [], True], ids=lambda x: repr(x)[:9]
)
@pytest.mark.parametrize("key", ["global_index", "datetime", "frequency", "header_bytes"])
def test_a_captures_field_with_any_value(decode, wifi, key, value):
    wifi.one.tofile("in.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 10e6}
    captures = [{"core:sample_start": 0}, {"core:sample_start": 3000, f"core:{key}": value}]
    Path("in.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    done = decode("in.sigmf-meta --out out.pcap")
    assert done.found == wifi.found if done.status == 0 else f"core:{key}" in done.err
    assert "\x1b" not in done.err
