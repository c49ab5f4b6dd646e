"""The blocking client."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import Any, Self, Unpack

from iciwin import Config, Result, SceneResult
from iciwin._contract import RequestFields, issue_warnings, resolve_config
from iciwin._wire import Limits
from iciwin_client._handle import SessionHandle
from iciwin_client._info import SessionInfo
from iciwin_client._protocol import (
    DEFAULT_IN_FLIGHT,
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
    BlockingIO,
    Options,
    Verify,
    finish,
)


class Stream:
    """A WebSocket to a session, from `Session.stream`. It reconnects and resumes by itself."""

    def __init__(self, remote: Remote, route: StreamRoute) -> None:
        self._remote, self._route = remote, route

    def process(self, **request: Unpack[RequestFields]) -> Result:
        """As `Receiver.process`."""
        return issue_warnings(finish(self._remote.process(self._route, request)))

    def map(
        self, requests: Requests, *, in_flight: int = DEFAULT_IN_FLIGHT
    ) -> Generator[Result, None, None]:
        """The result of each request, in order, with the next ones already on their way.

        An error is raised in the place of its request's result, and no later request counts. If
        the caller stops early, the requests that were already taken from `requests` still count.

        Args:
            requests: Dicts of `process`'s arguments. Each is copied when it is taken.
            in_flight: How many to take ahead of the results, from 1 to 16.
        """
        return _with_warnings(self._map(requests, in_flight))

    def _map(self, requests: Requests, in_flight: int = DEFAULT_IN_FLIGHT) -> Iterator[Result]:
        """As `map`, for a caller that issues the warnings itself."""
        pipeline = Pipeline(self._remote, self._route, requests, in_flight)
        return iter(lambda: finish(pipeline.next()), None)

    def close(self) -> None:
        """Wait for what is in flight, and close the socket. The session lives on."""
        finish(self._remote.close_stream(self._route, wait=True))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        finish(self._remote.close_stream(self._route, wait=kind is None))


def _with_warnings(results: Iterator[Result]) -> Generator[Result, None, None]:
    for result in results:
        yield issue_warnings(result)


class Session(SessionHandle):
    """A receiver on the service, from `Client.session` or `Client.attach`."""

    def process(self, **request: Unpack[RequestFields]) -> Result:
        """As `Receiver.process`, over REST. The request counts once, however often it is sent."""
        return issue_warnings(finish(self._remote.process(self._remote.rest, request)))

    def stream(self) -> Stream:
        """Open a WebSocket, which answers sooner than REST and can send ahead."""
        return Stream(self._remote, finish(self._remote.open_stream()))

    def inspect(self) -> SessionInfo:
        """The session as the service has it, with its current window."""
        return finish(self._remote.inspect())

    def reset(self) -> None:
        """Forget the window's statistics. `next_seq` keeps counting."""
        finish(self._remote.reset())

    def export_state(self) -> dict[str, Any]:
        """Everything learnt so far, for `import_state` of a session or a Receiver."""
        return finish(self._remote.export_state())

    def import_state(self, state: Mapping[str, Any]) -> None:
        """Carry on from an export with the same `fft_size`, `band` and window method."""
        finish(self._remote.import_state(state))

    def delete(self) -> None:
        """End the session. That it has ended already is no error."""
        finish(self._remote.delete())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        finish(self._remote.leave())


class Client:
    """A connection to an iciwin service. Threads may share it, and its sessions.

    Args:
        url: Where the service is.
        token: A bearer token. Default: the environment's ICIWIN_TOKEN, if set.
        verify: For https: True for the public authorities, a PEM file of certificates to trust,
            an SSLContext, or False to check nothing.
        timeout: Seconds of silence after which a try fails; None to wait for ever.
        retry_for: Seconds to keep trying from a call's first failure; 0 for one try. A service
            that this client has never reached gets one try.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        token: str | None = None,
        verify: Verify = True,
        timeout: float | None = DEFAULT_TIMEOUT,
        retry_for: float = DEFAULT_RETRY_FOR,
    ) -> None:
        self._service = Service(BlockingIO(Options(url, token, verify, timeout, retry_for)))

    def session(self, config: Config | Mapping[str, Any] | None = None, **fields: Any) -> Session:
        """Create a session from a Config or its fields. A `with` block deletes it at the end."""
        info = finish(self._service.create(resolve_config(config, fields)))
        return Session(Remote(self._service, info, owned=True))

    def attach(self, session_id: str) -> Session:
        """Carry on with a session that exists. A `with` block leaves it alive."""
        info = finish(self._service.inspect(session_id))
        return Session(Remote(self._service, info, owned=False))

    def sessions(self) -> list[SessionInfo]:
        """Every session that this token can see."""
        return finish(self._service.sessions())

    def scenes(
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
        """As `iciwin.scenes`. A list above the limits goes in parts, with the same result."""
        settings = {"standard": standard, "antennas": antennas, "receiver": receiver, "seed": seed}
        fleet = {
            "control_words": control_words,
            "radio": radio,
            "antenna_correlation": antenna_correlation,
        }
        fields = settings | fleet | {"first_scene": first_scene, "scenes": scenes}
        return finish(simulate(self._service, fields))

    def _limits(self) -> Limits:
        """The service's, for `iciwin decode` to cut its pieces by."""
        return finish(self._service.limits())

    def close(self) -> None:
        """Close every connection. Sessions live on until they are deleted or expire."""
        finish(self._service.close())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
