"""Long requests take turns on the cores, but none can keep the others out."""

import asyncio
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from iciwin_kernels._cores import cores
from iciwin_service._sessions.scheduling import compute
from iciwin_service._sessions.scheduling.turns import Turns, give_way


class Work:
    def __init__(self):
        self.started, self.end = threading.Semaphore(0), threading.Semaphore(0)

    def __call__(self):
        self.started.release()
        return self.end.acquire(timeout=30)


def test_long_work_waits_for_a_core_and_short_work_does_not(monkeypatch):
    monkeypatch.setattr(compute, "cores", lambda: 2)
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


@pytest.mark.parametrize(
    ("long_work", "scenes"), [(3 * 10**11, False), (3 * 10**10, True), (2 * 10**9, True)]
)
def test_a_slot_is_answered_while_any_number_of_long_requests_last(monkeypatch, long_work, scenes):
    monkeypatch.setattr(compute, "cores", lambda: 2)
    monkeypatch.setattr(compute, "_TURN_SECONDS", 0.001)
    threads, work = compute.Compute(1), Work()

    async def main():
        many = asyncio.gather(
            *(threads.in_turns(long_work, work, scenes=scenes) for _ in range(20))
        )
        for _ in range(8):
            assert await asyncio.to_thread(work.started.acquire, timeout=10)
        try:
            assert await asyncio.wait_for(threads.run(2 * 10**9, int, "7"), 10) == 7
        finally:
            work.end.release(20)
        assert all(await many)

    asyncio.run(main())
    threads.close()


def test_long_work_stands_still_while_newer_work_has_its_core():
    turns, newer, steps = Turns(1, 0.3), Work(), threading.Semaphore(0)
    stop = threading.Event()

    def long():
        for _ in range(30_000):
            if stop.wait(0.001):
                break
            give_way()
            steps.release()

    with ThreadPoolExecutor(2) as pool:
        pool.submit(turns.run, long)
        try:
            assert steps.acquire(timeout=10)
            pool.submit(turns.run, newer)
            assert newer.started.acquire(timeout=10)
            assert any(not steps.acquire(timeout=0.05) for _ in range(500))
            assert turns._line
            newer.end.release()
            assert steps.acquire(timeout=10)
        finally:
            stop.set()


def test_cores_are_counted_by_affinity(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3, 5, 7}, raising=False)
    assert cores() == 3
    monkeypatch.delattr(os, "sched_getaffinity")
    assert cores() == 64
