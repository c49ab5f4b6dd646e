"""How samples are stored: SigMF's names for the types, and which type some bytes look like."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sigmf.sigmffile import dtype_info

from iciwin._contract import shown
from iciwin_cli._files import FileError
from iciwin_cli._recordings.recording import Samples

# The endings that UHD, GNU Radio, SoapySDR, rtl_sdr and inspectrum use. They serve as names too.
ENDINGS = {
    **dict.fromkeys(("cf32", "fc32", "cfile"), "cf32_le"),
    **dict.fromkeys(("cf64", "fc64"), "cf64_le"),
    **dict.fromkeys(("sc16", "cs16", "ci16"), "ci16_le"),
    **dict.fromkeys(("sc8", "cs8", "ci8"), "ci8"),
    **dict.fromkeys(("cu8", "uc8"), "cu8"),
}
NEEDS_COMPLEX = "and decoding needs complex ones, with both I and Q"

_NAME = re.compile(r"([cr])(f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?")
_USUAL = ("cf32_le", "ci16_le", "ci8", "cu8", "cf64_le", "cf32_be", "ci16_be", "ci32_le")
_RUN = 64  # values that are taken to have one power
_CLEARLY_SHORTER = 0.25  # bits for each byte


def parse_datatype(name: object, source: str) -> str:
    """SigMF's full name for a complex type. `source` says in an error where the name is from."""
    text = str(name).strip().lower()
    match = _NAME.fullmatch(ENDINGS.get(text, text))
    if not match:
        raise FileError(
            f"{source}: got {shown(name)}, expected one such as {', '.join(_USUAL[:5])}"
        )
    if match[1] == "r":
        raise FileError(f"{source}: {text} means real samples, {NEEDS_COMPLEX}")
    return f"c{match[2]}" + ("" if match[2].endswith("8") else match[3] or "_le")


def component(datatype: str) -> np.dtype[Any]:
    """The type of an I or a Q."""
    part: np.dtype[Any] = dtype_info(datatype)["component_dtype"]
    return part


def datatype_of(part: np.dtype[Any]) -> str:
    """The inverse of `component`."""
    order = "" if part.itemsize == 1 else "_be" if part.byteorder == ">" else "_le"
    return f"c{part.kind}{8 * part.itemsize}{order}"


def to_samples(parts: NDArray[Any]) -> Samples:
    """From [samples, antennas, 2] of I and Q. Integers are scaled to a full scale of 1."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.array(parts, np.float32, order="C")
    if parts.dtype.kind in "iu":
        half = 2.0 ** (8 * parts.itemsize - 1)
        values -= (half - 0.5) * (parts.dtype.kind == "u")
        values /= half
    return values.view(np.complex64)[..., 0]


def likelier_datatype(data: bytes, stated: str) -> str | None:
    """A usual type as which these bytes are clearly more like a radio's samples."""
    data = data[: len(data) - len(data) % (8 * _RUN)]
    if not data:
        return None
    lengths = {name: bits_per_byte(data, component(name)) for name in (stated, *_USUAL)}
    best = min(lengths, key=lengths.__getitem__)
    # Noise that fills a type's whole range fits every integer type about alike.
    return best if lengths[best] < min(lengths[stated], 8) - _CLEARLY_SHORTER else None


def bits_per_byte(data: bytes, part: np.dtype[Any]) -> float:
    """The length of the bytes' description as runs of Gaussian values of this type."""
    stored = np.frombuffer(data, part).reshape(-1, _RUN)
    stored = stored[np.frombuffer(data, np.uint8).reshape(len(stored), -1).any(axis=1)]
    if not len(stored):
        return 8.0
    with np.errstate(all="ignore"):
        spread = stored.astype(np.float64).std(axis=1, keepdims=True)
        steps = abs(np.spacing(stored)) if part.kind == "f" else 1.0
        if part.kind == "f":  # a converted integer is often exactly 0
            steps = np.where(stored == 0, spread, steps)
            # No radio gives such sizes, but small integers that are read as floats do.
            spread[(spread < 1e-20) | (spread > 1e20)] = np.nan
        bits = np.log2(np.maximum(spread * (2 * np.pi * np.e) ** 0.5 / steps, 1))
    most = 10.0 * part.itemsize
    return float(np.minimum(np.nan_to_num(bits, nan=most), most).mean() / part.itemsize)
