"""Cuts a batch into chunks, and runs them on one thread or several."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from itertools import pairwise

from iciwin._receiver.aliases import Statistics
from iciwin._receiver.windows.base import Turn
from iciwin_kernels._lanes import WIDTH

_SAMPLES = 2**14  # in a chunk: few enough to stay in cache, enough to hide Python's share
_MIN_BLOCKS = 4 * WIDTH  # to share a kernel's working arrays among
_MAX_TAPS = 2**23


def chunk_length(shape: tuple[int, int, int], threads: int) -> int:
    """How many blocks of a channel of `shape`, [B, N, L], to work on at a time."""
    blocks, size, modes = shape
    wanted = max(_SAMPLES // size, _MIN_BLOCKS)
    if threads > 1:  # threads queue for the GIL between kernels, so longer chunks pay
        wanted = min(max(blocks // (4 * threads), wanted), 4 * wanted)
    return max(min(wanted, _MAX_TAPS // (size * modes)) // WIDTH, 1) * WIDTH


def run_in_chunks(
    work: Callable[[slice, Turn], None],
    statistics: Statistics,
    shape: tuple[int, int, int],
    threads: int,
) -> None:
    """Call `work` on each chunk of a channel of `shape`, [B, N, L].

    Chunks run side by side, but take their turns at `statistics` in order.
    """
    blocks, length = shape[0], chunk_length(shape, threads)
    chunks = [slice(start, start + length) for start in range(0, blocks, length)]
    if threads == 1 or len(chunks) == 1:
        for chunk in chunks:
            work(chunk, nullcontext(statistics))
        return

    @contextmanager
    def turn(mine: threading.Event, following: threading.Event) -> Iterator[Statistics]:
        mine.wait()
        yield statistics
        following.set()

    def run(chunk: slice, gates: tuple[threading.Event, threading.Event]) -> None:
        try:
            work(chunk, turn(*gates))
        finally:  # a chunk that fails, or needs no turn, must not hold up the next
            gates[0].wait()
            gates[1].set()

    events = [threading.Event() for _ in range(len(chunks) + 1)]
    events[0].set()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run, chunks, pairwise(events)))
