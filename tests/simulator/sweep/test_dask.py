"""Sweeps on a real Dask scheduler with two workers."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import distributed
import pytest

from iciwin import IciwinError
from iciwin_sim import sweep
from tests.support import free_port, wait_until
from tests.support.processes import Process

SCENARIO = {
    "snr_db": [5, 20, 25, 30],
    "run_length": 700,
    "errors": 300,
    "max_blocks": 35_000,
    "seed": 2,
}
CODED = {"standard": "802.11p", "packet_bytes": 50, "snr_db": 6, "run_length": 4, "max_packets": 8}


class Dask(Process):
    def __init__(self, role, *flags):
        super().__init__()
        self._words = [f"distributed.cli.dask_{role}", *flags]

    def command(self):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return [sys.executable, "-m", *self._words, *loopback]

    def answers(self):
        return True


def runs_done(folder):
    path = folder / "checkpoint.json"
    return sum(p["runs"] for p in json.loads(path.read_text())["points"]) if path.exists() else 0


def test_counts_survive_a_killed_worker_and_a_killed_scheduler(tmp_path):
    expected = sweep(**SCENARIO)
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    flags = address, "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)
    with (
        ThreadPoolExecutor(1) as background,
        Dask("scheduler", "--port", str(port)) as scheduler,
        Dask("worker", *flags, "--name", "doomed") as doomed,
        Dask("worker", *flags, "--name", "survivor"),
    ):
        with distributed.Client(address, timeout=60, set_as_default=False) as observer:
            observer.wait_for_workers(2, timeout=60)
            workers = observer.scheduler_info()["workers"]
            victim = next(key for key, worker in workers.items() if worker["name"] == "doomed")
            running = background.submit(sweep, **SCENARIO, scheduler=address, out=tmp_path / "a")
            wait_until(lambda: runs_done(tmp_path / "a") and observer.processing()[victim], 120)
            doomed.kill()
            assert not running.done()
            assert running.result(120) == expected

        assert sweep(**CODED, scheduler=address) == sweep(**CODED)
        shared = CODED | {"other_db": -3, "receivers": "irc"}
        assert sweep(**shared, scheduler=address) == sweep(**shared)

        endless = SCENARIO | {"snr_db": [5, 60], "errors": 10**4, "max_blocks": 10**7}
        running = background.submit(sweep, **endless, scheduler=address, out=tmp_path / "b")
        wait_until(lambda: runs_done(tmp_path / "b"), 120)
        scheduler.kill()
        with pytest.raises(IciwinError, match=r"the cluster at .* failed"):
            running.result(120)
        assert runs_done(tmp_path / "b") > 0
