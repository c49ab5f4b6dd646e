"""The recording's SigMF metadata, with an annotation for each packet."""

import heapq
import json
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import Any

from sigmf import keys

from iciwin._contract.standards import Standard
from iciwin_cli._recordings.recording import Recording
from iciwin_cli._recordings.writers.disk import WriteError, append, naming, replacing, unwritten
from iciwin_cli._recordings.writers.found import Found
from iciwin_cli._recordings.writers.metadata import GENERATOR, Document, Metadata

_START = keys.SAMPLE_START_KEY
_MOST_OVERTAKING = 4096  # far more packets than can lie within one


@contextmanager
def write_annotations(
    path: Path, recording: Recording, standard: Standard
) -> Iterator[Callable[[Found], None]]:
    """Those of an earlier run for this standard are replaced, and all else is kept.

    The file is read only at the end, so what another tool adds meanwhile is kept too.
    """
    generator, decoded, spooled = f"{GENERATOR} {standard.name}", False, True

    def add(found: Found) -> None:
        nonlocal decoded, spooled
        decoded |= found.packet.ok
        record = json.dumps(_annotation(found) | {keys.GENERATOR_KEY: generator}) + "\n"
        try:
            with naming(path, unwritten(path)):
                append(spool, record.encode())
        except WriteError:
            spooled = False
            raise

    # The library holds all annotations in memory, and sorts them again for each new one.
    with tempfile.TemporaryFile(buffering=0, dir=path.parent) as spool:
        try:
            yield add
        finally:
            if spooled:
                spool.seek(0)
                document = Metadata(path, recording).document(decoded)
                with BufferedReader(spool) as lines:
                    _write(path, document, generator, _in_order(map(json.loads, lines)))


def _annotation(found: Found) -> dict[str, Any]:
    packet, centre, shift = found.packet, found.tuned_hz or 0, found.packet.frequency_offset_hz
    return {
        _START: found.first_sample,
        keys.SAMPLE_COUNT_KEY: found.samples,
        keys.FREQ_LOWER_EDGE_KEY: centre + found.low_hz,
        keys.FREQ_UPPER_EDGE_KEY: centre + found.high_hz,
        keys.LABEL_KEY: found.label,
        keys.COMMENT_KEY: f"SNR {packet.snr_db:.1f} dB, offset {shift:.0f} Hz",
    }


def _start(entry: dict[str, Any], key: str = _START) -> float:
    start = entry.get(key)
    return start if isinstance(start, int | float) else 0


def _in_order(entries: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """SigMF wants them by their starts, but a live source gives packets as they end."""
    waiting: list[tuple[int, int, dict[str, Any]]] = []
    for index, entry in enumerate(entries):
        heapq.heappush(waiting, (entry[_START], index, entry))
        if len(waiting) > _MOST_OVERTAKING:
            yield heapq.heappop(waiting)[2]
    yield from (entry for _, _, entry in sorted(waiting))


def _write(path: Path, document: Document, generator: str, new: Iterable[dict[str, Any]]) -> None:
    kept = [each for each in document["annotations"] if each.get(keys.GENERATOR_KEY) != generator]
    # Some recorders give an offset, and yet count their captures from 0.
    stated = _start(document["global"], keys.OFFSET_KEY)
    offset = int(min([stated, *map(_start, document["captures"][:1])]))
    moved = (each | {_START: offset + each[_START]} for each in new)
    head = json.dumps({key: x for key, x in document.items() if key != "annotations"}, indent=4)
    with replacing(path) as file:
        file.write(head.removesuffix("\n}").encode() + b',\n    "annotations": [')
        for index, each in enumerate(heapq.merge(sorted(kept, key=_start), moved, key=_start)):
            file.write(f"{',' * bool(index)}\n        {json.dumps(each)}".encode())
        file.write(b"\n    ]\n}\n")
