"""Refuses a file whose channel or signal goes by another name, and lists what would fit."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from numpy.typing import NDArray

from iciwin._contract import CHANNEL_FORMS, SIGNALS
from iciwin_cli._files.errors import FileError
from iciwin_cli._files.formats import Variable
from iciwin_cli._files.layout import Known, readings_of
from iciwin_cli._files.names import Contents, listing

_FEWEST = 8  # numbers in a signal
_TRIED = 40
_RECEIVED = re.compile(r"(^|[._])(rx|rec|y($|[._]))", re.IGNORECASE)


def no_channel(contents: Contents, arrays: Mapping[str, NDArray[Any]], known: Known) -> FileError:
    """The error for a file with no channel form."""
    unused = contents.unused()
    held = ", ".join(filter(None, [*arrays, listing(unused)])) or "nothing"
    message = f"{contents.path}: expected one of {', '.join(CHANNEL_FORMS)}, but it holds {held}"
    forms = [form for form in CHANNEL_FORMS if form != "paths"]
    if arrays:
        offers = _offers(forms, unused, arrays, known)
    else:
        large = [v for v in unused if v.numbers >= _FEWEST]
        offers = _shapes(large, "--var response=NAME --var received=NAME")
    if len(unused) + len(arrays) == 1:
        offers += "\nfurther arrays may come from files of their own, as in --var response=h.npy"
    return FileError(message + offers + _unreadable(unused))


def check_no_signal(contents: Contents, arrays: Mapping[str, NDArray[Any]], known: Known) -> None:
    """With no signal only the window is learnt, which is not meant if the file may hold one."""
    unused = contents.unused()
    large = [v for v in unused if v.numbers >= _FEWEST and v.kind != "real"]
    offers = _offers(SIGNALS, unused, arrays, known) or _shapes(large, "--var received=NAME")
    if offers := offers + _unreadable(unused):
        raise FileError(
            f"{contents.path}: has no signal named {', '.join(SIGNALS)} (to learn only the "
            f"window, give --outputs window){offers}",
            field="received",
        )


def check_is_received(contents: Contents, signal: str) -> None:
    """In MATLAB's examples `waveform` is what was sent, and so is any `tx.samples`."""
    if contents.is_chosen(signal) or signal == "received":
        return
    if signal == "waveform" or not contents.is_exact(signal):
        unused = contents.unused()
        if others := [v for v in unused if v.kind == "complex" and _RECEIVED.search(v.name)]:
            raise FileError(
                f"{signal}: may be what was sent, as the file also holds {listing(others)}; choose "
                f"as in --var {signal}=NAME or --var received=NAME",
                field=signal,
            )


def _offers(
    fields: Collection[str],
    unused: list[Variable],
    arrays: Mapping[str, NDArray[Any]],
    known: Known,
) -> str:
    shapes = {name.partition(".")[0]: array.shape for name, array in arrays.items()}
    real = [n for n, array in arrays.items() if n in shapes and array.dtype.kind != "c"]
    lines = []
    for variable in [v for v in unused if v.numbers >= _FEWEST][:_TRIED]:
        flags = []
        for field in fields:
            parts = [*real, *[field] * (variable.kind != "complex")]
            readings = readings_of(shapes | {field: variable.shape}, parts, known)
            if any(
                field != "waveform" or variable.numbers >= r.slots * r.blocks * r.fft_size
                for r in readings
            ):
                flags.append(f"--var {field}={variable}")
        if flags:
            lines.append(f"\n  {variable.kind} {list(variable.shape)}: {' or '.join(flags)}")
    if sum(": " in line and "complex" not in line.split(":")[0] for line in lines) > 1:
        lines.append("\n  or, for two real parts, --var FIELD=I,Q")
    return "\nthese would fit:" + "".join(lines) if lines else ""


def _shapes(variables: list[Variable], example: str) -> str:
    lines = [f"\n  {v}: {v.kind} {list(v.shape)}" for v in variables[:_TRIED]]
    return f"\nname the arrays, as in {example}:" + "".join(lines) if lines else ""


def _unreadable(unused: list[Variable]) -> str:
    closed = listing(variable for variable in unused if variable.kind == "other")
    return f"\nnot looked into, as cells, objects or past --max-gib: {closed}" if closed else ""


def no_noise(contents: Contents) -> FileError:
    """The error for a known channel with no `noise_variance`."""
    numbers = listing(v for v in contents.unused() if v.numbers == 1 and v.kind != "complex")
    offer = f", or with --var noise_variance=NAME; these would fit: {numbers}" * bool(numbers)
    return FileError(
        f"noise_variance: is required with a known channel; set it with --noise-variance{offer}",
        field="noise_variance",
    )
