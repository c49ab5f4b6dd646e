"""Finds the other file of a pair."""

from contextlib import suppress
from pathlib import Path


def sibling(path: Path, ending: str) -> Path:
    """The file with this ending in the place of the path's own. The ending may be in any case."""
    return with_ending(path.with_suffix(""), ending) if path.name else path


def with_ending(stem: Path, ending: str) -> Path:
    """The file with this ending added, in any case; in lower case if there is none."""
    usual = Path(f"{stem}{ending}")
    with suppress(OSError):
        if not usual.exists():
            for other in sorted(usual.parent.iterdir()):
                if (
                    other.name.startswith(stem.name)
                    and other.name[len(stem.name) :].lower() == ending
                ):
                    return other
    return usual
