"""The computing that a request takes, on whichever thread. Nothing here changes a session."""

from dataclasses import dataclass
from time import perf_counter, thread_time

from iciwin._contract import Request, Result
from iciwin._receiver import State
from iciwin._wire import decode_result, dumps, encode_result, loads
from iciwin_service._problems import Problem
from iciwin_service._sessions.records import Receipt, digest, state_from_bytes, state_to_bytes
from iciwin_service._sessions.scheduling.callers import Caller
from iciwin_service._sessions.scheduling.turns import give_way
from iciwin_service._sessions.working_copy import Session


@dataclass(slots=True)
class Step:
    """All that follows from one request or several, computed but not yet committed."""

    result: Result
    replies: list[bytes]
    state: State
    stored: bytes
    receipts: list[tuple[int, bytes]]
    seconds: float
    cpu_seconds: float


@dataclass(slots=True)
class Job:
    """A request whose turn it is at its session."""

    session: Session
    caller: Caller
    request: Request

    def step(self) -> Step:
        """Run the request from the session's state."""
        started, cpu = perf_counter(), thread_time()
        session, request, binary = self.session, self.request, self.caller.binary
        config, before = session.record.config, session.record.state
        result, state = session.engine.run(session.state, request, self._proceed)
        reply = _encode(result, binary)
        receipts = []
        if request.seq is not None:
            packed = reply if binary else _encode(result, binary=True)
            if len(packed) < len(before):
                kept = Receipt(digest(request), reply=packed)
            else:
                kept = Receipt(digest(request), before=before)
            receipts.append((request.seq, kept.to_bytes(config)))
        stored = state_to_bytes(state, config)
        return Step(
            result, [reply], state, stored, receipts, perf_counter() - started, thread_time() - cpu
        )

    def repeat(self, stored: bytes) -> bytes | None:
        """The reply that a stored receipt stands for, if it is this request's."""
        engine, config, binary = self.session.engine, self.session.record.config, self.caller.binary
        receipt = Receipt.from_bytes(stored, config)
        if receipt.digest != digest(self.request):
            return None
        if receipt.before is not None:
            before = state_from_bytes(engine, receipt.before, config)
            return _encode(engine.run(before, self.request, self._proceed)[0], binary)
        if binary or receipt.reply is None:
            return receipt.reply
        return _encode(decode_result(loads(receipt.reply, binary=True)), binary=False)

    def _proceed(self) -> None:
        give_way()
        if self.session.deleted:
            raise Problem("session_not_found", f"session {self.session.id} was deleted")
        self.caller.check(self.session.callers)


def _encode(result: Result, binary: bool) -> bytes:
    return dumps(encode_result(result, binary), binary)
