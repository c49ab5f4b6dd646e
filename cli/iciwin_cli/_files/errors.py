"""The error for a file that cannot be used."""

from iciwin import IciwinError


class FileError(IciwinError):
    """A file is damaged, of another format, or holds variables that do not fit together."""

    code = "invalid_file"


def unreadable(name: str, kind: str) -> FileError:
    """The error for a wanted variable of a kind that only MATLAB can read."""
    return FileError(
        f"{name}: is a MATLAB {kind}, which cannot be read; save numbers as full arrays, and "
        "text in single quotes",
        field=name,
    )
