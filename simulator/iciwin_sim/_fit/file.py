"""A model's file: lines of a name and its value, the version first and a checksum last."""

import codecs
from collections.abc import Mapping

import numpy as np

from iciwin._contract import StateError, shown
from iciwin_sim._fit.features import Reals

FORMAT, VERSION = "iciwin-scene-model", 1


def checksum(text: bytes) -> int:
    """It leaves out white space, which editors and Git change."""
    codes = np.frombuffer(text, np.uint8).astype(np.int64)
    codes = codes[codes > ord(" ")]
    return int(codes @ (np.arange(len(codes)) % 251 + 1))


def written(lines: Mapping[str, str]) -> bytes:
    """The file that has these lines."""
    body = "".join(f"{name} {value}\n" for name, value in {FORMAT: VERSION, **lines}.items())
    return f"{body}checksum {checksum(body.encode())}\n".encode()


class Lines:
    """The lines of a file. Each fault is a StateError that names the file and the cause."""

    def __init__(self, content: bytes, name: str) -> None:
        self._name = name
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise StateError(f"{name} is in UTF-16; save it as UTF-8")
        content = content.removeprefix(codecs.BOM_UTF8)
        words = content.decode(errors="replace").split(maxsplit=2)
        if len(words) < 2 or words[0] != FORMAT:
            raise StateError(f"{name} is not a model of scenes, which starts with {FORMAT}")
        if words[1] != str(VERSION):
            raise StateError(f"{name} has version {shown(words[1])}, which needs a later iciwin")
        body, found, stated = content.rpartition(b"checksum")
        if not found:
            raise self.damaged("it ends before its checksum")
        if stated.strip() != b"%d" % checksum(body):
            raise self.damaged("its checksum does not fit its text")
        pairs = (line.decode(errors="replace").split(maxsplit=1) for line in body.splitlines())
        self._values = {pair[0]: pair[1].strip() for pair in pairs if len(pair) == 2}

    def damaged(self, cause: str) -> StateError:
        """The error to raise."""
        return StateError(f"{self._name} is damaged: {cause}; copy it or fit it again")

    def text(self, name: str) -> str:
        """The rest of a line."""
        if name not in self._values:
            raise self.damaged(f"it has no line {name}")
        return self._values[name]

    def numbers(self, name: str, *shape: int) -> Reals:
        """A line's numbers, row by row."""
        words = self.text(name).split()
        try:
            values = np.array(words, float).reshape(shape)
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass
        raise self.damaged(f"the line {name} has the wrong numbers")
