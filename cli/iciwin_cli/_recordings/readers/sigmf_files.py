"""SigMF's pairs and archives.

The `sigmf` library checks the metadata. The samples are found and streamed here, since the library
maps a whole file, unpacks a compressed one into memory, and walks all captures to find each one.
"""

import json
import tarfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import accumulate, pairwise
from math import isfinite
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from sigmf import SigMFFile, keys
from sigmf.error import SigMFError
from sigmf.sigmffile import get_dataset_filename_from_metadata

from iciwin_cli._files import FileError
from iciwin_cli._recordings.readers.captures import follow
from iciwin_cli._recordings.readers.datatypes import component, likelier_datatype, parse_datatype
from iciwin_cli._recordings.readers.names import sibling, with_ending
from iciwin_cli._recordings.readers.raw import HEAD_BYTES, read_spans
from iciwin_cli._recordings.recording import Recording, Samples, Stretch, note

_Fields = dict[str, Any]

_META, _DATA = keys.SIGMF_METADATA_EXT, keys.SIGMF_DATASET_EXT
_START = keys.SAMPLE_START_KEY
_MAX_METADATA_BYTES = 2**28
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
    return not path.exists() and with_ending(path, _META).exists()


def open_sigmf(
    path: Path,
    stack: ExitStack,
    datatype: str | None,
    sample_rate: float | None,
    tuned_hz: float | None,
) -> Recording:
    """Channels become antennas. A field that an argument replaces is not checked."""
    if path.name.lower().endswith(tuple(keys.SIGMF_ARCHIVE_EXTS)):
        with path.open("rb"), _unpacking(path):
            document, dataset = _archive(path, stack)
    else:
        if (ending := path.suffix.lower()) != _META:
            path = sibling(path, _META) if ending == _DATA else with_ending(path, _META)
        document, dataset = _pair(path, stack)
    fields, captures = _checked(path, document, datatype, sample_rate, tuned_hz)
    datatype, antennas = str(fields[keys.DATATYPE_KEY]), fields.get(keys.NUM_CHANNELS_KEY, 1)
    part, stated_rate = component(datatype), fields.get(keys.SAMPLE_RATE_KEY, 0.0)
    width = 2 * part.itemsize * antennas
    # Some recorders give an offset, and yet count their captures from 0.
    offset = min(fields.get(keys.OFFSET_KEY, 0), captures[0][_START])
    end = dataset.size - fields.get(keys.TRAILING_BYTES_KEY, 0)
    spans = _spans(captures, offset, width, end)
    if end <= spans[0][0]:
        raise FileError(f"{path}: its data file holds no samples")
    if spans[-1][0] > end:
        note(f"{path}: the data end before the last capture starts, so they may be cut short")

    def blocks(first: int, stop: int) -> Iterator[Samples]:
        with _unpacking(path):
            yield from read_spans(str(path), dataset.file, part, antennas, spans[first:stop])

    followed = list(follow(path, captures, offset, sample_rate or stated_rate))
    # Recorders also start a capture just to give the time, so packets may lie across two.
    firsts = [0] + [
        index
        for index, (before, capture) in enumerate(pairwise(followed), 1)
        if capture.after_gap or capture.tuned_hz != before.tuned_hz
    ]
    with _unpacking(path):
        dataset.file.seek(spans[0][0])
        head = dataset.file.read(HEAD_BYTES)
    return Recording(
        str(path),
        datatype,
        antennas,
        sum(max(stop - start, 0) for start, stop in spans) // width,
        [
            Stretch(
                followed[first].first_sample, followed[first].tuned_hz, partial(blocks, first, stop)
            )
            for first, stop in pairwise([*firsts, len(spans)])
        ],
        stated_rate,
        [(x.first_sample, x.nanoseconds) for x in followed if x.nanoseconds is not None],
        dataset.path,
        document,
        likelier_datatype(head, datatype),
    )


def _spans(captures: list[_Fields], offset: int, width: int, end: int) -> list[tuple[int, int]]:
    """Where each capture's bytes start and stop, in a file whose samples stop at `end`."""
    headers = list(accumulate(each.get(keys.HEADER_BYTES_KEY, 0) for each in captures))
    places = [(each[_START] - offset) * width for each in captures]
    return [
        (before + start, min(before + stop, end))
        for before, (start, stop) in zip(headers, pairwise([*places, end]), strict=True)
    ]


def _brief(message: object) -> str:
    """A library's message, which may quote the file, on one short line."""
    return " ".join(str(message)[:200].split())


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:  # each kind of archive and of compression has errors of its own
        problem = _brief(str(error).partition("\n")[0].rstrip(":"))
        if isinstance(error, RuntimeError):  # a password, or a method that Python lacks
            problem = "it is encrypted" if "encrypted" in problem else problem
            raise FileError(
                f"{path}: cannot be unpacked here ({problem}); unpack it first"
            ) from None
        if isinstance(error, OSError) and error.strerror:
            raise FileError(f"{path}: {error.strerror}") from None
        raise FileError(f"{path}: is damaged or cut short ({problem})") from None


def _pair(path: Path, stack: ExitStack) -> tuple[dict[str, Any], _Dataset]:
    if not path.exists():
        raise FileError(f"{path}: is missing; to read the data alone, give --datatype")
    with path.open("rb") as file:
        document = read_document(path, file)
    data = sibling(path, _DATA)
    if document["global"].get(keys.DATASET_KEY):
        try:
            with warnings.catch_warnings(action="ignore"):
                data = get_dataset_filename_from_metadata(path, document)
        except (SigMFError, TypeError) as error:
            raise FileError(f"{path}: {_brief(error)}") from None
    if not data.is_file():
        raise FileError(f"{path}: its samples' file, {data.name}, is missing")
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
    metas = [name for name in sizes if name.lower().endswith(_META) and "/._" not in f"/{name}"]
    if len(metas) != 1:
        advice = "; unpack it, and name one" * bool(metas)
        raise FileError(f"{path}: holds {len(metas)} {_META} files, expected one{advice}")
    meta = PurePosixPath(metas[0])
    document = read_document(path, stack.enter_context(member(metas[0])))
    named = meta.parent / str(document["global"].get(keys.DATASET_KEY))
    for name, size in sizes.items():
        data = PurePosixPath(name)
        if data == named or (
            data.suffix.lower() == _DATA and data.with_suffix(meta.suffix) == meta
        ):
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


def _checked(
    path: Path,
    document: _Fields,
    datatype: str | None,
    sample_rate: float | None,
    tuned_hz: float | None,
) -> tuple[_Fields, list[_Fields]]:
    """The needed fields of the whole, and of each capture, as the library accepts them."""

    def needed(section: str, fields: _Fields) -> _Fields:
        return {k: _number(fields[k]) for k in _NEEDED[section] if fields.get(k) is not None}

    fields = needed("global", document["global"])
    stated = fields.get(keys.DATATYPE_KEY)
    if str(stated).startswith("r") and fields.get(keys.NUM_CHANNELS_KEY) == 2:
        note(f"{path}: its two real channels are taken as I and Q")  # as a converted WAV has them
        stated, fields[keys.NUM_CHANNELS_KEY] = f"c{str(stated)[1:]}", 1
    fields[keys.DATATYPE_KEY] = parse_datatype(datatype or stated, f"{path}: {keys.DATATYPE_KEY}")
    rate = fields.get(keys.SAMPLE_RATE_KEY)
    if sample_rate and not (isinstance(rate, int | float) and 0 < rate <= 1e12):
        fields.pop(keys.SAMPLE_RATE_KEY, None)
    originals = document["captures"] or [{}]
    captures = [needed("captures", each) for each in originals]
    captures[0].setdefault(_START, fields.get(keys.OFFSET_KEY, 0))
    if tuned_hz:
        for capture in captures:
            capture.pop(keys.FREQUENCY_KEY, None)
    _validate(path, fields, captures)
    for capture, original in zip(captures, originals, strict=True):
        capture[keys.DATETIME_KEY] = original.get(keys.DATETIME_KEY)
        if (count := original.get(keys.GLOBAL_INDEX_KEY)) is not None:
            capture[keys.GLOBAL_INDEX_KEY] = _number(count)
    counts = (each.get(keys.GLOBAL_INDEX_KEY, 0) for each in captures)
    if any(type(count) is not int or not 0 <= count < 2**64 for count in counts):
        note(f"{path}: a {keys.GLOBAL_INDEX_KEY} is no count of samples, so all are ignored")
        for capture in captures:
            capture.pop(keys.GLOBAL_INDEX_KEY, None)
    return fields, captures


def _number(value: Any) -> Any:
    """Scripts save numbers as text, and whole numbers with a point."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = int(value) if value.isdigit() else float(value)
    return int(value) if isinstance(value, float) and value % 1 == 0 else value


def _validate(path: Path, fields: _Fields, captures: list[_Fields]) -> None:
    for key, value in (item for each in (fields, *captures) for item in each.items()):
        if isinstance(value, float) and not isfinite(value):
            raise FileError(f"{path}: {key}: got {value}, expected a number")
    try:
        SigMFFile({"global": fields, "captures": captures, "annotations": []}).validate()
    except Exception as error:  # jsonschema's, which is the library's own affair
        where = [step for step in getattr(error, "path", ()) if isinstance(step, str)][-1:]
        problem = ": ".join([*where, _brief(getattr(error, "message", error))])
        raise FileError(f"{path}: damaged metadata: {problem}") from None
