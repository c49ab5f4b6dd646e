"""Samples from a pipe: packets come at once, and a file that is piped in loses nothing."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from iciwin_cli._recordings import finding
from iciwin_cli._recordings.live import intake
from iciwin_cli._recordings.workers import processes
from tests.signals.recordings import WIFI, Air

COMMAND = [sys.executable, "-m", "iciwin_cli", "decode", "-", "--standard=802.11p"]
COMMAND += ["--sample-rate=10M", "--datatype=cf32", "--workers=2", "--out=-"]


def repeated(wifi, count):
    return [(6000 * i + start, payload) for i in range(count) for start, payload in wifi.found]


def test_a_pause_holds_no_packet_back_and_repeats_none(piped, wifi, reported):
    def source(write):
        write(wifi.one[:3900])  # the second packet is cut
        reported(1)
        write(wifi.one[3900:])
        reported(2)
        write(np.tile(wifi.one, 10))

    done = piped(source)
    assert (done.status, done.found) == (0, repeated(wifi, 11))
    assert "cut_packet" not in done.err


@pytest.mark.parametrize("packet_bytes", [50, 4000])
def test_a_packet_needs_under_6_ms_of_later_samples(piped, reported, monkeypatch, packet_bytes):
    monkeypatch.setattr(intake, "PAUSE_SECONDS", 1e3)
    air = Air(WIFI, 50_000 + 27 * packet_bytes + 60_000)
    sent = air.send(49_900, mcs=0, packet_bytes=packet_bytes)

    def source(write):
        write(air.recording())
        reported(1)

    assert piped(source).found == [(sent.first_sample, sent.payload)]


@pytest.fixture
def slow(monkeypatch):
    """A receiver that cannot keep up, behind a short backlog. It lists the pieces' new samples."""
    work, add, fresh = finding.work_here, finding.Schedule.add, []
    monkeypatch.setattr(intake, "_BACKLOG_SECONDS", 0.1)
    monkeypatch.setattr(processes, "work_here", lambda *job: time.sleep(0.05) or work(*job))
    monkeypatch.setattr(finding.Schedule, "add", lambda *x: fresh.append(x[1].fresh) or add(*x))
    return fresh


def test_a_file_that_is_piped_in_loses_nothing(piped, wifi, quiet, slow):
    samples = np.tile(np.r_[wifi.one, quiet(54_000)], 25)
    done = piped(lambda write: write(samples), "--workers 1")
    assert done.found == [(60_000 * i + n, x) for i in range(25) for n, x in wifi.found]
    assert "status" not in done.err
    assert max(slow) == 50_000


def test_a_live_source_is_not_held_up_and_its_losses_are_counted(
    piped, wifi, quiet, slow, reported
):
    period = np.r_[wifi.one, quiet(54_000)]

    def source(write):
        write(period)
        reported(2)
        write(np.tile(period, 99))

    done = piped(source, "--live --workers 1")
    words = done.err.splitlines()[-1].split()
    assert words[:3] == ["status:", "0.6", "s,"]
    effort, dropped = int(words[-6]), int(words[-2])
    assert max(slow) > 50_000
    assert min(effort, dropped) > 0
    assert f"in {0.6 - dropped / 10e6:.4g} s" in done.out
    # What is decoded after a drop keeps its place in the stream.
    assert {(start % len(period), payload) for start, payload in done.found} == set(wifi.found)
    assert done.found[-1][0] > 99 * len(period)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("datatype", "cut"), [("cf32", 3), ("cf32", 4), ("sc16", 1), ("sc16", 2)])
def test_a_source_that_stops_in_mid_sample(piped, wifi, reported, datatype, cut, restarts):
    parts = wifi.one.view(np.float32)
    data = (parts if datatype == "cf32" else (parts * 2**13).astype(np.int16)).tobytes()

    def source(write):
        for turn in (1, 2):
            write(data[cut * (turn > 1 and not restarts) :] + data[:cut])
            reported(2 * turn)
        write(data[cut * (not restarts) :] + data * 9)

    done = piped(source, "--workers 1", datatype=datatype)
    assert done.found == [(pytest.approx(n, abs=2), x) for n, x in repeated(wifi, 12)]


def test_a_named_pipe(decode, wifi):
    os.mkfifo("in.cf32")

    def source():
        with open("in.cf32", "wb") as pipe:
            pipe.write(bytes(wifi.one))

    with ThreadPoolExecutor(1) as thread:
        thread.submit(source)
        assert decode("in.cf32 --sample-rate 10M").found == wifi.found


def test_a_service_takes_a_stream(piped, wifi, reported, service_url):
    def source(write):
        write(wifi.one)
        reported(2)
        write(np.tile(wifi.one, 24))

    assert piped(source, f"--url {service_url}").found == repeated(wifi, 25)


def test_an_empty_pipe_and_misplaced_flags_are_refused(piped, decode, wifi):
    wifi.one.tofile("in.cf32")
    for done, said in (
        (piped(lambda write: None), "standard input: is empty"),
        (decode("in.cf32 --sample-rate 10M --live"), "--live is for a pipe"),
        (decode("in.cf32 --sample-rate 10M --workers 0"), "--workers: got 0"),
    ):
        assert done.status == 2
        assert said in done.err


@pytest.fixture
def running(wifi):
    """The command in a process group of its own, after its first packets, and its workers."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    # A shell starts its background jobs deaf to Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(COMMAND, bufsize=0, start_new_session=True, **pipes) as process:
        signal.signal(signal.SIGINT, before)
        try:
            process.stdin.write(bytes(wifi.one))
            process.pcap = b""
            while wifi.found[1][1] not in process.pcap:
                more = process.stdout.read(2**16)
                assert more, process.stderr.read()
                process.pcap += more
            workers = psutil.Process(process.pid).children()
            assert len(workers) == 2
            yield process
            process.wait(60)
            psutil.wait_procs(workers, 0 if process.returncode >= 0 else 2)
            assert not [x for x in workers if x.is_running() and x.status() != psutil.STATUS_ZOMBIE]
        finally:
            process.kill()


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_reads_the_piped_pcap_and_ctrl_c_ends_it(running):
    os.killpg(running.pid, signal.SIGINT)
    said = running.stderr.read().decode()
    assert running.wait() == 130
    assert said.endswith("0 failed the CRC\niciwin decode: interrupted\n")
    fields = ["-Tfields", "-eframe.time_epoch", "-ewlan.sa"]
    pcap = running.pcap + running.stdout.read()
    shown = subprocess.run(["tshark", "-r-", *fields], input=pcap, capture_output=True, check=True)
    source = b"02:00:00:00:00:01"
    assert shown.stdout.split() == [b"0.000070000", source, b"0.000350000", source]


def test_wireshark_quits(running, wifi):
    running.stdout.close()
    running.stdin.write(bytes(wifi.one))
    said = running.stderr.read().decode()
    assert running.wait() == 2
    assert said.splitlines()[-1].startswith("iciwin decode: standard output: Broken pipe")
    assert "Traceback" not in said


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=["term", "kill"])
def test_the_workers_end_with_the_command(running, number):
    running.send_signal(number)
    assert b"Traceback" not in running.stderr.read()
    assert running.wait() == (143 if number == signal.SIGTERM else -number)
