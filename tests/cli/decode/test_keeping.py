"""`iciwin decode` loses nothing: not to a trial flag, an existing file or a full disk."""

import json
import resource
from contextlib import contextmanager
from pathlib import Path

import dpkt
import numpy as np
import pytest
import sigmf

from iciwin_cli._main import main

THEIRS = {"core:sample_start": 2000, "core:label": "théirs", "their:score": [1, 2]}


def describe(name, **fields):
    settings = {"core:datatype": "cf32_le", "core:sample_rate": 10e6, "core:version": "1.2.0"}
    document = {
        "global": settings | {f"core:{key}": value for key, value in fields.items()},
        "captures": [{"core:sample_start": 0, "core:frequency": 5.9e9}],
        "annotations": [THEIRS],
        "their:section": {"kept": True},
    }
    Path(name).write_text(json.dumps(document))
    return document


def parted(name):
    """The document without iciwin's annotations, and where those start."""
    document = json.loads(Path(name).read_text())
    ours = [each for each in document["annotations"] if "core:generator" in each]
    document["annotations"] = [each for each in document["annotations"] if each not in ours]
    return document, [each["core:sample_start"] for each in ours]


@pytest.mark.parametrize("source", ["in.sigmf-meta", "in.sigmf-data --sample-rate 10M"])
@pytest.mark.parametrize("trial", ["--sample-rate 20M", "--datatype ci16_le"])
def test_a_trial_flag_is_not_written_over_the_truth(decode, wifi, source, trial):
    wifi.one.tofile("in.sigmf-data")
    before = describe("in.sigmf-meta")
    done = decode(f"{source} {trial} --out in.sigmf-meta")
    assert (done.status, parted("in.sigmf-meta")[0]) == (0, before)
    assert "in.sigmf-meta keeps core:" in done.err


def test_not_even_a_flag_that_decodes_changes_the_users_metadata(decode, wifi):
    wifi.one.tofile("in.cf32")
    before = describe("in.sigmf-meta", dataset="in.cf32", sample_rate=20e6)
    for source in ("in.sigmf-meta", "in.cf32"):
        assert decode(f"{source} --sample-rate 10M --out in.sigmf-meta").found == wifi.found
        assert parted("in.sigmf-meta") == (before, [700, 3500])


@pytest.mark.parametrize(
    ("data", "source", "fields"),
    [
        ("raw.cf32", "raw.cf32 --sample-rate 10M", {"dataset": "raw.cf32"}),
        ("in.cf32", "in.cf32 --sample-rate 10M", {}),
        ("sub/raw.cf32", "in.sigmf-meta", {"dataset": "sub/raw.cf32"}),
        ("sub/raw.cf32", "sub/raw.cf32 --sample-rate 10M", {"dataset": "sub/raw.cf32"}),
        ("raw.cf32", "raw.cf32 --sample-rate 10M --tuned-hz 5.9G", {"num_channels": 1}),
    ],
)
def test_only_iciwins_annotations_change(decode, wifi, data, source, fields):
    Path("sub").mkdir()
    wifi.one.tofile(data)
    before = describe("in.sigmf-meta", description="my drive", **fields)
    Path("in.sigmf-meta").chmod(0o600)
    for _ in range(2):
        assert decode(f"{source} --out in.sigmf-meta").found == wifi.found
        assert parted("in.sigmf-meta") == (before, [700, 3500])
    assert Path("in.sigmf-meta").stat().st_mode & 0o777 == 0o600
    assert not list(Path().glob("*.old-*"))


def test_a_symbolic_link_stays_one(decode, wifi):
    wifi.one.tofile("in.sigmf-data")
    before = describe("kept.json")
    Path("in.sigmf-meta").symlink_to("kept.json")
    decode("in.sigmf-meta --out in.sigmf-meta")
    assert parted("kept.json") == (before, [700, 3500])


@pytest.mark.parametrize("source", ["in.cf32", "in.sigmf-meta"])
def test_metadata_that_iciwin_made_follow_the_flags_that_decode(decode, wifi, source):
    wifi.one.tofile("in.cf32")
    describe("in.sigmf-meta", dataset="in.cf32")
    for flag, stated in ((20e6, 20e6), (10e6, 10e6), (20e6, 10e6)):
        decode(f"{source} --sample-rate {flag} --out made.sigmf-meta")
        assert sigmf.fromfile("made.sigmf-meta").sample_rate == stated


@pytest.mark.parametrize("damaged", [False, True])
def test_another_recordings_metadata_are_set_aside(decode, wifi, damaged):
    for name in ("a.cf32", "b.cf32"):
        wifi.one.tofile(name)
    describe(out := Path("out.sigmf-meta"), dataset="b.cf32")
    out.write_text(before := out.read_text()[damaged:])
    assert "is now out.old-1.sigmf-meta" in decode(f"a.cf32 --sample-rate 10M --out {out}").err
    assert sigmf.fromfile(out).data_file.name == "a.cf32"
    decode(f"b.cf32 --sample-rate 10M --out {out}")
    assert sigmf.fromfile(out).data_file.name == "b.cf32"
    assert [path.read_text() for path in Path().glob("*.old-*")] == [before]


@contextmanager
def room_for(size):
    """No file grows past this size. The write that crosses it is cut short, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def crowded(decode, wifi):
    """Runs the command on 20 packets with little room, after a run with enough."""
    np.tile(wifi.one, 10).tofile("in.sigmf-data")
    describe("in.sigmf-meta")

    def run(size, *outputs):
        words = ["decode", "in.sigmf-meta", "--standard=802.11p", *(f"--out={x}" for x in outputs)]
        assert main(words) == 0
        whole = [Path(name).read_bytes() for name in outputs]
        with room_for(size):
            assert main(words) == 2
        assert not list(Path().glob(".*"))
        return whole

    return run


def test_a_full_disk_leaves_whole_lines(crowded, capsys):
    [whole] = crowded(1500, "o.jsonl")
    left = Path("o.jsonl").read_bytes()
    assert left == whole[: whole.rindex(b"\n", 0, 1500) + 1]
    assert "o.jsonl: File too large" in capsys.readouterr().err


def test_a_full_disk_leaves_whole_packets(crowded, capsys):
    [whole] = crowded(1000, "o.pcap")
    with Path("o.pcap").open("rb") as file:
        assert [len(packet) for _, packet in dpkt.pcap.Reader(file)] == [80] * 10
    assert Path("o.pcap").read_bytes() == whole[: 24 + 10 * (16 + 80)]
    assert "o.pcap: File too large" in capsys.readouterr().err


@pytest.mark.parametrize("size", [1500, 5400], ids=["while decoding", "at the end"])
def test_a_full_disk_leaves_metadata_and_plots_as_they_were(crowded, capsys, size):
    names = "in.sigmf-meta", "o.png", "o.pdf", "o.svg"
    assert crowded(size, *names) == [Path(name).read_bytes() for name in names]
    said = capsys.readouterr().err
    for name in names:
        assert f"{name}: File too large, so it is left as it was" in said
