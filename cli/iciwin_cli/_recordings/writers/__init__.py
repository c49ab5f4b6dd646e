"""The files that packets go to. A writer is a context that yields a function of a `Found`."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from iciwin._contract.standards import Standard
from iciwin_cli._files import FileError
from iciwin_cli._recordings.recording import Recording
from iciwin_cli._recordings.writers.annotations import write_annotations
from iciwin_cli._recordings.writers.disk import naming_all
from iciwin_cli._recordings.writers.found import Found
from iciwin_cli._recordings.writers.lines import heading, line, write_jsonl
from iciwin_cli._recordings.writers.pcap import write_pcap
from iciwin_cli._recordings.writers.spectrogram import Spectrogram, write_plot

__all__ = ["WRITERS", "Found", "Spectrogram", "check_outputs", "heading", "line", "naming_all"]

Writer = Callable[[Path, Recording, Standard], AbstractContextManager[Callable[[Found], None]]]

WRITERS: dict[str, Writer] = {
    ".jsonl": write_jsonl,
    ".pcap": write_pcap,
    ".sigmf-meta": write_annotations,
    ".png": write_plot,
    ".pdf": write_plot,
    ".svg": write_plot,
}


def check_outputs(paths: Sequence[Path], recording: Recording) -> None:
    """Refuse, before any work is done, a path that cannot or must not be written."""
    for index, path in enumerate(paths):
        ending = path.suffix.lower()
        if ending not in WRITERS:
            raise FileError(f"--out: got {path}, expected a name that ends in {', '.join(WRITERS)}")
        if path.is_dir():
            raise FileError(f"--out: {path} is a folder")
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise FileError(f"--out: the folder {path.parent} does not exist, or is not writable")
        if path.resolve() in [earlier.resolve() for earlier in paths[:index]]:
            raise FileError(f"--out: {path} is given twice")
        if recording.dataset and path.exists() and path.samefile(recording.dataset):
            raise FileError(f"--out: {path} is the input, which would be lost")
        own = path.resolve() == Path(recording.name).resolve()
        data = path.with_suffix(".sigmf-data")
        foreign = data.exists() and not (recording.dataset and data.samefile(recording.dataset))
        if ending == ".sigmf-meta" and path.exists() and foreign and not own:
            raise FileError(f"--out: {path} describes {data.name}, and would be lost")
