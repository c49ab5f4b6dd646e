"""`iciwin sweep`: flags, scenario files as people save them, and Ctrl-C."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from iciwin_cli._main import main
from iciwin_cli._scenario import read_scenario
from tests.support import wait_until

SCENARIO = """\
# ν ≈ 0.1
fft_size = 32
spacing_khz = 15
channel = "tdl_a"
delay_spread_ns = 300
speed_kmh = 275
modulation = "16qam"
snr_db = [10, 20]
max_blocks = 56

[receivers]
one_tap = "one_tap"
"Wide band" = { band = 5, equalizer = "banded" }
"""


@pytest.fixture
def run(tmp_path, capsys):
    def run(*flags, scenario=None):
        words = ["sweep", "--out", str(tmp_path / "out"), "--fresh", *flags]
        if scenario is not None:
            (tmp_path / "s.toml").write_bytes(scenario)
            words.insert(1, str(tmp_path / "s.toml"))
        return main(words), *capsys.readouterr()

    return run


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "plain.toml").write_bytes(SCENARIO.encode())
    (tmp_path / "saved.toml").write_bytes(SCENARIO.replace("\n", newline).encode(encoding))
    assert read_scenario(tmp_path / "saved.toml") == read_scenario(tmp_path / "plain.toml")


def test_other_spellings_give_the_same_table(run):
    typed = SCENARIO.replace("tdl_a", "TDL-A").replace("16qam", "16-QAM").replace("\n", "\r\n")
    typed = typed.replace("snr_db = [10, 20]", 'SNR-dB = "10:10:20"').replace("band =", "Band =")
    status, table, _ = run(scenario=SCENARIO.encode())
    assert status == 0
    assert table.count("Wide band") == 2
    assert run(scenario=typed.encode("utf-8-sig"))[:2] == (0, table)


def test_flags_override_the_file(run):
    flags = "--doppler", "0.1,0.2", "--snr-db", "-5:5:0", "7", "--receivers", "mmse"
    status, table, _ = run(*flags, scenario=SCENARIO.encode())
    assert status == 0
    assert [line.split()[:4] for line in table.splitlines()[2:]] == [
        [doppler, snr_db, "mmse", "56"] for doppler in ("0.1", "0.2") for snr_db in ("-5", "0", "7")
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("speed_kmh", "speed_kph", "unknown key 'speed_kph'; did you mean 'speed_kmh'?"),
        ("tdl_a", "TLD-C", "did you mean 'tdl_c'?"),
        ('"tdl_a"', "tdl_a", "line 4"),
        ('"tdl_a"', "“tdl_a”", "straight quotes"),
        ("fft_size = 32", "fft_size = 32\nFFT-size = 64", "twice"),
        ("fft_size = 32", "[link]\nfft_size = 32", "without [link]"),
        ("max_blocks = 56", "workers = 2", "it is a flag: --workers"),
        (SCENARIO, "# nothing", "is empty"),
        ("275", '"275 km/h"', "speed_kmh: got 'km/h'"),
    ],
)
def test_mistakes_are_named(run, old, new, message):
    status, _, said = run(scenario=SCENARIO.replace(old, new).encode())
    assert status == 2
    assert message in said


def test_a_legacy_code_page_is_named(run):
    status, _, said = run(scenario="seed = 1\n# 5 µs\n".encode("cp1252"))
    assert status == 2
    assert "line 2 is not UTF-8" in said


def test_ctrl_c_keeps_finished_points_and_a_rerun_resumes(tmp_path, capsys):
    words = ["sweep", "--snr-db", "0", "50", "--run-length", "420", "--receivers", "default"]
    out = ["--out", str(tmp_path / "out")]
    checkpoint = tmp_path / "out" / "checkpoint.json"
    endless = ["--errors", "1000", "--max-blocks", "1e7"]
    with subprocess.Popen(
        [sys.executable, "-m", "iciwin_cli", *words, *out, *endless],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        # A shell that runs the tests in the background leaves Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            wait_until(
                lambda: checkpoint.exists() and checkpoint.read_text().count("runs") == 2, 600
            )
            child.send_signal(signal.SIGINT)
            printed, said = child.communicate(timeout=60)
        finally:
            child.kill()
    assert child.returncode == 130
    assert "1 of 2 points finished" in said
    assert "Traceback" not in said
    assert len(printed.splitlines()) == 3
    assert len((tmp_path / "out" / "sweep.csv").read_text().splitlines()) == 2

    runs = json.loads(checkpoint.read_text())["points"][1]["runs"]
    bounded = ["--errors", "1000", "--max-blocks", str(420 * (runs + 2))]
    assert main([*words, *out, *bounded]) == 0
    resumed, said = capsys.readouterr()
    assert "1 of 2 points come from the checkpoint" in said
    assert main([*words, "--out", str(tmp_path / "whole"), *bounded]) == 0
    assert capsys.readouterr().out == resumed


def test_a_standard_adds_packets_to_the_table_and_a_plot(run, tmp_path):
    flags = "--standard", "LTE-V2X", "802.11p", "--mcs", "2", "--packet-bytes", "60"
    effort = "--antennas", "2", "--max-packets", "10", "--snr-db", "-10", "20"
    status, table, said = run(*flags, *effort, "--receivers", "conventional")
    assert status == 0
    assert table.count("conventional  10       10    1.00e+00 (6.92e-01 to 1.00e+00)") == 2
    assert table.count("-10 to 20") == 2
    assert "per.png" in said
    assert (tmp_path / "out" / "per.png").read_bytes().startswith(b"\x89PNG")


def test_the_pssch_tests_have_the_annex_s_transport_blocks_and_yield_to_flags(run):
    scenario = (Path(__file__).parents[2] / "examples/sweeps/pssch.toml").read_bytes()
    flags = "--snr-db", "30", "--speed-kmh", "3", "--max-packets", "1"
    status, table, _ = run(*flags, "--receivers", "conventional", scenario=scenario)
    assert status == 0
    sizes = re.findall(r"^Test .* (\d+) bits .* 3 km/h.* 30 dB", table, re.MULTILINE)
    assert sizes == ["1128", "704", "2856", "1800", "1928", "984"]


def test_the_folders_name_stays_text(run, tmp_path):
    status, _, said = run("--workers=1", f"--out={tmp_path}/a\x1b[2J", scenario=SCENARIO.encode())
    assert status == 0
    assert said.endswith("a\\x1b[2J\n")
