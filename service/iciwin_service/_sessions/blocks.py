"""A request of blocks, from its body to its reply, counted exactly once."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from time import perf_counter

from iciwin._contract import (
    FORMS,
    Config,
    IciwinError,
    Request,
    RequestError,
    Result,
    SequenceError,
    StateError,
)
from iciwin._wire import RESEND_DEPTH, LimitExceededError, Limits, loads
from iciwin_service._metrics import Metrics
from iciwin_service._sessions.gathering import Gathering, gains_from_company
from iciwin_service._sessions.jobs import Job
from iciwin_service._sessions.life_cycle import Sessions
from iciwin_service._sessions.scheduling.callers import AbandonedError, Caller
from iciwin_service._sessions.scheduling.compute import (
    BYTE_WORK,
    INLINE_SECONDS,
    INLINE_VALUES,
    INLINE_WORK,
    JSON_BYTE_WORK,
    SHORT_WORK,
    Compute,
)
from iciwin_service._sessions.working_copy import Session
from iciwin_service._stores import Store, StoreError

Observer = Callable[[str, Config, Request, Result], None]

_OVERRATED = 8  # how many times quicker than its estimate a usual request can be
_ALONE_REQUESTS = 64  # so that a stream whose batches all fail loses at most a tenth by trying
_log = logging.getLogger("iciwin")


class Blocks:
    """Runs requests for both transports.

    Attributes:
        observers: Called on the event loop with (session id, config, request, result)
            after each accepted request. They must be quick, and must not write to the arrays.
    """

    def __init__(
        self, sessions: Sessions, store: Store, compute: Compute, limits: Limits, metrics: Metrics
    ) -> None:
        self.observers: list[Observer] = []
        self._sessions = sessions
        self._store = store
        self._compute = compute
        self._limits = limits
        self._metrics = metrics

    async def process(self, owner: str, session_id: str, caller: Caller) -> bytes:
        """The reply to a caller's body. It is returned only once the store has the new state."""
        arrived = perf_counter()
        session = self._sessions.turn(owner, session_id)
        session.callers.append(caller)
        if session.users:
            caller.watch()
        try:
            async with session:
                if caller.gone:
                    raise AbandonedError
                return await self._answer(session, caller, perf_counter() - arrived)
        except AbandonedError:
            self._metrics.abandoned.inc()
            raise
        finally:
            session.callers.remove(caller)
            caller.release()

    async def process_waiting(
        self, owner: str, session_id: str, bodies: Sequence[bytes]
    ) -> Sequence[bytes | IciwinError]:
        """A reply or an error for the first few of a stream's MessagePack bodies, run as one batch.

        If it has no answers, or raises, nothing has changed, and the first body is for `process`.
        """
        arrived, session = perf_counter(), self._sessions.turn(owner, session_id)
        if session.alone or session.users or not session.loaded:
            session.alone = max(session.alone - 1, 0)
            return []
        async with session:
            if len(requests := self._alike(session, bodies)) < 2:
                return []
            with suppress(RequestError, LimitExceededError):  # alone, each gets its own answer
                if replies := await self._answer_together(Gathering(session, requests), arrived):
                    return replies
            session.alone = _ALONE_REQUESTS
            return []

    def _alike(self, session: Session, bodies: Sequence[bytes]) -> list[Request]:
        """The requests at the front that have the session's usual layout, and are due in turn."""
        usual = session.reader.usual
        if not usual or not gains_from_company(*usual) or usual[1]["max_work"] > SHORT_WORK:
            return []
        requests: list[Request] = []
        seq, few = session.state.next_seq, min(self._limits.max_values, INLINE_VALUES)
        with suppress(IciwinError):
            for body in bodies[:RESEND_DEPTH]:
                repeat = session.reader.read_repeat(body)
                request = repeat[0] if repeat else session.reader.read_usual(loads(body, True, few))
                if request is None or request.seq not in (None, seq):
                    break
                requests.append(request)
                seq += request.blocks
        return requests

    async def _answer_together(
        self, gathering: Gathering, arrived: float
    ) -> Sequence[bytes | IciwinError]:
        session, requests, joined = gathering.session, gathering.requests, gathering.joined()
        cost = _cost(self._limits.check(session.engine.config, joined, True), session, True)
        queued = perf_counter()
        step = await self._compute.run(_paced(session, joined, cost), gathering.step, joined)
        if step is None:
            return []
        session.pace[joined.form, True] = step.cpu_seconds / cost
        computed = perf_counter()
        if step.receipts:
            await session.make_room(max(len(receipt) for _, receipt in step.receipts))
        try:
            if not await session.commit(step.state, step.stored, step.receipts):
                return []
        except StoreError as error:  # the write may have counted, so none may simply run again
            return [error] * len(requests)
        times = step.seconds / len(requests), (perf_counter() - computed) / len(requests)
        for request in requests:
            self._metrics.processed(request.blocks, queued - arrived, *times)
        self._metrics.joined.inc(len(requests))
        self._announce(session, joined, step.result)
        return step.replies

    async def _answer(self, session: Session, caller: Caller, waited: float) -> bytes:
        binary = caller.binary
        repeat = session.reader.read_repeat(caller.body) if binary else None
        request, demands = repeat or await self._compute.decode(
            caller.body, binary, self._limits.max_values, lambda d: session.reader.read(d, binary)
        )
        cost = _cost(demands, session, binary)
        if (work := _paced(session, request, cost)) > INLINE_WORK:
            caller.watch()
        job = Job(session, caller, request)
        # A tiny request that fits this worker's copy skips the read: the write checks it.
        unchecked = request.seq == session.state.next_seq and min(cost, work) <= INLINE_WORK
        if not unchecked:
            await session.refresh()
        while request.seq is None or request.seq == session.state.next_seq:
            queued = perf_counter()
            step = await self._compute.run(work, job.step)
            session.pace[request.form, False] = step.cpu_seconds / cost
            computed = perf_counter()
            if await session.commit(step.state, step.stored, step.receipts):
                waited += computed - queued - step.seconds
                storing = perf_counter() - computed
                self._metrics.processed(request.blocks, waited, step.seconds, storing)
                for packet in step.result.packets or ():
                    self._metrics.packets.labels("decoded" if packet.ok else "failed").inc()
                self._announce(session, request, step.result)
                return step.replies[0]
            await session.refresh()  # another process has changed it
            if not unchecked and request.seq in (None, session.state.next_seq):
                raise session.write_conflict()
            unchecked = False
        return await self._resend(session, job, request.seq, work)

    def _announce(self, session: Session, request: Request, result: Result) -> None:
        for observer in tuple(self.observers):
            try:
                observer(session.id, session.engine.config, request, result)
            except Exception:  # the request has counted, so it must be answered
                _log.exception("observer failed")

    async def _resend(self, session: Session, job: Job, seq: int, work: int) -> bytes:
        next_seq = session.state.next_seq
        if seq > next_seq:
            cause = "the blocks in between have not been accepted"
        elif (receipt := await self._store.receipt(session.id, seq)) is None:
            cause = f"only the last {RESEND_DEPTH} requests since a reset or import can be resent"
        else:
            try:
                if reply := await self._compute.run(work, job.repeat, receipt):
                    self._metrics.resends.inc()
                    return reply
                cause = "another request has been accepted at that index"
            except StateError as error:
                cause = f"the record of the request at that index cannot be read: {error}"
        raise SequenceError(f"seq: got {seq}, expected {next_seq}; {cause}", next_seq)


def _cost(demands: dict[str, int], session: Session, binary: bool) -> int:
    reply = demands["max_reply_bytes"] * (BYTE_WORK if binary else JSON_BYTE_WORK)
    return demands["max_work"] + reply + BYTE_WORK * len(session.record.state)


def _paced(session: Session, request: Request, cost: int) -> int:
    """`cost`, moved to let a small request on to the event loop once such a one has proved quick.

    The estimate is for the worst case, but knows nothing of a first request's tables. What a
    frame takes depends on its values, so one quick frame proves nothing of the next.
    """
    quick = cost * session.pace.get((request.form, request.joined), 1.0) <= INLINE_SECONDS
    if quick and not FORMS[request.form].estimates:
        return cost if cost > _OVERRATED * INLINE_WORK else min(cost, INLINE_WORK)
    return max(cost, INLINE_WORK + 1)
