"""A session's operations, as both clients carry them out."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from iciwin import IciwinError, RequestError, Result, SequenceError, StateError
from iciwin._contract import Request, check_values, parse_request, shown
from iciwin._wire import Limits, decode_state, dumps, encode_state
from iciwin_client._errors import ServiceError, SessionNotFoundError
from iciwin_client._info import SessionInfo
from iciwin_client._protocol.batches import blocks_per_piece, check_body, encode_blocks, join
from iciwin_client._protocol.calls import Service, session_path
from iciwin_client._protocol.retry import logger
from iciwin_client._protocol.routes import Job, RestRoute, StreamRoute
from iciwin_client._protocol.sequencer import REFUSALS, Sequencer

_CLEAN_UP_SECONDS = 2.0


class Remote:
    """One session on a service. Its operations run one at a time, in the order of the calls."""

    def __init__(self, service: Service, info: SessionInfo, owned: bool) -> None:
        self.id, self.config = info.id, info.config
        self._service = service
        self._owned = owned
        self._path = session_path(info.id)
        self._lock = service.io.lock()
        self.rest = RestRoute(service, self._path)
        self._sequencer = Sequencer(service, self.rest, info.next_seq)

    @property
    def next_seq(self) -> int:
        """The index that the next block will be sent with."""
        return self._sequencer.next_seq

    async def process(self, route: RestRoute, fields: Mapping[str, Any]) -> Result:
        """Send one request, and wait for its result."""
        async with self._lock:
            await self._sequencer.settle()
            return await self._sequencer.wait(await self._submit(route, fields, None))

    async def submit(self, route: RestRoute, fields: Mapping[str, Any], after: Job | None) -> Job:
        """Send a request ahead, unless the one that it comes `after` has failed."""
        async with self._lock:
            return await self._submit(route, fields, after)

    async def wait(self, job: Job) -> Result:
        """The result of a request that was sent ahead."""
        async with self._lock:
            return await self._sequencer.wait(job)

    async def _submit(self, route: RestRoute, fields: Mapping[str, Any], after: Job | None) -> Job:
        if isinstance(route, StreamRoute) and route.closed:
            raise ServiceError("the stream is closed")
        if not isinstance(fields, Mapping):
            raise RequestError(f"got {shown(fields)}, expected a dict of process's arguments")
        request = parse_request(self.config, fields)
        limits = await self._service.limits()
        step = blocks_per_piece(self.config, request, limits)
        if step < request.blocks:
            await self._sequencer.settle()
        await self._sequencer.make_room(route)
        if after is not None and isinstance(after.outcome, IciwinError):
            raise after.outcome
        seq = self.next_seq if request.seq is None else request.seq
        if step < request.blocks:
            return Job(b"", self.next_seq, await self._in_pieces(request, seq, step, limits))
        return await self._send(request, seq, 0, step, limits)

    async def _send(self, request: Request, seq: int, start: int, stop: int, limits: Limits) -> Job:
        body = encode_blocks(self.config, request, seq, start, stop)
        check_body(body, request, limits)
        return await self._sequencer.send(body, seq + min(stop, request.blocks))

    async def _in_pieces(self, request: Request, seq: int, step: int, limits: Limits) -> Result:
        """Process an oversized batch so that it still succeeds whole or changes nothing."""
        for name, array in request.arrays.items():
            # Inactive carriers may hold anything, so there the service is the judge.
            if self.config.active_carriers is None or name not in ("received", "matrix"):
                check_values(name, array)
        before = self.next_seq
        state = await self._service.call("GET", f"{self._path}/state")
        parts: list[Result] = []
        try:
            for start in range(0, request.blocks, step):
                try:
                    job = await self._send(request, seq, start, start + step, limits)
                    parts.append(await self._sequencer.wait(job))
                except REFUSALS as error:
                    if parts:
                        error.detail += f" (counting blocks from {start}, where it was split)"
                        error.args = (error.detail,)
                        await self._replace("PUT", "state", dumps(state, True), self.next_seq)
                    raise
        except BaseException as error:
            # A repeat of the call must start where this one did, or early pieces would count twice.
            if not isinstance(error, SequenceError):
                self._sequencer.next_seq = before
            raise
        return join(parts)

    async def open_stream(self) -> StreamRoute:
        """A connected stream."""
        route = StreamRoute(self._service, self._path)
        await self._service.retrying(route.open)
        return route

    async def close_stream(self, route: StreamRoute, wait: bool) -> None:
        """Close a stream. Unless it is to `wait` for what is in flight, a later call does that."""
        async with self._lock:
            try:
                if wait and not route.closed:
                    await self._sequencer.settle()
                    await route.close()
            finally:
                route.drop()
                route.closed = True

    async def inspect(self) -> SessionInfo:
        """The session as the service has it."""
        async with self._lock:
            await self._sequencer.settle()
            return await self._service.inspect(self.id)

    async def export_state(self) -> dict[str, Any]:
        """The session's state."""
        async with self._lock:
            await self._sequencer.settle()
            return decode_state(await self._service.call("GET", f"{self._path}/state"))

    async def import_state(self, state: Mapping[str, Any]) -> None:
        """Replace the session's state."""
        if not isinstance(state, Mapping):
            raise StateError(f"format: got {shown(state)}, expected an export", field="format")
        try:
            body = dumps(encode_state(state, binary=True), binary=True)
        except (TypeError, ValueError, OverflowError) as error:
            raise StateError(f"state: {error}") from None
        await self._replace_current("PUT", "state", body)

    async def reset(self) -> None:
        """Forget the session's statistics."""
        await self._replace_current("POST", "reset", b"")

    async def _replace_current(self, method: str, route: str, body: bytes) -> None:
        async with self._lock:
            await self._sequencer.settle()
            # After an interrupted call, only the service knows where the session stands.
            current = await self._service.inspect(self.id)
            await self._replace(method, route, body, current.next_seq)

    async def _replace(self, method: str, route: str, body: bytes, seq: int) -> None:
        # With `seq`, a try that arrives late cannot undo blocks that were processed since.
        reply = await self._service.call(method, f"{self._path}/{route}?seq={seq}", body)
        self._sequencer.next_seq = reply["next_seq"]

    async def delete(self, timeout: float | None = None, retry_for: float | None = None) -> None:
        """End the session. That it has ended already is no error."""
        async with self._lock:
            self._sequencer.abandon("the session was deleted")
            with suppress(SessionNotFoundError):
                await self._service.retrying(
                    lambda: self._service.attempt("DELETE", self._path, timeout=timeout), retry_for
                )
            self._owned = False

    async def leave(self) -> None:
        """End a session that this client created, without delaying or hiding another error."""
        if self._owned:
            options = self._service.io.options
            try:
                await self.delete(
                    options.connect_timeout, min(options.retry_for, _CLEAN_UP_SECONDS)
                )
            except ServiceError as error:
                logger.warning("a session could not be deleted, and is left to expire: %s", error)
