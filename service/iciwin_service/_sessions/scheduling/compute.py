"""Where work runs: on the event loop if it is tiny, otherwise on threads for work of its size."""

import asyncio
import gc
import logging
import threading
import time
import weakref
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, TypeVar

from iciwin._contract import Config, IciwinError
from iciwin._wire import MAX_FIELDS, LimitExceededError, loads, setup_work
from iciwin_kernels._cores import cores
from iciwin_service._sessions.scheduling.turns import Turns

if TYPE_CHECKING:
    from iciwin._receiver import Engine

# Work is in multiply-adds, of which a core does about 1e10 a second.
INLINE_WORK = 5_000_000  # a hop to a thread and back would add a fifth or more
INLINE_SECONDS = 0.002
SHORT_WORK = 300_000_000
BYTE_WORK = 4  # copying a byte a few times
JSON_BYTE_WORK = 40  # parsing or printing it

INLINE_VALUES = 4096
_INLINE_MSGPACK = 2**21
_INLINE_JSON = 2**17
_SMALL_BODY = 2**18
_TURN_SECONDS = 0.05  # most slots end within it

_T = TypeVar("_T")
_log = logging.getLogger("iciwin")


def _on_compile() -> None:
    gc.enable()
    _log.warning("compiling the kernels, which takes a minute or so, once")


async def _read_on(
    pool: ThreadPoolExecutor,
    body: bytes | str,
    binary: bool,
    max_values: int,
    max_fields: int,
    convert: Callable[[Any], _T],
) -> _T:
    def read() -> _T:
        if pause := len(body) > _SMALL_BODY and gc.isenabled():
            gc.disable()  # a document has no cycles, and searching its lists would stall the loop
        try:
            return convert(loads(body, binary, max_values, max_fields))
        except IciwinError as error:
            # Its frames would keep the whole document while the next body is read.
            error.__context__ = error.__cause__ = error.__traceback__ = None
            raise
        finally:
            if pause:
                gc.enable()

    return await asyncio.get_running_loop().run_in_executor(pool, read)


class Compute:
    """The kernels and the threads that run them."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        # More threads than cores, so that long requests share the cores instead of queueing.
        # Each size of work has its own, so that none queues behind much longer work.
        self._pool_size = max(8, cores())
        self._short = ThreadPoolExecutor(self._pool_size, "iciwin-short")
        self._long: dict[tuple[bool, int], ThreadPoolExecutor] = {}
        self._turns = Turns(cores(), _TURN_SECONDS)
        # A body's values can take 30 times its size, and reading holds the GIL anyway. So large
        # bodies take turns: those with many values on one thread, packed ones on another.
        self._parsing = ThreadPoolExecutor(1, "iciwin-parse")
        self._unpacking = ThreadPoolExecutor(1, "iciwin-unpack")
        self._engines: weakref.WeakValueDictionary[Config, Engine] = weakref.WeakValueDictionary()
        self._loaded: Future[None] = Future()
        self._loaded.set_running_or_notify_cancel()

    def start(self) -> None:
        """Load the kernels in the background, while health checks are answered."""
        threading.Thread(target=self._load, name="iciwin-load", daemon=True).start()

    def _load(self) -> None:
        started = time.monotonic()
        gc.disable()  # loading makes little garbage, and looking for it would take a fifth longer
        try:
            from iciwin._receiver import warm_up

            warm_up(_on_compile)
        except Exception as error:
            _log.exception("the kernels failed to load")
            self._loaded.set_exception(error)
        else:
            gc.freeze()  # or each full collection would walk Numba's objects, for 0.1 s
            gc.enable()
            self._loaded.set_result(None)
            _log.info("ready", extra={"seconds": round(time.monotonic() - started, 2)})

    @property
    def ready(self) -> bool:
        """Whether the kernels are loaded."""
        return self._loaded.done() and self._loaded.exception() is None

    @property
    def failed(self) -> bool:
        """Whether they never will be."""
        return self._loaded.done() and not self.ready

    async def run(self, work: int, function: Callable[..., _T], *args: Any) -> _T:
        """Call `function` wherever that much work stalls nobody."""
        if work <= INLINE_WORK:
            return function(*args)
        if work <= SHORT_WORK:
            return await asyncio.get_running_loop().run_in_executor(self._short, function, *args)
        return await self.in_turns(work, function, *args)

    async def in_turns(
        self, work: int, function: Callable[..., _T], *args: Any, scenes: bool = False
    ) -> _T:
        """Call a long `function`, which should `give_way` now and then.

        `scenes` have threads of their own, as they take about the `work` that is estimated, and a
        session's request often takes a hundredth of it.
        """
        kind = scenes, (work // SHORT_WORK).bit_length() // 2  # sizes within a factor of four
        if kind not in self._long:
            self._long[kind] = ThreadPoolExecutor(self._pool_size, "iciwin-long")
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._long[kind], self._turns.run, function, *args)

    async def on_thread(self, function: Callable[..., _T], *args: Any) -> _T:
        """Call a `function` that is short, but may be too long for the loop."""
        return await self.run(SHORT_WORK, function, *args)

    async def decode(
        self, body: bytes | str, binary: bool, max_values: int, convert: Callable[[Any], _T]
    ) -> _T:
        """`convert` of a body's document. The count of values, not of bytes, sets the cost."""
        few = min(max_values, INLINE_VALUES)
        try:
            if len(body) <= (_INLINE_MSGPACK if binary else _INLINE_JSON):
                return convert(loads(body, binary, few))
            if binary:
                return await _read_on(self._unpacking, body, binary, few, MAX_FIELDS, convert)
        except LimitExceededError as error:
            if error.limit != "max_values":
                raise
        return await self.decode_on_thread(body, binary, max_values, MAX_FIELDS, convert)

    async def decode_on_thread(
        self,
        body: bytes | str,
        binary: bool,
        max_values: int,
        max_fields: int,
        convert: Callable[[Any], _T],
    ) -> _T:
        """Likewise, but never on the event loop."""
        pool = self._short if len(body) <= _SMALL_BODY else self._parsing
        return await _read_on(pool, body, binary, max_values, max_fields, convert)

    async def loaded(self) -> None:
        """Wait for the kernels."""
        if not self.ready:
            await asyncio.shield(asyncio.wrap_future(self._loaded))

    async def engine(self, config: Config) -> "Engine":
        """The Engine for `config`, shared by the sessions that use it. Waits for the kernels."""
        await self.loaded()
        from iciwin._receiver import Engine

        if (engine := self._engines.get(config)) is None:
            work = max(setup_work(config), SHORT_WORK)
            engine = self._engines[config] = await self.run(work, Engine, config, self._threads)
        return engine

    def close(self) -> None:
        """Drop the work that has not started."""
        for pool in (self._short, *self._long.values(), self._parsing, self._unpacking):
            pool.shutdown(wait=False, cancel_futures=True)
