"""Reads a sweep's scenario from a TOML file, however an editor saved it."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from iciwin._contract import ConfigError, shown

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_scenario(path: Path) -> dict[str, Any]:
    """The file's fields, with keys such as `SNR-dB` spelt as `snr_db`."""
    text = _decode(path)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path}: {error}{_hint(text, str(error))}") from None
    if not document:
        raise ConfigError(f"{path}: is empty, expected lines such as speed_kmh = 500")
    return _plain_keys(document)


def _decode(path: Path) -> str:
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise ConfigError(f"{path}: holds zero bytes, so is not TOML; save the file as UTF-8")
    return re.sub(r"\r\n?", "\n", text)


def _hint(text: str, problem: str) -> str:
    where = re.search(r"at line (\d+)", problem)
    line = text.split("\n")[int(where[1]) - 1] if where else text.rstrip().rpartition("\n")[2]
    return f': {line.strip()[:80]!r}. A line is key = value, with text in "straight quotes"'


def _plain_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in table.items():
        name = re.sub(r"[\s-]+", "_", key.strip()).lower()
        if name in plain:
            raise ConfigError(f"{shown(name)} is given twice, in different spellings", field=name)
        if name in ("receivers", "links") and isinstance(value, Mapping):
            # These keys are the user's own labels, and stay as they are.
            plain[name] = {label: _within(fields) for label, fields in value.items()}
        else:
            plain[name] = _within(value)
    return plain


def _within(value: Any) -> Any:
    if isinstance(value, list):
        return [_within(each) for each in value]
    return _plain_keys(value) if isinstance(value, Mapping) else value
