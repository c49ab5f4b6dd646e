"""Files that hold nothing but interleaved I and Q."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from io import BufferedReader, FileIO
from pathlib import Path
from typing import IO, Any

import numpy as np

from iciwin_cli._files import FileError
from iciwin_cli._recordings.readers.datatypes import (
    ENDINGS,
    component,
    likelier_datatype,
    to_samples,
)
from iciwin_cli._recordings.recording import BLOCK_VALUES, Recording, Samples, Stretch, note

HEAD_BYTES = 2**16


def open_raw(path: Path, stack: ExitStack, datatype: str | None, antennas: int) -> Recording:
    """A device is read as a file is, until it ends."""
    name = str(path)
    file = stack.enter_context(BufferedReader(FileIO(name), HEAD_BYTES))
    head = file.peek()
    datatype = raw_datatype(name, path, head, datatype)
    part = component(datatype)
    size = path.stat().st_size if path.is_file() else None
    return Recording(
        name,
        datatype,
        antennas,
        None if size is None else size // (2 * part.itemsize * antennas),
        [Stretch(0, None, lambda: read_spans(name, file, part, antennas, [(0, sys.maxsize)]))],
        dataset=None if size is None else path,
        likelier_datatype=likelier_datatype(head, datatype),
    )


def has_wav_header(head: bytes) -> bool:
    """Whether a file's first bytes are those of WAV or RF64."""
    return head[:4] in (b"RIFF", b"RF64") and head[8:12] == b"WAVE"


def raw_datatype(name: str, path: Path, head: bytes, datatype: str | None) -> str:
    """The type of the samples that start with `head`, in which no header is expected."""
    if not head:
        raise FileError(f"{name}: is empty")
    if has_wav_header(head):
        raise FileError(
            f"{name}: is a WAV file, which cannot be read through a pipe; name the file"
        )
    if head[1:3] == b"\x07\x02" and b"rx_rate" in head[:150]:
        note(
            f"{name}: starts with a header of GNU Radio's File Meta Sink, which is damaged or "
            "comes through a pipe, and so is taken as samples"
        )
    if datatype := datatype or ENDINGS.get(path.suffix[1:].lower()):
        return datatype
    if path.suffix.lower() == ".wav":
        raise FileError(f"{name}: has no WAV header; if it holds raw samples, give --datatype")
    guess = likelier_datatype(head, "cu32_be")
    advice = f"{guess}, which its bytes look like" if guess else "cf32_le, ci16_le, ci8 or cu8"
    raise FileError(f"{name}: its name does not tell the samples' type; give --datatype {advice}")


def read_spans(
    name: str, file: IO[bytes], part: np.dtype[Any], antennas: int, spans: Iterable[tuple[int, int]]
) -> Iterator[Samples]:
    """The samples between each start and stop, as one stream of full blocks."""
    width = 2 * part.itemsize * antennas
    step, held = max(BLOCK_VALUES // antennas, 1) * width, bytearray()
    for start, stop in spans:
        if file.seekable():
            file.seek(start)
        while start < stop and (more := file.read(min(stop - start, step - len(held)))):
            start += len(more)
            held += more
            if len(held) == step:
                yield _samples(held, part, antennas)
                held = bytearray()
    if len(held) >= width:
        yield _samples(held, part, antennas)
    if rest := len(held) % width:
        note(f"{name}: the last sample is cut, with {rest} of {width} bytes, and is left out")


def _samples(data: bytearray, part: np.dtype[Any], antennas: int) -> Samples:
    values = len(data) // (2 * antennas * part.itemsize) * 2 * antennas
    return to_samples(np.frombuffer(data, part, values).reshape(-1, antennas, 2))
