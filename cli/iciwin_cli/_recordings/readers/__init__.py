"""Opens a recording, in the format that its name or its first bytes tell."""

from contextlib import ExitStack
from pathlib import Path

from iciwin_cli._files import FileError
from iciwin_cli._recordings.readers.arrays import ARRAY_ENDINGS, open_array
from iciwin_cli._recordings.readers.datatypes import parse_datatype
from iciwin_cli._recordings.readers.gnuradio import headers_of, open_gnuradio
from iciwin_cli._recordings.readers.raw import open_raw
from iciwin_cli._recordings.readers.sigmf_files import is_sigmf, open_sigmf
from iciwin_cli._recordings.readers.wav import is_wav, open_wav
from iciwin_cli._recordings.recording import Recording, note

__all__ = ["open_recording", "settle_rate"]

_LOWEST_RATE = 1.0


def open_recording(
    path: Path,
    stack: ExitStack,
    *,
    datatype: str | None = None,
    sample_rate: float | None = None,
    tuned_hz: float | None = None,
    antennas: int | None = None,
    variable: str | None = None,
) -> Recording:
    """It can be read until `stack` closes. The keywords replace what the file says."""
    datatype = datatype and parse_datatype(datatype, "--datatype")
    ending = path.suffix.lower()
    if variable is not None and ending not in ARRAY_ENDINGS:
        raise FileError(f"--var is for {', '.join(ARRAY_ENDINGS)} files, which {path} is not")
    # The data of a pair whose metadata are lost or damaged can still be read as a raw file.
    alone = ending == ".sigmf-data" and datatype is not None
    if ending in ARRAY_ENDINGS:
        if datatype:
            raise FileError(f"--datatype is for raw files; {path} tells its own type")
        recording = open_array(path, stack, variable)
    elif ending == ".sigmf-collection":
        raise FileError(f"{path}: is a collection; name one of its recordings")
    elif is_sigmf(path) and not alone:
        recording = open_sigmf(path, stack, datatype, sample_rate, tuned_hz)
    elif is_wav(path):
        recording = open_wav(path, stack, tuned_hz)
        if datatype not in (None, recording.datatype):
            note(f"--datatype is ignored, since {path} holds {recording.datatype}")
    elif headers := headers_of(path):
        recording = open_gnuradio(path, headers, stack, datatype, sample_rate, antennas or 1)
    else:
        recording = open_raw(path, stack, datatype, antennas or 1)
    if antennas not in (None, recording.antennas):
        raise FileError(f"--antennas: got {antennas}, but {path} has {recording.antennas}")
    settle_rate(recording, sample_rate)
    if tuned_hz:
        recording.stretches = [each._replace(tuned_hz=tuned_hz) for each in recording.stretches]
    if gaps := recording.gaps():
        (first, _), seconds = gaps[0], sum(max(seconds, 0) for _, seconds in gaps)
        count = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps, the first"
        note(f"{recording.name}: has {count} before sample {first}, and lacks {seconds:.6g} s")
    return recording


def settle_rate(recording: Recording, sample_rate: float | None) -> None:
    """Give the recording the flag's rate, or else insist on its own."""
    if sample_rate and recording.sample_rate not in (0, sample_rate):
        note(f"--sample-rate replaces the file's {recording.sample_rate:g}")
    recording.sample_rate = sample_rate or recording.sample_rate
    if not recording.sample_rate:
        raise FileError(
            f"{recording.name}: does not tell its sample rate; give it in samples a second, as in "
            "--sample-rate 10e6"
        )
    if recording.sample_rate < _LOWEST_RATE:
        raise FileError(
            f"{recording.name}: the sample rate, {recording.sample_rate:g}, is too low; the unit "
            "is samples a second, as in 10e6"
        )
