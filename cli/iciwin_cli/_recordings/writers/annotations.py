"""The recording's SigMF metadata, with an annotation for each packet."""

import heapq
import json
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sigmf import SigMFFile, keys

from iciwin._contract.standards import Standard
from iciwin_cli._recordings.recording import Recording
from iciwin_cli._recordings.writers.drafts import replacing
from iciwin_cli._recordings.writers.found import Found

_START = keys.SAMPLE_START_KEY


@contextmanager
def write_annotations(
    path: Path, recording: Recording, standard: Standard
) -> Iterator[Callable[[Found], None]]:
    """Others' annotations are kept. Those of an earlier run for this standard are replaced."""
    document, generator = _metadata(path, recording), f"iciwin {standard.name}"
    kept = [
        each for each in document.pop("annotations") if each.get(keys.GENERATOR_KEY) != generator
    ]
    offset = document["global"].get(keys.OFFSET_KEY) or 0
    # Some recorders give an offset, and yet count their captures from 0.
    offset = int(min([offset, *(_start(each) for each in document["captures"][:1])]))

    def add(found: Found) -> None:
        packet, centre, shift = found.packet, found.tuned_hz or 0, found.packet.frequency_offset_hz
        annotation = {
            _START: offset + found.first_sample,
            keys.SAMPLE_COUNT_KEY: found.samples,
            keys.FREQ_LOWER_EDGE_KEY: centre + found.low_hz,
            keys.FREQ_UPPER_EDGE_KEY: centre + found.high_hz,
            keys.LABEL_KEY: found.label,
            keys.COMMENT_KEY: f"SNR {packet.snr_db:.1f} dB, offset {shift:.0f} Hz",
            keys.GENERATOR_KEY: generator,
        }
        spool.write(json.dumps(annotation) + "\n")

    # The library holds all annotations in memory, and sorts them again for each new one.
    with tempfile.TemporaryFile("w+", dir=path.parent) as spool:
        try:
            yield add
        finally:
            spool.seek(0)
            merged = heapq.merge(sorted(kept, key=_start), map(json.loads, spool), key=_start)
            _write(path, document, merged)


def _start(entry: dict[str, Any]) -> float:
    start = entry.get(_START)
    return start if isinstance(start, int | float) else 0


def _metadata(path: Path, recording: Recording) -> dict[str, Any]:
    """The recording's own, or new ones, pointing from `path` to the samples where SigMF can."""
    document = recording.metadata
    if document is None:
        made = SigMFFile(global_info={keys.NUM_CHANNELS_KEY: recording.antennas})
        tuned = recording.stretches[0].tuned_hz
        made.add_capture(0, {keys.FREQUENCY_KEY: tuned} if tuned else {})
        document = made.ordered_metadata()
    fields = document["global"] | {
        keys.DATATYPE_KEY: recording.datatype,
        keys.SAMPLE_RATE_KEY: recording.sample_rate,
    }
    fields.pop(keys.DATASET_KEY, None)
    data = recording.dataset
    if data is None or not data.parent.samefile(path.parent):
        fields[keys.METADATA_ONLY_KEY] = True
    elif data.name != path.with_suffix(keys.SIGMF_DATASET_EXT).name:
        fields[keys.DATASET_KEY] = data.name
    return document | {"global": fields}


def _write(path: Path, document: dict[str, Any], annotations: Iterable[dict[str, Any]]) -> None:
    with replacing(path) as draft, draft.open("x", encoding="ascii") as file:
        file.write(json.dumps(document, indent=4).removesuffix("\n}") + ',\n    "annotations": [')
        for index, annotation in enumerate(annotations):
            file.write(f"{',' * bool(index)}\n        {json.dumps(annotation)}")
        file.write("\n    ]\n}\n")
