import json
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from iciwin_cli._main import main
from tests.signals.recordings import WIFI, Air

# The head of a broadcast outside a BSS, which carries GeoNetworking.
HEADER = bytes.fromhex("08000000ffffffffffff020000000001ffffffffffff1000aaaa030000008947")


@pytest.fixture
def decode(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and returns how it ended and what it found."""
    monkeypatch.chdir(tmp_path)

    def run(words, standard="802.11p"):
        (out := Path("out.jsonl")).unlink(missing_ok=True)
        status = main(["decode", *words.split(), "--standard", standard, "--out", str(out)])
        packets = list(map(json.loads, out.read_text().splitlines())) if out.exists() else []
        found = [(each["first_sample"], bytes.fromhex(each["payload"])) for each in packets]
        said, times = capsys.readouterr(), [each["time_ns"] for each in packets]
        return SimpleNamespace(
            status=status, packets=packets, found=found, times=times, out=said.out, err=said.err
        )

    return run


@pytest.fixture
def tshark():
    """Gives these fields of each packet in out.pcap."""
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")

    def read(*fields):
        words = ["tshark", "-n", "-r", "out.pcap", "-o", "wlan.check_checksum:TRUE", "-T", "fields"]
        done = subprocess.run(
            [*words, *(f"-e{name}" for name in fields)], capture_output=True, text=True, timeout=60
        )
        assert done.returncode == 0, done.stderr
        return [line.split("\t") for line in done.stdout.splitlines()]

    return read


@pytest.fixture(scope="session")
def wifi():
    """Two packets on two antennas, within a full scale of 1, and what is to be found."""
    air = Air(WIFI, 6000, antennas=2)
    for start, mcs in ((700, 2), (3500, 5)):
        air.send(start, 25, 50e3, payload=HEADER + bytes([mcs] * 28), mcs=mcs, packet_bytes=64)
    found = [(sent.first_sample, sent.payload) for sent in air.sent]
    samples = air.recording() / 100
    return SimpleNamespace(samples=samples, one=samples[:, 0].copy(), found=found)
