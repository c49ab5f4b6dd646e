"""The asyncio client. Each method is documented on its blocking twin."""

from collections.abc import AsyncGenerator, Awaitable, Callable, Generator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, Generic, Self, TypeVar, Unpack

from iciwin import Config, Result, SceneResult
from iciwin._contract import RequestFields, issue_warnings, resolve_config
from iciwin_client._handle import SessionHandle
from iciwin_client._info import SessionInfo
from iciwin_client._protocol import (
    DEFAULT_IN_FLIGHT,
    AsyncRequests,
    Pipeline,
    Remote,
    Requests,
    Service,
    StreamRoute,
    simulate,
)
from iciwin_client._transport import (
    DEFAULT_RETRY_FOR,
    DEFAULT_TIMEOUT,
    DEFAULT_URL,
    AsyncIO,
    Options,
    Verify,
)

T = TypeVar("T", bound=AbstractAsyncContextManager[Any])


class _Opening(Generic[T]):
    """Something about to be opened, by `await` or by `async with`."""

    def __init__(self, open_it: Callable[[], Awaitable[T]]) -> None:
        self._open = open_it

    def __await__(self) -> Generator[Any, None, T]:
        return self._open().__await__()

    async def __aenter__(self) -> T:
        self._opened = await self._open()
        return self._opened

    async def __aexit__(self, *exception: Any) -> None:
        await self._opened.__aexit__(*exception)


class AsyncStream:
    """As Stream, from `AsyncSession.stream`."""

    def __init__(self, remote: Remote, route: StreamRoute) -> None:
        self._remote, self._route = remote, route

    async def process(self, **request: Unpack[RequestFields]) -> Result:
        """As `Receiver.process`."""
        return issue_warnings(await self._remote.process(self._route, request))

    def map(
        self, requests: Requests | AsyncRequests, *, in_flight: int = DEFAULT_IN_FLIGHT
    ) -> AsyncGenerator[Result, None]:
        """As `Stream.map`, for `async for`. `requests` may be asynchronous too."""
        return _results(Pipeline(self._remote, self._route, requests, in_flight))

    async def close(self) -> None:
        """As `Stream.close`."""
        await self._remote.close_stream(self._route, wait=True)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, kind: object, *_: object) -> None:
        await self._remote.close_stream(self._route, wait=kind is None)


async def _results(pipeline: Pipeline) -> AsyncGenerator[Result, None]:
    while (result := await pipeline.next()) is not None:
        yield issue_warnings(result)


class AsyncSession(SessionHandle):
    """As Session, from `AsyncClient.session` or `AsyncClient.attach`."""

    async def process(self, **request: Unpack[RequestFields]) -> Result:
        """As `Session.process`. Calls made together run in the order that they were made in."""
        return issue_warnings(await self._remote.process(self._remote.rest, request))

    def stream(self) -> _Opening[AsyncStream]:
        """As `Session.stream`, for `async with` or `await`."""

        async def connect() -> AsyncStream:
            return AsyncStream(self._remote, await self._remote.open_stream())

        return _Opening(connect)

    async def inspect(self) -> SessionInfo:
        """As `Session.inspect`."""
        return await self._remote.inspect()

    async def reset(self) -> None:
        """As `Session.reset`."""
        await self._remote.reset()

    async def export_state(self) -> dict[str, Any]:
        """As `Session.export_state`."""
        return await self._remote.export_state()

    async def import_state(self, state: Mapping[str, Any]) -> None:
        """As `Session.import_state`."""
        await self._remote.import_state(state)

    async def delete(self) -> None:
        """As `Session.delete`."""
        await self._remote.delete()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._remote.leave()


class AsyncClient:
    """As Client, on asyncio. The tasks of one event loop may share it, and its sessions."""

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        token: str | None = None,
        verify: Verify = True,
        timeout: float | None = DEFAULT_TIMEOUT,
        retry_for: float = DEFAULT_RETRY_FOR,
    ) -> None:
        self._service = Service(AsyncIO(Options(url, token, verify, timeout, retry_for)))

    def session(
        self, config: Config | Mapping[str, Any] | None = None, **fields: Any
    ) -> _Opening[AsyncSession]:
        """As `Client.session`, for `async with` or `await`."""
        resolved = resolve_config(config, fields)
        return self._opening(lambda: self._service.create(resolved), owned=True)

    def attach(self, session_id: str) -> _Opening[AsyncSession]:
        """As `Client.attach`, for `async with` or `await`."""
        return self._opening(lambda: self._service.inspect(session_id), owned=False)

    def _opening(
        self, find: Callable[[], Awaitable[SessionInfo]], owned: bool
    ) -> _Opening[AsyncSession]:
        async def open_session() -> AsyncSession:
            return AsyncSession(Remote(self._service, await find(), owned))

        return _Opening(open_session)

    async def sessions(self) -> list[SessionInfo]:
        """As `Client.sessions`."""
        return await self._service.sessions()

    async def scenes(
        self,
        scenes: Sequence[Sequence[Mapping[str, Any]]],
        *,
        standard: str | Mapping[str, Any],
        antennas: int = 1,
        receiver: str = "default",
        seed: int = 0,
        first_scene: int = 0,
        control_words: str = "drawn",
        radio: str | Mapping[str, Any] = "ideal",
        antenna_correlation: float = 0.0,
    ) -> SceneResult:
        """As `Client.scenes`."""
        settings = {"standard": standard, "antennas": antennas, "receiver": receiver, "seed": seed}
        fleet = {
            "control_words": control_words,
            "radio": radio,
            "antenna_correlation": antenna_correlation,
        }
        fields = settings | fleet | {"first_scene": first_scene, "scenes": scenes}
        return await simulate(self._service, fields)

    async def close(self) -> None:
        """As `Client.close`."""
        await self._service.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
