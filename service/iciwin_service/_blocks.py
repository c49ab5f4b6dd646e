"""A request of blocks, from its body to its reply, counted exactly once."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

from iciwin._codec import decode_request, decode_result, dumps, encode_result, loads
from iciwin._config import Config
from iciwin._cost import work
from iciwin._errors import SequenceError
from iciwin._limits import RESEND_DEPTH, Limits, reply_bytes
from iciwin._request import Request, parse_request
from iciwin._result import Result
from iciwin._state import State
from iciwin_service._compute import BYTE_WORK, INLINE_WORK, JSON_BYTE_WORK, Compute
from iciwin_service._metrics import Metrics
from iciwin_service._records import Receipt, digest, state_from_bytes, state_to_bytes
from iciwin_service._session import Session
from iciwin_service._sessions import Sessions
from iciwin_service._stores import Store

Observer = Callable[[str, str, Config, Request, Result], None]

_log = logging.getLogger("iciwin")


@dataclass(slots=True)
class _Step:
    """All that follows from a request, computed but not yet committed."""

    result: Result
    reply: bytes
    state: State
    stored: bytes
    receipt: tuple[int, bytes] | None
    seconds: float


class Blocks:
    """Runs requests for both transports.

    Attributes:
        observers: Called on the event loop with (owner, session id, config, request, result)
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

    async def process(self, owner: str, session_id: str, body: bytes | str, binary: bool) -> bytes:
        """The reply to a body. It is returned only once the store has the new state."""
        arrived = perf_counter()
        async with self._sessions.turn(owner, session_id) as session:
            waited = perf_counter() - arrived
            config = session.engine.config
            request = await self._compute.decode(
                body,
                binary,
                self._limits.max_values,
                lambda document: parse_request(config, decode_request(document, config.fft_size)),
            )
            self._limits.check(config, request, binary)
            cost = _cost(session, request, binary)
            # A tiny request that fits this worker's copy skips the read: the write checks it.
            unchecked = request.seq == session.state.next_seq and cost <= INLINE_WORK
            if not unchecked:
                await session.refresh()
            while request.seq is None or request.seq == session.state.next_seq:
                if (reply := await self._run(session, request, binary, cost, waited)) is not None:
                    return reply
                await session.refresh()
                if not unchecked and request.seq in (None, session.state.next_seq):
                    raise session.write_conflict()
                unchecked = False
            return await self._resend(session, request, request.seq, binary, cost)

    async def _run(
        self, session: Session, request: Request, binary: bool, cost: int, waited: float
    ) -> bytes | None:
        """Compute and commit; None if another process has changed the session."""
        queued = perf_counter()
        step = await self._compute.run(cost, _step, session, request, binary)
        computed = perf_counter()
        if not await session.commit(step.state, step.stored, step.receipt):
            return None
        metrics = self._metrics
        metrics.store.observe(perf_counter() - computed)
        metrics.queue.observe(waited + computed - queued - step.seconds)
        metrics.compute.observe(step.seconds)
        metrics.blocks.inc(request.blocks)
        for observer in tuple(self.observers):
            try:
                observer(session.owner, session.id, session.engine.config, request, step.result)
            except Exception:  # the request has counted, so it must be answered
                _log.exception("observer failed")
        return step.reply

    async def _resend(
        self, session: Session, request: Request, seq: int, binary: bool, cost: int
    ) -> bytes:
        next_seq = session.state.next_seq
        stored = await self._store.receipt(session.id, seq) if seq < next_seq else None
        if stored is not None and (receipt := Receipt.from_bytes(stored)):
            if reply := await self._compute.run(cost, _repeat, session, request, binary, receipt):
                self._metrics.resends.inc()
                return reply
            cause = "another request has been accepted at that index"
        elif seq < next_seq:
            cause = f"only the last {RESEND_DEPTH} requests since a reset or import can be resent"
        else:
            cause = "the blocks in between have not been accepted"
        raise SequenceError(f"seq: got {seq}, expected {next_seq}; {cause}", next_seq)


def _cost(session: Session, request: Request, binary: bool) -> int:
    config = session.engine.config
    reply = reply_bytes(config, request, binary) * (BYTE_WORK if binary else JSON_BYTE_WORK)
    return work(config, request) + reply + BYTE_WORK * len(session.record.state)


def _encode(result: Result, binary: bool) -> bytes:
    return dumps(encode_result(result, binary), binary)


def _step(session: Session, request: Request, binary: bool) -> _Step:
    started = perf_counter()
    result, state = session.engine.run(session.state, request)
    reply = _encode(result, binary)
    receipt = None
    if request.seq is not None:
        before = session.record.state
        if reply_bytes(session.engine.config, request, binary=True) < len(before):
            kept = Receipt(digest(request), reply=reply if binary else _encode(result, True))
        else:
            kept = Receipt(digest(request), before=before)
        receipt = request.seq, kept.to_bytes()
    return _Step(result, reply, state, state_to_bytes(state), receipt, perf_counter() - started)


def _repeat(session: Session, request: Request, binary: bool, receipt: Receipt) -> bytes | None:
    """The reply that a receipt stands for, if it is this request's."""
    if receipt.digest != digest(request):
        return None
    if receipt.before is not None:
        result, _ = session.engine.run(state_from_bytes(session.engine, receipt.before), request)
        return _encode(result, binary)
    if binary or receipt.reply is None:
        return receipt.reply
    return _encode(decode_result(loads(receipt.reply, binary=True)), binary=False)
