"""The SigMF document that a run's annotations go into. Nothing of the user's in it may change."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from itertools import count
from pathlib import Path
from typing import Any

from sigmf import SigMFFile, keys

from iciwin._contract import shown
from iciwin_cli._files import FileError
from iciwin_cli._recordings.readers.names import sibling
from iciwin_cli._recordings.readers.sigmf_files import read_document
from iciwin_cli._recordings.recording import EPOCH, Recording, note
from iciwin_cli._recordings.writers.disk import replacing

Document = dict[str, Any]

GENERATOR = "iciwin"
_RECORDER = "iciwin decode"  # marks the metadata that were made from flags
_SETTINGS = (keys.DATATYPE_KEY, keys.SAMPLE_RATE_KEY, keys.NUM_CHANNELS_KEY)
_POINTERS = (keys.DATASET_KEY, keys.METADATA_ONLY_KEY)
_MADE = {*_SETTINGS, *_POINTERS, keys.VERSION_KEY, keys.OFFSET_KEY, keys.RECORDER_KEY}


@dataclass
class Metadata:
    """Those at `path`, which need not exist yet, for this recording."""

    path: Path
    recording: Recording

    def document(self, decoded: bool) -> Document:
        """The file's own, if it describes the recording. Any other is set aside for a new one.

        Args:
            decoded: Whether a packet has borne out the run's flags.
        """
        fresh, earlier = self._fresh(), None
        if not self.path.exists() or not self.path.stat().st_size:
            return fresh
        with self.path.open("rb") as file, suppress(FileError):
            earlier = read_document(self.path, file)
        if earlier is None or not self._describes(earlier, fresh):
            if earlier is None or not _holds_only_ours(earlier):
                note(f"{self.path} did not describe this recording, and is now {self._set_aside()}")
            return fresh
        if decoded and self._is_derived(earlier):
            earlier["global"] |= _settings(fresh)
            if self.recording.metadata is None and len(earlier["captures"]) == 1:
                earlier["captures"][0] |= fresh["captures"][0]
        for key, used in _settings(fresh).items():
            stated = earlier["global"].get(key, 1 if key == keys.NUM_CHANNELS_KEY else None)
            if stated != used:
                kept = f"still has no {key}" if stated is None else f"keeps {key} {shown(stated)}"
                note(f"{self.path} {kept}, but its packets were sought with {shown(used)}")
        return earlier

    def _is_input(self) -> bool:
        named = Path(self.recording.name)
        return self.recording.metadata is not None and named.exists() and named.samefile(self.path)

    def _fresh(self) -> Document:
        """The recording's own, or new ones, pointing to the samples where SigMF can."""
        recording, path = self.recording, self.path
        document = recording.metadata
        if document is None:
            fields = {keys.NUM_CHANNELS_KEY: recording.antennas, keys.RECORDER_KEY: _RECORDER}
            document = SigMFFile(global_info=fields).ordered_metadata()
            document["captures"] = _captures(recording)
        fields = document["global"] | {
            keys.DATATYPE_KEY: recording.datatype.replace("24", "32"),  # SigMF has no 24 bits
            keys.SAMPLE_RATE_KEY: recording.sample_rate,
        }
        if keys.NUM_CHANNELS_KEY in fields:
            fields[keys.NUM_CHANNELS_KEY] = recording.antennas
        fields.pop(keys.DATASET_KEY, None)
        data = recording.dataset
        if data is None or not data.parent.samefile(path.parent):
            fields[keys.METADATA_ONLY_KEY] = True
        elif data.name != path.with_suffix(keys.SIGMF_DATASET_EXT).name:
            fields[keys.DATASET_KEY] = data.name
        return document | {"global": fields}

    def _describes(self, earlier: Document, fresh: Document) -> bool:
        if self._is_input():
            return True
        data, folder = self.recording.dataset, self.path.parent
        named = earlier["global"].get(keys.DATASET_KEY)
        theirs = folder / str(named or sibling(self.path, keys.SIGMF_DATASET_EXT).name)
        with suppress(OSError, ValueError):
            if data and theirs.samefile(data):
                return True
        if named or _holds_only_ours(earlier):
            return False
        # It names no samples, so it is known by its own name, or by what it says of them.
        if Path(self.recording.name).with_suffix("").resolve() == folder.resolve() / self.path.stem:
            return True
        return _settings(earlier) == _settings(fresh) and earlier["captures"] == fresh["captures"]

    def _is_derived(self, earlier: Document) -> bool:
        """Whether its settings are only an earlier run's flags, which this run may correct."""
        if self._is_input():
            return False
        if (source := self.recording.metadata) is None:
            return bool(earlier["global"].get(keys.RECORDER_KEY) == _RECORDER)
        ours, theirs = (
            {key: x for key, x in each["global"].items() if key not in (*_SETTINGS, *_POINTERS)}
            for each in (earlier, source)
        )
        return ours == theirs

    def _set_aside(self) -> Path:
        copies = (self.path.with_suffix(f".old-{number}{self.path.suffix}") for number in count(1))
        copy = next(each for each in copies if not each.exists())
        with replacing(copy, like=self.path) as file:
            file.write(self.path.read_bytes())
        return copy


def _captures(recording: Recording) -> list[dict[str, Any]]:
    """One for each stretch, with its time if the recording has a clock."""
    captures, timed = [], any(time for _, time in recording.clock)
    for first, tuned, _ in recording.stretches:
        capture: dict[str, Any] = {keys.SAMPLE_START_KEY: first}
        if tuned:
            capture[keys.FREQUENCY_KEY] = tuned
        if timed:
            seconds, nanoseconds = divmod(recording.nanoseconds(first), 10**9)
            with suppress(OverflowError):
                date = EPOCH + timedelta(seconds=seconds)
                capture[keys.DATETIME_KEY] = f"{date:%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"
        captures.append(capture)
    return captures


def _settings(document: Document) -> dict[str, Any]:
    return {key: value for key, value in document["global"].items() if key in _SETTINGS}


def _holds_only_ours(document: Document) -> bool:
    """Whether an earlier run made it, and nothing has been added since."""
    fields, of_a_capture = document["global"], {keys.SAMPLE_START_KEY, keys.FREQUENCY_KEY}
    generators = (str(each.get(keys.GENERATOR_KEY)) for each in document["annotations"])
    return (
        fields.get(keys.RECORDER_KEY) == _RECORDER
        and fields.keys() <= _MADE
        and all(each.keys() <= of_a_capture for each in document["captures"])
        and all(generator.startswith(f"{GENERATOR} ") for generator in generators)
    )
