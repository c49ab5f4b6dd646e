"""Long requests take turns on the cores, but none can keep the others out."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from iciwin_service._sessions import compute
from iciwin_service._sessions.turns import Turns


class Work:
    def __init__(self):
        self.started, self.end = threading.Semaphore(0), threading.Semaphore(0)

    def __call__(self):
        self.started.release()
        return self.end.acquire(timeout=30)


def test_long_work_waits_for_a_core_and_short_work_does_not(monkeypatch):
    monkeypatch.setattr(compute.os, "cpu_count", lambda: 2)
    monkeypatch.setattr(compute, "_TURN_SECONDS", 60)
    threads, work = compute.Compute(1), Work()

    async def started(within):
        return await asyncio.to_thread(work.started.acquire, timeout=within)

    async def main():
        three = asyncio.gather(*(threads.run(compute.SHORT_WORK + 1, work) for _ in range(3)))
        assert [await started(within) for within in (10, 10, 0.2)] == [True, True, False]
        assert await asyncio.wait_for(threads.on_thread(int, "7"), 10) == 7
        work.end.release()
        assert await started(10)
        work.end.release(2)
        assert await three == [True] * 3

    asyncio.run(main())
    threads.close()


def test_work_that_outlasts_its_turn_keeps_nothing_waiting():
    turns, work = Turns(1, 0.01), Work()
    with ThreadPoolExecutor(3) as pool:
        running = [pool.submit(turns.run, work) for _ in range(3)]
        assert all(work.started.acquire(timeout=10) for _ in running)
        work.end.release(3)
    assert all(each.result() for each in running)


def test_work_that_fails_frees_its_core():
    turns = Turns(1, 30)
    with pytest.raises(ValueError, match="invalid literal"):
        turns.run(int, "seven")
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(turns.run, int, "7").result(10) == 7
