"""Names as people type them: `64QAM`, `16-QAM` and `One-Tap` all mean what they seem to."""

import re
from collections.abc import Iterable

from iciwin._contract.errors import shown, suggestion

_MAX_LENGTH = 100


def _letters(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name).lower()


def canonical(name: object, known: Iterable[str]) -> str:
    """The known name that `name` spells, ignoring case and separators; ValueError if none does."""
    choices = list(known)
    if isinstance(name, str) and len(name) <= _MAX_LENGTH:
        if name in choices:
            return name
        for choice in choices:
            if _letters(choice) == _letters(name):
                return choice
    raise ValueError(f"unknown name {shown(name)}; {suggestion(name, choices)}")
