"""SigMF's pairs and archives.

The `sigmf` library checks the metadata and says where each capture lies. The samples are streamed
from there, since the library maps a whole file, and unpacks a compressed one into memory.
"""

import json
import lzma
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import groupby
from math import isfinite
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from sigmf import SigMFFile, keys
from sigmf.error import SigMFError
from sigmf.sigmffile import get_dataset_filename_from_metadata, get_sigmf_filenames

from iciwin._contract import shown
from iciwin_cli._files import FileError
from iciwin_cli._recordings.readers.datatypes import component, likelier_datatype, parse_datatype
from iciwin_cli._recordings.readers.raw import HEAD_BYTES, read_blocks
from iciwin_cli._recordings.recording import Recording, Samples, Stretch, note

_META, _DATA = keys.SIGMF_METADATA_EXT, keys.SIGMF_DATASET_EXT
_START = keys.SAMPLE_START_KEY
_MAX_METADATA_BYTES = 2**28
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# What the samples' place, type and timing depend on. A fault in any other field does no harm.
_NEEDED = {
    "global": (
        keys.DATATYPE_KEY,
        keys.SAMPLE_RATE_KEY,
        keys.NUM_CHANNELS_KEY,
        keys.OFFSET_KEY,
        keys.TRAILING_BYTES_KEY,
    ),
    "captures": (_START, keys.FREQUENCY_KEY, keys.HEADER_BYTES_KEY),
}


class _Dataset(NamedTuple):
    file: IO[bytes]
    size: int
    path: Path | None


def is_sigmf(path: Path) -> bool:
    """Whether it names an archive, a file of a pair, or the pair without an ending."""
    if path.name.lower().endswith((_META, _DATA, *keys.SIGMF_ARCHIVE_EXTS)):
        return True
    return not path.exists() and Path(f"{path}{_META}").exists()


def open_sigmf(path: Path, stack: ExitStack, datatype: str | None) -> Recording:
    """Channels become antennas. A `datatype` replaces the metadata's."""
    if path.name.lower().endswith(tuple(keys.SIGMF_ARCHIVE_EXTS)):
        with path.open("rb"), _unpacking(path):
            document, dataset = _archive(path, stack)
    else:
        path = get_sigmf_filenames(path)["meta_fn"]
        document, dataset = _pair(path, stack)
    stated = datatype or document["global"].get(keys.DATATYPE_KEY)
    datatype = parse_datatype(stated, f"{path}: {keys.DATATYPE_KEY}")
    described = _described(path, document, datatype)
    antennas, captures = int(described.num_channels), described.get_captures()
    part = component(datatype)
    width = 2 * part.itemsize * antennas
    described.data_size_bytes = dataset.size
    spans = [described.get_capture_byte_boundaries(index) for index in range(len(captures))]
    end = dataset.size - described.get_global_field(keys.TRAILING_BYTES_KEY, 0)
    if end <= spans[0][0]:
        raise FileError(f"{path}: its data file holds no samples")
    if spans[-1][0] > end:
        note(f"{path}: the data end before the last capture starts, so they may be cut short")

    def blocks(run: list[int]) -> Iterator[Samples]:
        with _unpacking(path):
            for first, last in (spans[index] for index in run):
                if first < end:
                    dataset.file.seek(first)
                    yield from read_blocks(
                        str(path), dataset.file, part, antennas, min(last, end) - first
                    )

    # Recorders also start a capture just to give the time, so packets may lie across two.
    stretches = []
    for tuned, group in groupby(range(len(spans)), lambda i: captures[i].get(keys.FREQUENCY_KEY)):
        run = list(group)
        stretches.append(Stretch(captures[run[0]][_START], tuned or None, partial(blocks, run)))
    with _unpacking(path):
        dataset.file.seek(spans[0][0])
        head = dataset.file.read(HEAD_BYTES)
    return Recording(
        str(path),
        datatype,
        antennas,
        sum(max(min(last, end) - first, 0) for first, last in spans) // width,
        stretches,
        described.get_global_field(keys.SAMPLE_RATE_KEY, 0.0),
        list(_clock(path, captures, document["captures"])),
        dataset.path,
        document,
        likelier_datatype(head, datatype),
    )


def _brief(message: object) -> str:
    """A library's message, which may quote the file, on one short line."""
    return "".join(each if each.isprintable() else " " for each in str(message)[:200])


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError) as error:
        problem = str(error).partition("\n")[0].rstrip(":")
        raise FileError(f"{path}: is damaged or cut short ({problem})") from None


def _pair(path: Path, stack: ExitStack) -> tuple[dict[str, Any], _Dataset]:
    if not path.exists():
        raise FileError(f"{path}: is missing; to read the data alone, give --datatype")
    with path.open("rb") as file:
        document = read_document(path, file)
    try:
        with warnings.catch_warnings(action="ignore"):
            data = get_dataset_filename_from_metadata(path, document)
    except (SigMFError, TypeError) as error:
        raise FileError(f"{path}: {_brief(error)}") from None
    if data is None:
        raise FileError(f"{path}: its samples' file, {path.with_suffix(_DATA).name}, is missing")
    return document, _Dataset(stack.enter_context(data.open("rb")), data.stat().st_size, data)


def _archive(path: Path, stack: ExitStack) -> tuple[dict[str, Any], _Dataset]:
    member: Any
    if path.suffix.lower() == ".zip":
        zipped = stack.enter_context(zipfile.ZipFile(path))
        sizes, member = {info.filename: info.file_size for info in zipped.infolist()}, zipped.open
    else:
        tar = stack.enter_context(tarfile.open(path))  # noqa: SIM115
        sizes, member = {info.name: info.size for info in tar if info.isfile()}, tar.extractfile
    # macOS packs a hidden twin of each file.
    metas = [name for name in sizes if name.endswith(_META) and "/._" not in f"/{name}"]
    if len(metas) != 1:
        advice = "; unpack it, and name one" * bool(metas)
        raise FileError(f"{path}: holds {len(metas)} {_META} files, expected one{advice}")
    meta = PurePosixPath(metas[0])
    document = read_document(path, stack.enter_context(member(metas[0])))
    wanted = meta.with_suffix(_DATA), meta.parent / str(document["global"].get(keys.DATASET_KEY))
    for name, size in sizes.items():
        if PurePosixPath(name) in wanted:
            return document, _Dataset(stack.enter_context(member(name)), size, None)
    raise FileError(f"{path}: holds no {_DATA} file beside its metadata")


def read_document(path: Path, file: IO[bytes]) -> dict[str, Any]:
    """Metadata whose three sections have the right types. Their fields are not checked."""
    text = b""
    while (more := file.read(2**22)) and len(text) <= _MAX_METADATA_BYTES:
        text += more
    if more:
        raise FileError(f"{path}: the metadata take over {_MAX_METADATA_BYTES >> 20} MiB")
    try:
        try:
            document = json.loads(text)
        except UnicodeDecodeError:  # a description that was saved in a Windows code page
            document = json.loads(text.decode("cp1252"))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path}: the metadata are not valid JSON ({error})") from None
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise FileError(f'{path}: the metadata have no "global" object')
    for name in ("captures", "annotations"):
        entries = document[name] = document.get(name) or []
        if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
            raise FileError(f'{path}: the metadata\'s "{name}" are not a list of objects')
    return document


def _described(path: Path, document: dict[str, Any], datatype: str) -> Any:
    """The library's checked view of the needed fields, counting samples from the file's start."""

    def needed(section: str, fields: dict[str, Any]) -> dict[str, Any]:
        kept = {key: fields[key] for key in _NEEDED[section] if fields.get(key) is not None}
        for key, value in kept.items():
            if isinstance(value, float) and not isfinite(value):
                raise FileError(f"{path}: {key}: got {value}, expected a number")
        return {k: int(v) if isinstance(v, float) and v % 1 == 0 else v for k, v in kept.items()}

    fields = needed("global", document["global"]) | {keys.DATATYPE_KEY: datatype}
    captures = [needed("captures", each) for each in document["captures"]] or [{}]
    captures[0].setdefault(_START, fields.get(keys.OFFSET_KEY, 0))
    described = SigMFFile({"global": fields, "captures": captures, "annotations": []})
    try:
        described.validate()
    except Exception as error:  # jsonschema's, which is the library's own affair
        where = [step for step in getattr(error, "path", ()) if isinstance(step, str)][-1:]
        problem = ": ".join([*where, _brief(getattr(error, "message", error))])
        raise FileError(f"{path}: damaged metadata: {problem}") from None
    captures = described.get_captures()
    offset = min(described.offset, captures[0][_START])
    for capture in captures:
        capture[_START] -= offset
    return described


def _clock(path: Path, captures: list[Any], originals: list[Any]) -> Iterator[tuple[int, int]]:
    for capture, original in zip(captures, originals, strict=False):
        if (text := original.get(keys.DATETIME_KEY)) is not None:
            try:
                time = datetime.fromisoformat(text)
            except (TypeError, ValueError):
                note(f"{path}: {keys.DATETIME_KEY} {shown(text)} is no date, and is ignored")
                continue
            since = time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH
            yield capture[_START], 1000 * (since // timedelta(microseconds=1))
