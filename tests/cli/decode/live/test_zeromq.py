"""Samples from sockets that send what GNU Radio's ZeroMQ sinks do."""

import signal
import struct
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dpkt
import numpy as np
import pytest

from iciwin_cli._recordings.finding import Finder

zmq = pytest.importorskip("zmq")

DATE = 1_700_000_000


def symbol(text):
    return struct.pack(">BH", 2, len(text)) + text.encode()


def tagged(first_item, samples, item=0, **tags):
    """A message of a sink with "Pass Tags"."""
    message = struct.pack("<HBQQ", 0x5FF0, 1, first_item, len(tags))
    for key, value in tags.items():
        if key == "rx_time":
            value = struct.pack(">BIBQBd", 12, 2, 11, DATE, 4, value)
        else:
            value = symbol(value) if isinstance(value, str) else struct.pack(">Bd", 4, value)
        message += struct.pack("<Q", first_item + item) + symbol(key) + value + symbol("usrp")
    return message + bytes(samples)


@pytest.fixture
def listen(decode, reported, monkeypatch):
    """Runs the command on each flowgraph's messages in turn, and stops it after their packets."""
    # A worker that is forked from this process would keep the sink's connections open.
    monkeypatch.setattr(Finder, "prepare", lambda _: None)

    def run(kind, graphs, flags="--sample-rate 10M"):
        def bound(address):
            socket = context.socket(zmq.XPUB if kind == "pub" else zmq.PUSH)
            socket.rcvtimeo = socket.sndtimeo = 120_000
            socket.bind(address)
            return socket

        def source(socket):
            try:
                for index, (messages, count) in enumerate(graphs):
                    socket = bound(address) if index else socket
                    if kind == "pub":  # it sends only to those who have subscribed
                        socket.recv()
                    for message in messages:
                        socket.send_multipart([b"key", message][kind != "pub" :])
                    if count:
                        reported(count)
                        socket.close()
                        time.sleep(0.1)
            finally:
                if graphs[-1][1]:
                    signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)

        context = zmq.Context()
        try:
            address = (first := bound("tcp://127.0.0.1:*")).last_endpoint.decode()
            with ThreadPoolExecutor(1) as thread:
                sent = thread.submit(source, first)
                done = decode(f"{address} --workers 1 {flags} --out out.pcap")
            sent.result()
        finally:
            context.destroy(linger=0)
        return done

    return run


def times():
    with Path("out.pcap").open("rb") as file:
        return [time for time, _ in dpkt.pcap.Reader(file)]


@pytest.mark.parametrize("tags", [False, True], ids=["plain", "tags"])
@pytest.mark.parametrize("kind", ["pub", "push"])
def test_both_sinks_with_and_without_tags(listen, wifi, kind, tags):
    parts = {first: wifi.one[first : first + 1000] for first in range(0, 6000, 1000)}
    messages = [tagged(77 + n, x, burst="x") if tags else bytes(x) for n, x in parts.items()]
    before = time.time()
    done = listen(kind, [(messages, 2)])
    assert (done.status, done.found) == (143, wifi.found)
    assert ("status:" in done.err) == (kind == "pub")
    assert before < times()[0] < time.time()


@pytest.mark.parametrize("kind", ["pub", "push"])
def test_a_flowgraph_that_starts_anew(listen, wifi, kind):
    done = listen(kind, [([tagged(0, wifi.one)], 2), ([tagged(0, wifi.one)], 4)])
    assert done.found == [(shift + n, x) for shift in (0, 6000) for n, x in wifi.found]
    assert np.diff(times())[1] > 0.1


def test_tags_tell_the_rate_the_frequency_the_time_and_what_is_lost(listen, wifi):
    one, two = wifi.one, np.tile(wifi.one, 2)
    messages = [
        tagged(0, one, rx_time=0.25, rx_rate=10e6, rx_freq=5.9e9),
        tagged(6000, two, item=6000, rx_time=0.5),  # the radio has overflowed
        tagged(19_000, one),  # the sink has dropped a message
        tagged(25_000, one, rx_freq=5.86e9),
        tagged(31_000, one, rx_freq=5.9e9),
    ]
    done = listen("pub", [(messages, 10)], "--carrier-hz 5.9G")
    assert [start for start, _ in done.found][::2] == [700, 6700, 12_700, 18_700, 30_700]
    nanoseconds = [round((each - DATE) * 10**9) - 70_000 for each in times()[::2]]
    assert nanoseconds == [250_000_000, 250_600_000, 500_000_000, 500_700_000, 501_900_000]
    assert "from sample 24000" in done.err
    assert f"0 dropped, {2_500_000 - 12_000 + 1000} lost" in done.err


@pytest.mark.parametrize(("values", "item"), [(2000, 1000), (1001, 1)], ids=["vectors", "shorts"])
def test_a_sinks_items_need_not_be_samples(listen, wifi, values, item):
    parts = (wifi.one.view(np.float32) * 2**13).astype(np.int16)
    messages = [tagged(n // item, parts[n : n + values]) for n in range(0, len(parts), values)]
    done = listen("pub", [(messages, 2)], "--sample-rate 10M --datatype sc16")
    assert done.found == wifi.found
    assert "lost" not in done.err


def test_without_a_tag_or_a_flag_for_the_rate(listen):
    done = listen("push", [([bytes(8)], 0)], "")
    assert done.status == 2
    assert "does not tell its sample rate" in done.err


def test_an_address_without_a_port(decode):
    done = decode("tcp://127.0.0.1 --sample-rate 10M")
    assert done.status == 2
    assert "as in tcp://127.0.0.1:5555" in done.err


def test_without_the_extra(decode, monkeypatch):
    monkeypatch.setitem(sys.modules, "zmq", None)
    done = decode("ipc://sink --sample-rate 10M")
    assert done.status == 2
    assert "needs pyzmq" in done.err
