"""The files of GNU Radio's File Meta Sink: segments of samples, each with a header.

The headers lie between the segments, or in a file of their own, whose name adds `.hdr`. The sink
starts a segment after a fixed number of samples, and at every stream tag. A radio marks an overflow
with a new `rx_time` tag. Only the places of gaps and retunings are kept, and the headers are read
again with the samples.
"""

import io
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import islice
from math import inf
from pathlib import Path
from typing import IO, Any, NamedTuple

from iciwin_cli._files import FileError
from iciwin_cli._recordings.readers.datatypes import ENDINGS, NEEDS_COMPLEX, component
from iciwin_cli._recordings.readers.names import with_ending
from iciwin_cli._recordings.readers.pmt import read_pmt, rx_nanoseconds
from iciwin_cli._recordings.readers.raw import read_spans
from iciwin_cli._recordings.recording import Recording, Samples, Stretch, note

_HEADER_BYTES = 149  # before the dictionary of other tags
_DATATYPES = {0: "ci8", 1: "ci16_le", 2: "ci32_le", 3: "ci32_le", 5: "cf32_le", 6: "cf64_le"}


class _Header(NamedTuple):
    own_bytes: int
    data_bytes: int
    item_bytes: int
    datatype: str | None
    is_complex: bool
    sample_rate: float
    nanoseconds: Fraction
    tuned_hz: float | None


class _Segment(NamedTuple):
    """`place` is its header's, and `start` and `stop` are those of its samples' bytes."""

    header: _Header
    place: int
    start: int
    stop: int


def headers_of(path: Path) -> Path | None:
    """The file with the headers of these samples, which may be the same one, if there is any."""
    for each in (path, with_ending(path, ".hdr")):
        with suppress(OSError):
            if each.is_file():
                with each.open("rb") as file:
                    if _header(file, 0):
                        return each
    return None


def _header(file: IO[bytes], place: int) -> _Header | None:
    file.seek(place)
    try:
        fields = read_pmt(io.BytesIO(file.read(_HEADER_BYTES)))
        sizes = [fields[key] for key in ("strt", "bytes", "size")]
        if not all(type(size) is int for size in sizes):
            return None
        if sizes[0] < _HEADER_BYTES or sizes[1] < 0 or sizes[2] < 1:
            return None
        kind = _DATATYPES.get(fields["type"]), bool(fields["cplx"])
        timing = _positive(fields["rx_rate"]) or 0.0, rx_nanoseconds(fields["rx_time"])
    except (ValueError, LookupError, TypeError):
        return None
    tuned = None
    with suppress(ValueError, LookupError, TypeError):
        tuned = _positive(read_pmt(file)["rx_freq"])
    return _Header(sizes[0], sizes[1], sizes[2], *kind, *timing, tuned)


def _positive(value: Any) -> float | None:
    return float(value) if type(value) in (int, float) and 0 < value < inf else None


@dataclass
class _Files:
    headers: IO[bytes]
    data: IO[bytes]
    data_bytes: int

    def segments(self, place: int = 0, start: int = 0) -> Iterator[_Segment]:
        """Those with samples, from the one whose header is at `place`."""
        inline, header = self.headers is self.data, _header(self.headers, place)
        while header:
            start = place + header.own_bytes if inline else start
            stop = start + header.data_bytes
            following = stop if inline else place + header.own_bytes
            after = _header(self.headers, following) if stop <= self.data_bytes else None
            # A flowgraph that is killed leaves its last header without a length.
            if after is None and not (inline and header.data_bytes):
                stop = self.data_bytes
            if start < (stop := min(stop, self.data_bytes)):
                yield _Segment(header, place, start, stop)
            header, place, start = after, following, stop


def open_gnuradio(
    path: Path,
    headers: Path,
    stack: ExitStack,
    datatype: str | None,
    sample_rate: float | None,
    antennas: int,
) -> Recording:
    """Of a file whose rate changes, only the segments at `sample_rate` or the first one's."""
    if path == headers and path.suffix.lower() == ".hdr":
        path = path.with_suffix("")
    data = stack.enter_context(path.open("rb"))
    described = data if path == headers else stack.enter_context(headers.open("rb"))
    files = _Files(described, data, path.stat().st_size)
    if (first := next(files.segments(), None)) is None:
        raise FileError(f"{path}: holds GNU Radio's headers, but no samples")
    datatype = datatype or _datatype(path, first.header)
    part = component(datatype)
    width = 2 * part.itemsize * antennas
    rates = {segment.header.sample_rate for segment in files.segments()}
    stated = sample_rate if sample_rate and sample_rate in rates else first.header.sample_rate
    if others := sorted(rates - {stated}):
        note(
            f"{path}: its rate changes, and only the samples at {stated:g} are read; for others, "
            f"give --sample-rate {others[0]:.10g}"
        )
    recording = Recording(str(path), datatype, antennas, 0, [], stated)
    recording.dataset = None if path == headers else path

    def blocks(run: int) -> Iterator[Samples]:
        start, count = runs[run]
        spans = (each[2:] for each in islice(files.segments(start.place, start.start), count))
        return read_spans(str(path), data, part, antennas, spans)

    runs: list[tuple[_Segment, int]] = []  # each stretch's first segment, and their number
    passed = read = 0
    previous, tuned, rate = None, None, sample_rate or stated
    for segment in files.segments():
        header, sample = segment.header, passed // width
        passed += segment.stop - segment.start
        if header.sample_rate == stated:
            read += segment.stop - segment.start
            fresh = previous is None or previous.header.sample_rate != stated
            if rate and (previous is None or _is_stamped(previous, header, rate)):
                since, time = recording.clock[-1] if recording.clock else (0, 0)
                lost = (header.nanoseconds - time) * Fraction(rate) / 10**9 - (sample - since)
                fresh |= abs(lost) > 0.5
                recording.clock.append((sample, header.nanoseconds))
            tuned = header.tuned_hz or tuned  # another tag may have hidden it
            if fresh or tuned != recording.stretches[-1].tuned_hz:
                reader = partial(blocks, len(runs))
                recording.stretches.append(Stretch(sample, tuned, reader))
                runs.append((segment, 0))
            runs[-1] = runs[-1][0], runs[-1][1] + 1
        previous = segment
    assert previous
    # The sink ends with an empty segment's header if the last one was full.
    if previous.stop < files.data_bytes and not _header(described, previous.stop):
        note(f"{path}: is damaged at byte {previous.stop}, and is read only that far")
    elif previous.stop - previous.start < previous.header.data_bytes:
        note(f"{path}: is cut short, after {passed // width} samples")
    recording.length = read // width
    return recording


def _datatype(path: Path, header: _Header) -> str:
    """A vector of two real numbers is I and Q, as UHD gives its 16-bit samples."""
    if header.datatype and header.item_bytes % (2 * component(header.datatype).itemsize) == 0:
        return header.datatype
    if named := ENDINGS.get(path.suffix[1:].lower()):
        return named
    raise FileError(
        f"{path}: GNU Radio saved real samples, {NEEDS_COMPLEX}; if those alternate, give "
        f"--datatype {header.datatype or 'and their type'}"
    )


def _is_stamped(previous: _Segment, header: _Header, sample_rate: float) -> bool:
    """Whether a header's time is the radio's.

    The sink repeats the last time where another tag starts a segment, and adds the length of a
    full segment to it, even to a repeated one.
    """
    items = (previous.stop - previous.start) / previous.header.item_bytes
    step = float(header.nanoseconds - previous.header.nanoseconds) / 1e9
    rates = sample_rate, previous.header.sample_rate
    return bool(step) and all(abs(step * rate - items) > 1e-3 for rate in rates)
