"""Samples from GNU Radio's ZeroMQ PUB Sink and PUSH Sink, with or without their tags."""

import io
import struct
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from itertools import chain
from math import inf
from typing import Any, NamedTuple

from iciwin_cli._files import FileError
from iciwin_cli._recordings.live.framing import RESTART_SECONDS, Framer
from iciwin_cli._recordings.live.source import Arrival, Source, stretch_from
from iciwin_cli._recordings.readers.datatypes import likelier_datatype
from iciwin_cli._recordings.readers.pmt import read_pmt, rx_nanoseconds
from iciwin_cli._recordings.recording import Recording, note

_SCHEMES = "tcp://", "ipc://"
_QUEUED_MESSAGES = 256  # in the library, beside the intake's own backlog
_LOOK_MILLISECONDS = 100
_STOPPED_SECONDS = 0.5  # of silence, after which the samples' count no longer tells the time
_CLOCK_ENTRIES = 2**16
# With "Pass Tags", a message begins with a mark, a version, its first item's number and the count
# of tags. Each tag is an item's number, and then a key, a value and a sender as PMTs.
_HEADER, _MARK, _ITEM = struct.Struct("<3sQQ"), b"\xf0\x5f\x01", struct.Struct("<Q")


class _Message(NamedTuple):
    """`tags` holds, for items counted from the first, the values by their keys."""

    first_item: int | None
    tags: dict[int, dict[str, Any]]
    data: memoryview


def is_address(name: str) -> bool:
    """Whether the input that has this name is read here."""
    return name.startswith(_SCHEMES)


def library() -> Any:
    """pyzmq, which is an extra."""
    try:
        import zmq
    except ImportError:
        raise FileError(
            "reading from ZeroMQ needs pyzmq; install iciwin with its extra `zmq`, or run "
            "pip install pyzmq"
        ) from None
    return zmq


def open_zeromq(
    address: str, stack: ExitStack, datatype: str, antennas: int, tuned_hz: float | None
) -> Source:
    """Waits for the first message, whose tags may tell the rate and the frequency."""
    frames = _frames(address)
    stack.callback(_close, frames)
    published, frame = next(filter(None, frames))
    first = _parse(frame)
    # A tag further on tells the rate too, but not the frequency before it.
    rates = (_hertz(tags, "rx_rate") for tags in first.tags.values())
    stretch = stretch_from(0, tuned_hz or _hertz(first.tags.get(0, {}), "rx_freq"))
    recording = Recording(
        address, datatype, antennas, None, [stretch], next(filter(None, rates), 0)
    )
    recording.likelier_datatype = likelier_datatype(bytes(first.data[: 2**16]), datatype)

    def arrivals() -> Generator[Arrival | None, None, None]:
        try:
            stream = _Stream(recording, follows_tuning=not tuned_hz)
            for each in chain([(published, frame)], frames):
                yield from stream.take(_parse(each[1])) if each else [None]
        finally:
            frames.close()

    return Source(recording, arrivals(), waits=not published)


def _close(frames: Generator[Any, None, None]) -> None:
    with suppress(ValueError):  # the intake's thread is waiting in it, and will close it
        frames.close()


def _frames(address: str) -> Generator[tuple[bool, memoryview] | None, None, None]:
    """Each with whether it was published. Only the socket that fits the sink's gets through."""
    zmq = library()
    context = zmq.Context()
    try:
        poller = zmq.Poller()
        for kind in (zmq.SUB, zmq.PULL):
            socket = context.socket(kind)
            socket.rcvhwm = _QUEUED_MESSAGES
            # A computer that loses its power closes no connection, so none would be made anew.
            socket.tcp_keepalive = socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 1
            socket.ipv6 = "[" in address
            if kind == zmq.SUB:
                socket.subscribe(b"")
            socket.connect(address)
            poller.register(socket, zmq.POLLIN)
        note(f"waiting for samples from {address}")
        while True:
            if not (ready := poller.poll(_LOOK_MILLISECONDS)):
                yield None
            for socket, _ in ready:
                # A PUB Sink's key, if it has one, comes first.
                yield socket.type == zmq.SUB, socket.recv_multipart(copy=False)[-1].buffer
    except zmq.ZMQError as error:
        problem = zmq.strerror(error.errno)
        raise FileError(
            f"{address}: {problem}; expected a sink's address, as in tcp://127.0.0.1:5555"
        ) from None
    finally:
        context.destroy(linger=0)


def _parse(frame: memoryview) -> _Message:
    """Samples may begin with the mark by chance, but then no tags follow it."""
    if frame[: len(_MARK)] == _MARK:
        with suppress(ValueError, struct.error):
            _, first, count = _HEADER.unpack_from(frame)
            file = io.BytesIO(frame[_HEADER.size :] if count else b"")
            tags: dict[int, dict[str, Any]] = {}
            for _ in range(count):
                (item,) = _ITEM.unpack(file.read(_ITEM.size))
                key, value, _ = (read_pmt(file) for _ in range(3))
                if key in ("rx_time", "rx_rate", "rx_freq"):
                    tags.setdefault(max(item - first, 0), {})[key] = value
            return _Message(first, tags, frame[_HEADER.size + file.tell() :])
    return _Message(None, {}, frame)


def _hertz(tags: dict[str, Any], key: str) -> float | None:
    value = tags.get(key)
    return float(value) if isinstance(value, int | float) and 0 < value < inf else None


class _Stream:
    """Numbers the messages' samples, and keeps the recording's clock.

    That follows the radio's `rx_time`, and until one has come, this computer's time.
    """

    def __init__(self, recording: Recording, follows_tuning: bool) -> None:
        self._recording, self._follows_tuning = recording, follows_tuning
        self._framer, self._stretch = Framer(recording), recording.stretches[0]
        self._count, self._heard, self._has_radio_time = 0, -inf, False
        self._last: tuple[int, int] | None = None  # a message's first item, and its bytes
        self._item_bytes = 0  # an item may be a vector of samples, or only an I or a Q
        self._told_rate = recording.sample_rate

    def take(self, message: _Message) -> Iterator[Arrival]:
        """Its samples, split where a tag tells a time or a frequency."""
        framer, lost = self._framer, self._lost(message.first_item, len(message.data))
        silence, self._heard = time.monotonic() - self._heard, time.monotonic()
        parts = framer.take(message.data, silence > RESTART_SECONDS)
        if silence > _STOPPED_SECONDS and not (self._has_radio_time or self._is_on_time()):
            self._set_clock(time.time_ns())
        elif lost:
            self._set_clock(self._recording.nanoseconds(self._count + lost))
        size = self._item_bytes or framer.width
        tags = {item * size // framer.width: each for item, each in message.tags.items()}
        starts = sorted({0, *(start for start in tags if start < len(parts))})
        for start, end in zip(starts, [*starts[1:], len(parts)], strict=True):
            lost += self._follow(tags.get(start, {}))
            if lost:
                self._stretch = stretch_from(self._count, self._stretch.tuned_hz)
            yield Arrival(self._stretch, self._count, parts[start:end], lost, framer.doubted)
            self._count, lost = self._count + end - start, 0

    def _lost(self, first_item: int | None, size: int) -> int:
        """How many samples the sink has sent to nobody since the last message."""
        last, self._last = self._last, None if first_item is None else (first_item, size)
        if last is None or first_item is None or not last[1]:
            return 0
        if (items := first_item - last[0]) <= 0:  # the flowgraph has started anew
            self._item_bytes, self._has_radio_time, self._heard = 0, False, -inf
            return 0
        if last[1] % items == 0:  # after a loss, an item seems smaller than it is
            self._item_bytes = max(self._item_bytes, last[1] // items)
        width = self._framer.width
        return max(items * (self._item_bytes or width) - last[1], 0) // width

    def _follow(self, tags: dict[str, Any]) -> int:
        """How many samples the tags of the next one show to be lost."""
        recording, lost = self._recording, 0
        if (rate := _hertz(tags, "rx_rate")) and abs(rate / self._told_rate - 1) > 1e-4:
            self._told_rate = rate
            note(f"the source's rate is {rate:g}, but {recording.sample_rate:g} is kept")
        tuned_hz = _hertz(tags, "rx_freq") if self._follows_tuning else None
        if tuned_hz and tuned_hz != self._stretch.tuned_hz:
            self._stretch = stretch_from(self._count, tuned_hz)
        if "rx_time" in tags:
            with suppress(ValueError):
                now = rx_nanoseconds(tags["rx_time"])
                if self._has_radio_time:
                    late = now - recording.nanoseconds(self._count)
                    lost = max(round(late * recording.sample_rate / 1e9), 0)
                self._has_radio_time = True
                self._set_clock(now)
        return lost

    def _is_on_time(self) -> bool:
        """As it is if only the reader has stopped, and the samples have waited for it."""
        return self._recording.nanoseconds(self._count) > time.time_ns()

    def _set_clock(self, nanoseconds: Any) -> None:
        """The time of the next sample. Another thread reads the list, so that only ever grows."""
        clock = self._recording.clock
        if not self._count:
            clock = []
        elif len(clock) > _CLOCK_ENTRIES:
            clock = clock[:1] + clock[-_CLOCK_ENTRIES // 2 :]
        clock.append((self._count, nanoseconds))
        self._recording.clock = clock
