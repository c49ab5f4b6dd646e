"""A TCP proxy on loopback that breaks connections on demand."""

import socket
import threading
from contextlib import suppress


class Proxy:
    """Stands in front of a port.

    Attributes:
        lose_replies: So many of the next replies end their connection instead of arriving.
        lose_every: If set to n, so does every nth HTTP reply.
        mute: While set, replies vanish and connections stay open.
        down: While set, each new connection is closed at once.
        connections: How many have been made.
    """

    def __init__(self, port):
        self.lose_replies = self.lose_every = 0
        self.mute = self.down = False
        self.connections = self._replies = 0
        self._port = port
        self._open = set()
        self._threads = []
        self._closing = False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self._start(self._accept)

    def cut(self):
        """Break every connection."""
        for end in list(self._open):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def _start(self, target, *args):
        self._threads.append(thread := threading.Thread(target=target, args=args, daemon=True))
        thread.start()

    def _accept(self):
        while True:
            near, _ = self._listener.accept()
            self.connections += 1
            if self._closing or self.down:
                near.close()
            else:
                far = socket.create_connection(("127.0.0.1", self._port))
                for end in (near, far):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                    self._open.add(end)
                self._start(self._copy, near, far, False)
                self._start(self._copy, far, near, True)
            if self._closing:
                return

    def _copy(self, source, sink, replying):
        with suppress(OSError):
            while data := source.recv(2**16):
                if self.lose_every and data.startswith(b"HTTP/1.1 "):
                    self._replies += 1
                    if self._replies % self.lose_every == 0:
                        break
                if replying and self.lose_replies:
                    self.lose_replies -= 1
                    break
                if not (replying and self.mute):
                    sink.sendall(data)
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closing = True
        socket.create_connection(self._listener.getsockname()).close()
        self._threads[0].join()
        self.cut()
        for thread in self._threads:
            thread.join()
        for end in (self._listener, *self._open):
            end.close()
