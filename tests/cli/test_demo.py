"""`iciwin demo` with a service of its own and with one that is given."""

import re
import signal
import socket
import subprocess
import sys

import httpx
import pytest

from iciwin_cli import _demo
from iciwin_cli._main import main
from iciwin_client import Client
from iciwin_kernels._warm import _named
from tests.support import free_port, wait_until


def live_view(printed):
    return re.search(r"Live view: (http://127\.0\.0\.1:\d+)/", printed)[1]


def is_closed(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", httpx.URL(url).port)) != 0


def test_it_compares_three_receivers_and_stops_its_service(monkeypatch, capsys):
    monkeypatch.setenv("ICIWIN_WORKERS", "meant for another service")
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    rows = re.findall(r"^(.+?) +(\d\.\de-\d\d) +[\d,]+$", printed, re.MULTILINE)
    assert [name for name, _ in rows] == ["one tap", "the paper's method", "iciwin"]
    one_tap, paper, default = (float(ser) for _, ser in rows)
    assert one_tap > 3 * paper > 9 * default > 0
    lost = dict(re.findall(r"^ *(\w+) +(\d+) of 50$", printed, re.MULTILINE))
    assert int(lost["conventional"]) > 35
    assert int(lost["iciwin"]) < 10
    collided = re.findall(r"^(\S.*?) +(\d+) of 50 +\d+ of 25$", printed, re.MULTILINE)
    assert [name for name, _ in collided] == ["conventional", "MMSE-IRC with SIC", "iciwin"]
    conventional, irc, ours = (int(lost) for _, lost in collided)
    assert conventional > irc > 2 * ours
    assert is_closed(live_view(printed))


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_it_streams_on_and_its_service_does_not_outlive_it(stop, status):
    command = [sys.executable, "-m", "iciwin_cli", "demo", "--seconds", "120"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = live_view(next(line for line in demo.stdout if "Live view" in line))
            if stop == signal.SIGTERM:
                next(line for line in demo.stdout if "Streaming" in line)
                with Client(url) as client:
                    names = [session.config.name for session in client.sessions()]
                    assert len(set(names)) == 4
                    assert "iciwin: one estimate a block" in names
                    seen = min(session.next_seq for session in client.sessions())
                    wait_until(lambda: min(s.next_seq for s in client.sessions()) > seen)
            demo.send_signal(stop)
            assert demo.wait(60) == status
        finally:
            demo.kill()
    assert wait_until(lambda: is_closed(url))


def test_a_given_service_is_left_as_it_was(service_url, capsys):
    with Client(service_url) as client:
        before = {session.id for session in client.sessions()}
        assert main(["demo", "--url", service_url, "--seconds", "0.2"]) == 0
        assert {session.id for session in client.sessions()} <= before
    assert live_view(capsys.readouterr().out) == service_url


def test_the_kernels_that_it_compiles_ahead_exist():
    names = _named()
    for start in (*_demo._KERNELS, *_demo.frames.KERNELS, *_demo.collision.KERNELS):
        assert any(name.startswith(start) for name in names), start


def test_an_absent_service_is_named(capsys):
    port = str(free_port())
    assert main(["demo", "--url", f"http://127.0.0.1:{port}"]) == 2
    assert port in capsys.readouterr().err
