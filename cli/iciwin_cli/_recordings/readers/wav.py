"""WAV and RF64 files whose channels are I and Q, as SDR programs save them.

libsndfile reads the format and converts the samples. It would trust the length in the header, which
is wrong in a recording that was not stopped properly or passed 4 GiB, and it does not show the
`auxi` chunk. So those two are looked up here.
"""

import os
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

import numpy as np

from iciwin_cli._files import FileError
from iciwin_cli._recordings.readers.datatypes import NEEDS_COMPLEX
from iciwin_cli._recordings.readers.raw import has_wav_header
from iciwin_cli._recordings.recording import BLOCK_VALUES, Recording, Samples, Stretch, note

_DATATYPES = {
    "PCM_U8": ("cu8", 1),
    "PCM_16": ("ci16_le", 2),
    "PCM_24": ("ci24_le", 3),
    "PCM_32": ("ci32_le", 4),
    "FLOAT": ("cf32_le", 4),
    "DOUBLE": ("cf64_le", 8),
}
_CHUNK_NAME = re.compile(rb"\w[\w ]{3}")
_MAX_AUXI_BYTES = 2**16
_WRAP = 2**32  # of a chunk's length, and of the frequency in `auxi`
_ITS_BAND_HZ = (5.8e9, 6.0e9)

# As in SDRSharp_20260102_030405Z_5900000000Hz_IQ.wav and HDSDR_20260102_030405Z_5900000kHz_RF.wav.
_NAMED_HERTZ = re.compile(r"(?<![\d.,])(\d+(?:[.,]\d+)?) ?([kmg]?)hz", re.IGNORECASE)
_NAMED_UTC = re.compile(r"\d{8}_\d{6}Z")
_LOWEST_NAMED_HZ = 200e6  # a smaller figure in a name may be a rate or a bandwidth


def is_wav(path: Path) -> bool:
    """Whether it is a file that starts as one."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return has_wav_header(file.read(12))


def open_wav(path: Path, stack: ExitStack, tuned_hz: float | None) -> Recording:
    """Each two channels are an antenna. A `tuned_hz` replaces the file's."""
    import soundfile

    try:
        # A descriptor spares the library the file's name, which it may be unable to encode.
        with soundfile.SoundFile(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))) as wav:
            rate, channels, subtype = wav.samplerate, wav.channels, wav.subtype
    except soundfile.LibsndfileError as error:
        raise FileError(f"{path}: is a damaged WAV file ({error.error_string})") from None
    if subtype not in _DATATYPES:
        raise FileError(f"{path}: holds compressed sound ({subtype}), expected samples of I and Q")
    if channels % 2:
        raise FileError(f"{path}: holds real samples, {NEEDS_COMPLEX} as two channels")
    datatype, size = _DATATYPES[subtype]
    file = stack.enter_context(path.open("rb"))
    start, stop, auxi = _layout(path, file)
    if not (length := (stop - start) // (size * channels)):
        raise FileError(f"{path}: holds no samples")

    def blocks() -> Iterator[Samples]:
        window, step = _Window(file, start, stop), max(2 * BLOCK_VALUES // channels, 1)
        with soundfile.SoundFile(window, "r", rate, channels, subtype, "LITTLE", "RAW") as data:
            for first in range(0, length, step):
                values = data.read(count := min(step, length - first), "float32")
                if len(values) < count:
                    cause = window.error or "it has become shorter"
                    raise FileError(f"{path}: cannot be read to its end ({cause})")
                yield values.view(np.complex64)

    stated, date = _described(auxi)
    stretch = Stretch(0, tuned_hz or _tuned_hz(path, stated), blocks)
    recording = Recording(str(path), datatype, channels // 2, length, [stretch], float(rate))
    if date := date or _named_date(path):
        recording.clock.append((0, round(date.timestamp() * 1e3) * 10**6))
    return recording


class _Window:
    """A file's bytes between two places. An error cannot pass through the library, and is kept."""

    def __init__(self, file: IO[bytes], start: int, stop: int) -> None:
        self.error: OSError | None = None
        self._file, self._start, self._size, self._place = file, start, stop - start, 0

    def tell(self) -> int:
        return self._place

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._size)[whence]
        return self._place

    def read(self, count: int) -> bytes:
        try:
            self._file.seek(self._start + self._place)
            data = self._file.read(max(min(count, self._size - self._place), 0))
        except OSError as error:
            self.error, data = error, b""
        self._place += len(data)
        return data


def _layout(path: Path, file: IO[bytes]) -> tuple[int, int, bytes]:
    """Where the samples start and stop, and the `auxi` chunk, which may follow them."""
    end, place, long_size, auxi = file.seek(0, os.SEEK_END), 12, None, b""
    data: tuple[int, int] | None = None

    def chunk(place: int) -> tuple[bytes, int]:
        file.seek(min(place, end))
        head = file.read(8)
        return (head[:4], int.from_bytes(head[4:], "little")) if len(head) == 8 else (b"", 0)

    def is_chunk(place: int) -> bool:
        name, size = chunk(place)
        return bool(_CHUNK_NAME.fullmatch(name)) and place + 8 + size <= end

    while (found := chunk(place))[0]:
        (name, size), place = found, place + 8
        if name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], "little")
        elif name == b"auxi":
            auxi = file.read(min(size, _MAX_AUXI_BYTES))
        elif name == b"data" and data is None:
            size = long_size if long_size is not None and size == _WRAP - 1 else size
            if not (0 <= end - place - size <= 1 or is_chunk(place + size + size % 2)):
                note(f"{path}: its header's length is wrong, so it is read to its end")
                size = end - place
            data = place, place + size
        place += size + size % 2
    if data is None:
        raise FileError(f"{path}: is a damaged WAV file (its samples cannot be found)")
    return *data, auxi


def _described(auxi: bytes) -> tuple[float | None, datetime | None]:
    """The centre and the start: in SDR Console's XML, or in SpectraVue's record, as others have."""
    tuned, date = None, None
    with suppress(ValueError, struct.error):
        if auxi.startswith((b"<\0", b"\xff\xfe<\0", b"<?")):
            text = auxi.decode("utf-8" if auxi[1:2] == b"?" else "utf-16", errors="replace")
            fields: dict[str, Any] = dict(re.findall(r'\s(\w+)="([^"]*)"', text))
            tuned = int(fields.get("RadioCenterFreq", 0))
            date = datetime.strptime(fields.get("CurrentTimeUTC", ""), "%d-%m-%Y %H:%M:%S")
            date = date.replace(tzinfo=UTC)
        else:
            year, month, _, day, *time, millisecond, tuned = struct.unpack_from("<8H16xI", auxi)
            date = datetime(year, month, day, time[0], time[1], time[2], 1000 * millisecond, UTC)
    # A recorder may also store a frequency that is too large as the largest one.
    return tuned if tuned and 0 < tuned < 1e12 and tuned not in (
        2**31 - 1,
        _WRAP - 1,
    ) else None, date


def _tuned_hz(path: Path, stated: float | None) -> float | None:
    """SpectraVue's record has 32 bits, so 5.9 GHz is stored there as 1.605 GHz."""
    figures = (
        float(Decimal(number.replace(",", ".")) * 1000 ** " kmg".index(prefix.lower() or " "))
        for number, prefix in _NAMED_HERTZ.findall(path.stem)
    )
    named = max((figure for figure in figures if _LOWEST_NAMED_HZ < figure < 1e12), default=None)
    if stated is None:
        return named
    if named:
        unwrapped = stated + _WRAP * max(round((named - stated) / _WRAP), 0)
        return unwrapped if abs(unwrapped - named) < 0.01 * named or named < _WRAP else named
    if _ITS_BAND_HZ[0] < stated + _WRAP < _ITS_BAND_HZ[1]:
        note(f"{path}: its frequency of {stated / 1e6:g} MHz is taken to have overflowed 32 bits")
        return stated + _WRAP
    return stated


def _named_date(path: Path) -> datetime | None:
    """Only one in UTC. SDR++ names its files by the local time, in a zone that is not known."""
    with suppress(ValueError):
        if match := _NAMED_UTC.search(path.stem):
            return datetime.strptime(match[0], "%Y%m%d_%H%M%S%z")
    return None
