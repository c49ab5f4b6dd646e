"""The WebSocket: one reply to each message, in order.

The next message is taken only once the last reply has been handed to the socket, and uvicorn
stops reading while a message waits, so a client that does not read is held back by TCP. Only
during a long request is more read ahead, to see whether the client is still there. Small
messages that have already arrived are taken together, so that they can run as one batch.
"""

import asyncio
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic

from fastapi import APIRouter, WebSocket
from starlette.types import Message
from starlette.websockets import WebSocketDisconnect

from iciwin._contract import IciwinError
from iciwin._wire import RESEND_DEPTH, LimitExceededError, dumps
from iciwin_service._api.access import SUBPROTOCOL
from iciwin_service._problems import problem_response, report
from iciwin_service._sessions import AbandonedError, Caller, Service, Ticket, service_of

router = APIRouter()

# The server may put a function under this key of the scope, which counts the messages it holds.
WAITING = "iciwin.waiting"

_BATCH_BYTES = 2**21
_RESTARTING = 1012
_SLICE_SECONDS = 0.002


@router.websocket("/v1/sessions/{session_id}/stream")
async def stream(socket: WebSocket, session_id: str) -> None:
    """Answer requests until the client leaves or the server drains."""
    service = service_of(socket)
    traffic = service.traffic
    try:
        traffic.check_open()
        await service.sessions.find(socket.scope["owner"], session_id)
        if traffic.streams >= (maximum := traffic.limits.max_streams):
            raise LimitExceededError("max_streams", traffic.streams + 1, maximum)
    except IciwinError as error:
        await socket.send_denial_response(problem_response(report(error, service.metrics)))
        return
    traffic.streams += 1
    service.metrics.streams.inc()
    try:
        await socket.accept(SUBPROTOCOL if SUBPROTOCOL in socket.scope["subprotocols"] else None)
        await _converse(socket, service, session_id)
    except (AbandonedError, WebSocketDisconnect, OSError):
        pass
    finally:
        traffic.streams -= 1
        service.metrics.streams.dec()


class _Inbox:
    """A socket's messages."""

    def __init__(self, socket: WebSocket, max_bytes: int) -> None:
        self.ahead: deque[Message] = deque()
        self._socket = socket
        self._max_bytes = max_bytes
        self.waiting = socket.scope.get(WAITING, int)

    async def bodies(self, first: Message) -> list[bytes]:
        """The binary messages in a row that have arrived, from `first`, which was just taken."""
        ahead, message, room = self.ahead, first, min(self._max_bytes, _BATCH_BYTES)
        bodies: list[bytes] = []
        while (body := message.get("bytes")) is not None and (room := room - len(body)) >= 0:
            if len(ahead) == len(bodies) < RESEND_DEPTH - 1 and self.waiting():
                ahead.append(await self._socket.receive())
            bodies.append(body)
            if len(ahead) < len(bodies):
                break
            message = ahead[len(bodies) - 1]
        return bodies

    async def leaves(self) -> bool:
        """Read ahead, as far as a pipeline goes, and return True if the stream ends there."""
        ahead = self.ahead
        while not ahead or ahead[-1]["type"] == "websocket.receive":
            held = sum(len(message.get("bytes") or message.get("text") or "") for message in ahead)
            if len(ahead) > RESEND_DEPTH or held > self._max_bytes:
                return False
            ahead.append(await self._socket.receive())
        return True


async def _converse(socket: WebSocket, service: Service, session_id: str) -> None:
    owner, traffic = socket.scope["owner"], service.traffic
    inbox, busy = _Inbox(socket, traffic.limits.max_body_bytes), 0.0
    while not traffic.draining:
        message = inbox.ahead.popleft() if inbox.ahead else await socket.receive()
        if message["type"] != "websocket.receive":
            return
        if traffic.draining:
            break
        started = monotonic()
        traffic.answering += 1
        try:
            replies = []
            if inbox.ahead or inbox.waiting():
                replies = await _answer_waiting(service, owner, session_id, message, inbox)
            for reply in replies or [await _answer(service, owner, session_id, message, inbox)]:
                if not await _send(socket, reply):
                    return
        finally:
            traffic.answering -= 1
        del message, replies, reply  # an idle stream holds no body
        # Tiny requests that are already buffered never wait, so give the others a turn.
        if (busy := busy + monotonic() - started) > _SLICE_SECONDS:
            busy = 0.0
            await asyncio.sleep(0)
    await _send(socket, {"type": "websocket.close", "code": _RESTARTING, "reason": "shutting down"})


async def _answer_waiting(
    service: Service, owner: str, session_id: str, first: Message, inbox: _Inbox
) -> list[Message]:
    """The replies to `first` and some that wait behind it, or none if it must run alone."""
    if len(bodies := await inbox.bodies(first)) < 2:
        return []
    answers: Sequence[bytes | Exception] = []
    try:
        # Whatever else stops a batch stops its first request too, which then gets the error.
        with suppress(IciwinError), Ticket(service.traffic) as ticket:
            ticket.hold(sum(map(len, bodies)))
            answers = await service.blocks.process_waiting(owner, session_id, bodies)
    except Exception as error:
        answers = [error]
    for _ in answers[1:]:
        inbox.ahead.popleft()
    replies = (
        each if isinstance(each, bytes) else dumps(report(each, service.metrics, session_id), True)
        for each in answers
    )
    return [{"type": "websocket.send", "bytes": reply} for reply in replies]


async def _answer(
    service: Service, owner: str, session_id: str, message: Message, inbox: _Inbox
) -> Message:
    binary = message.get("bytes") is not None
    body = message["bytes" if binary else "text"]
    try:
        with Ticket(service.traffic) as ticket:
            ticket.hold(len(body))
            reply = await service.blocks.process(
                owner, session_id, Caller(body, binary, inbox.leaves)
            )
    except AbandonedError:
        raise
    except Exception as error:
        reply = dumps(report(error, service.metrics, session_id), binary)
    if binary:
        return {"type": "websocket.send", "bytes": reply}
    return {"type": "websocket.send", "text": reply.decode()}


async def _send(socket: WebSocket, message: Message) -> bool:
    try:
        await socket.send(message)
    except RuntimeError:  # uvicorn has closed the socket over a later, broken or oversized message
        return False
    return True
