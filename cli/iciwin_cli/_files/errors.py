"""The error for a file that cannot be used."""

from iciwin import IciwinError


class FileError(IciwinError):
    """A file is damaged, of another format, or holds variables that do not fit together."""

    code = "invalid_file"
