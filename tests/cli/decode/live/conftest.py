import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture(scope="session")
def quiet():
    """So many samples of noise at the level of `wifi`'s."""
    noise = np.random.default_rng(1).standard_normal(2**20, np.float32).view(np.complex64) / 141
    return lambda count: np.resize(noise, count)


@pytest.fixture
def reported():
    """Waits until the command has written so many packets."""

    def wait(count):
        out, deadline = Path("out.jsonl"), time.monotonic() + 120
        while not out.exists() or out.read_text().count("\n") < count:
            assert time.monotonic() < deadline, f"{count} packets were not reported"
            time.sleep(0.02)

    return wait


@pytest.fixture
def piped(decode, monkeypatch):
    """Runs the command on what `source` writes, on another thread, to its standard input."""

    def run(source, flags="", rate="10M", datatype="cf32"):
        ends = os.pipe()

        def feed():
            try:
                source(lambda data: write(ends[1], memoryview(bytes(data))))
            finally:
                os.close(ends[1])

        # A worker that is forked from this process would keep the pipe open.
        owner = SimpleNamespace(end=ends[1])
        os.register_at_fork(after_in_child=lambda: owner.end and os.close(owner.end))
        with ThreadPoolExecutor(1) as thread, open(ends[0]) as stdin:
            monkeypatch.setattr(sys, "stdin", stdin)
            Path("out.jsonl").unlink(missing_ok=True)
            fed = thread.submit(feed)
            fed.add_done_callback(lambda _: setattr(owner, "end", None))
            done = decode(f"- --sample-rate {rate} --datatype {datatype} {flags}")
        fed.result()
        return done

    def write(end, data):
        while data:
            data = data[os.write(end, data) :]

    return run
