"""The files that packets go to. A writer is a context that yields a function of a `Found`."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TextIO

from iciwin._contract.standards import Standard
from iciwin_cli._files import FileError
from iciwin_cli._recordings.readers.names import sibling
from iciwin_cli._recordings.recording import Recording
from iciwin_cli._recordings.writers.annotations import write_annotations
from iciwin_cli._recordings.writers.disk import STANDARD_OUTPUT, naming_all
from iciwin_cli._recordings.writers.found import Found
from iciwin_cli._recordings.writers.lines import heading, line, write_jsonl
from iciwin_cli._recordings.writers.pcap import write_pcap
from iciwin_cli._recordings.writers.spectrogram import Spectrogram, write_plot

__all__ = ["Found", "Outputs", "Spectrogram", "heading", "line", "naming_all"]

Write = Callable[[Found], None]
Writer = Callable[[Path, Recording, Standard], AbstractContextManager[Write]]

_WRITERS: dict[str, Writer] = {
    ".jsonl": write_jsonl,
    ".pcap": write_pcap,
    ".sigmf-meta": write_annotations,
    ".png": write_plot,
    ".pdf": write_plot,
    ".svg": write_plot,
}


@dataclass(frozen=True)
class Outputs:
    """Where packets go.

    Attributes:
        paths: `-` is a pcap on standard output.
        strip_headers: Whether a sidelink's pcap holds its network layer's packets.
    """

    paths: Sequence[Path]
    strip_headers: bool = False

    @property
    def text(self) -> TextIO:
        """The stream for the lines that people read."""
        return sys.stderr if STANDARD_OUTPUT in self.paths else sys.stdout

    def check(self, recording: Recording) -> None:
        """Refuse, before any work is done, a path that cannot or must not be written."""
        for index, path in enumerate(self.paths):
            if os.path.realpath(path) in map(os.path.realpath, self.paths[:index]):
                raise FileError(f"--out: {path} is given twice")
            if path != STANDARD_OUTPUT:
                _check_file(path, recording)
            elif sys.stdout.isatty():
                raise FileError(
                    "--out -: a pcap cannot be shown in a terminal; pipe it on, as in "
                    "| wireshark -k -i -"
                )
        if self.strip_headers and ".pcap" not in map(_ending, self.paths):
            raise FileError("--strip-headers is for a pcap; add --out NAME.pcap or --out -")

    def open(self, recording: Recording, standard: Standard, stack: ExitStack) -> list[Write]:
        """A writer for each path. Closing `stack` finishes the files."""
        writers = _WRITERS | {".pcap": partial(write_pcap, strip_headers=self.strip_headers)}
        return [
            stack.enter_context(writers[_ending(path)](path, recording, standard))
            for path in self.paths
        ]


def _ending(path: Path) -> str:
    return ".pcap" if path == STANDARD_OUTPUT else path.suffix.lower()


def _check_file(path: Path, recording: Recording) -> None:
    if _ending(path) not in _WRITERS:
        raise FileError(
            f"--out: got {path}, expected a name that ends in {', '.join(_WRITERS)}, or -"
        )
    if path.is_dir():
        raise FileError(f"--out: {path} is a folder")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise FileError(f"--out: the folder {path.parent} does not exist, or is not writable")
    if not path.exists():
        if path.is_symlink():
            with suppress(FileNotFoundError):  # which leaves a loop of links to be refused
                path.stat()
        return
    own = os.path.exists(recording.name) and path.samefile(recording.name)
    if _ending(path) == ".sigmf-meta":
        data = sibling(path, ".sigmf-data")
        if (
            data.exists()
            and not own
            and not (recording.dataset and data.samefile(recording.dataset))
        ):
            raise FileError(f"--out: {path} describes {data.name}, and would be lost")
        own = own and recording.metadata is None
    if own or (recording.dataset and path.samefile(recording.dataset)):
        raise FileError(f"--out: {path} is the input, which would be lost")
