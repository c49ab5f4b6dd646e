"""A blocking WebSocket on the sans-I/O protocol of `websockets`.

That library's own blocking client stops reading while it sends, and has no timeout on sending. With
large messages going both ways, it and a server that applies back-pressure would wait for each other
for ever. This one reads whenever it waits, and needs no thread.
"""

import selectors
import socket
import ssl
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from websockets.client import ClientProtocol
from websockets.exceptions import InvalidStatus
from websockets.frames import DATA_OPCODES, CloseCode, Frame
from websockets.protocol import State
from websockets.uri import parse_uri

from iciwin_client._errors import ServiceError
from iciwin_client._transport.failures import Transient, lost, timed_out
from iciwin_client._transport.interface import CLOSE_TIMEOUT, closed
from iciwin_client._transport.options import Options
from iciwin_client._transport.problems import from_response

_READ_BYTES = 2**18
_NOT_YET = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
# Unlike epoll, these hold no descriptor, and changing what they wait for is no system call.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class BlockingSocket:
    """The Socket of Client."""

    def __init__(self, options: Options, path: str) -> None:
        self._url, self._timeout = options.url, options.timeout
        uri = parse_uri(options.socket_url + path)
        self._protocol = ClientProtocol(uri, max_size=None)
        self._buffer = memoryview(bytearray(_READ_BYTES))
        self._outgoing: deque[memoryview] = deque()
        self._writing = False  # whether the selector waits for room to write, too
        self._fragments: list[bytes] = []
        self._messages: deque[bytes] = deque()
        self._socket = _connect(options, uri.host, uri.port)
        try:
            self._selector = _Selector()
            self._selector.register(self._socket, selectors.EVENT_READ)
            self._shake_hands(options.headers)
        except BaseException:
            self.abort()
            raise

    def _shake_hands(self, headers: dict[str, str]) -> None:
        protocol = self._protocol
        request = protocol.connect()
        request.headers.update(headers)
        protocol.send_request(request)
        self._run(lambda: protocol.state is not State.CONNECTING or bool(protocol.handshake_exc))
        if isinstance(refusal := protocol.handshake_exc, InvalidStatus):
            reply = refusal.response
            raise from_response(self._url, reply.status_code, reply.headers, bytes(reply.body))
        if protocol.state is not State.OPEN:
            raise lost(self._url, refusal or "the handshake was cut short")

    async def send(self, message: bytes) -> None:
        if self._protocol.state is State.OPEN:
            self._protocol.send_binary(message)
            self._run(lambda: not self._outgoing or self._protocol.state is not State.OPEN)
        if self._protocol.state is not State.OPEN:
            raise self._closed()

    async def receive(self) -> bytes:
        self._run(lambda: bool(self._messages) or self._protocol.state is not State.OPEN)
        if not self._messages:
            raise self._closed()
        return self._messages.popleft()

    async def close(self) -> None:
        self._timeout = CLOSE_TIMEOUT
        try:
            if self._protocol.state is State.OPEN:
                self._protocol.send_close(CloseCode.NORMAL_CLOSURE)
                with suppress(Transient):
                    self._run(lambda: self._protocol.close_rcvd is not None)
        finally:
            self.abort()

    def abort(self) -> None:
        self._socket.close()

    def _closed(self) -> Transient | ServiceError:
        frame = self._protocol.close_rcvd
        return closed(self._url, frame.code if frame else None)

    def _run(self, done: Callable[[], bool]) -> None:
        """Move bytes both ways until `done`, or until the connection has ended."""
        self._write()
        while not done() and self._protocol.state is not State.CLOSED:
            if self._writing != bool(self._outgoing):
                self._writing = not self._writing
                writing = selectors.EVENT_WRITE if self._writing else 0
                self._selector.modify(self._socket, selectors.EVENT_READ | writing)
            if not self._selector.select(self._timeout):
                raise timed_out(self._url, self._timeout)
            self._read()
            self._write()

    def _write(self) -> None:
        for data in self._protocol.data_to_send():
            if data:
                self._outgoing.append(memoryview(data))
        try:
            while self._outgoing:
                count = self._socket.send(self._outgoing[0])
                if count < len(self._outgoing[0]):
                    self._outgoing[0] = self._outgoing[0][count:]
                else:
                    self._outgoing.popleft()
        except _NOT_YET:
            pass
        except OSError:
            # Reading finds the end too, after any close code that came before it.
            self._outgoing.clear()

    def _read(self) -> None:
        # The buffer holds a whole TLS record, so nothing is left where the selector cannot see it.
        try:
            count = self._socket.recv_into(self._buffer)
        except _NOT_YET:
            return
        except OSError:
            count = 0
        if count:
            self._protocol.receive_data(bytes(self._buffer[:count]))
        else:
            self._protocol.receive_eof()
        for event in self._protocol.events_received():
            if isinstance(event, Frame) and event.opcode in DATA_OPCODES:
                self._fragments.append(bytes(event.data))
                if event.fin:
                    self._messages.append(b"".join(self._fragments))
                    self._fragments.clear()


def _connect(options: Options, host: str, port: int) -> socket.socket:
    try:
        connection = socket.create_connection((host, port), options.connect_timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        if options.tls:
            with connection:  # wrapping takes over the descriptor; this closes it if that fails
                connection = options.tls.wrap_socket(connection, server_hostname=host)
    except TimeoutError as error:
        raise timed_out(options.url, options.connect_timeout) from error
    except OSError as error:
        raise lost(options.url, error) from error
    connection.setblocking(False)
    return connection
