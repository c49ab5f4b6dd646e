"""Turns a file's variables into a recording, or says why they make none."""

from collections.abc import Collection, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin import IciwinError, IciwinWarning, RequestError
from iciwin._contract import (
    CHANNEL_FORMS,
    FORMS,
    MAX_BITS,
    MAX_SEQ,
    PATH_FIELDS,
    SIGNALS,
    check_values,
    integer,
    numeric_array,
    parse_request,
)
from iciwin_cli._files import missing
from iciwin_cli._files.errors import FileError
from iciwin_cli._files.formats import is_matlab
from iciwin_cli._files.layout import (
    Order,
    Reading,
    active_places,
    check_carriers,
    choose_reading,
    plain_reading,
)
from iciwin_cli._files.memory import machine_memory
from iciwin_cli._files.names import SETTINGS, Contents, listing
from iciwin_cli._files.recording import Recording
from iciwin_cli._files.releases import RELEASES, Release
from iciwin_cli._files.settings import clues, configure

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Wishes:
    """How the user wants a file read.

    Attributes:
        flags: Settings that replace the file's.
        sources: For a field, the variable that holds it.
        limit: The bytes that the variables in use may take. Default: the machine's memory.
    """

    flags: Mapping[str, Any] = field(default_factory=dict)
    sources: Mapping[str, str] = field(default_factory=dict)
    orders: Mapping[str, Order] = field(default_factory=dict)
    ignore: Collection[str] = ()
    limit: int | None = None


def load_recording(path: Path, wishes: Wishes) -> Recording:
    """Read and check a whole file, before any work is done.

    No check can prove that an earlier release misread a file. So where one of them would have
    read it, it is read in that way, and the reason to refuse it becomes a warning.
    """
    try:
        return _load(path, wishes, None)
    except IciwinError as error:
        refusal = error.with_traceback(None)  # which would keep the arrays in memory
    for release in RELEASES:
        if release.takes(wishes.flags, wishes.sources):
            with suppress(IciwinError):
                recording = _load(path, wishes, release)
                detail = (
                    f"reading it as release {release.version} did, which may be wrong: "
                    f"{refusal.detail}"
                )
                return replace(recording, doubts=[IciwinWarning("doubtful_file", detail)])
    raise refusal


def _load(path: Path, wishes: Wishes, release: Release | None) -> Recording:
    plain = release is not None and release.plain
    with ExitStack() as stack:
        skipped, limit = {*wishes.flags, *wishes.ignore}, wishes.limit or machine_memory()
        contents = Contents(path, stack, wishes.sources, skipped, limit, release)
        used, notes = _arrays_in_use(contents)
        found = contents.take([*used, *SETTINGS])
        bits = _bits(contents, notes) if not {*SIGNALS}.isdisjoint(used) else None
    if found.get("pilot_carriers", ()) is None:
        found["pilot_carriers"] = ()
    settings = {name: value for name, value in found.items() if value is not None} | {
        **wishes.flags
    }
    if stray := [name for name in wishes.orders if name not in used]:
        raise FileError(f"--axes: {stray[0]} is not among the arrays in use: {', '.join(used)}")
    arrays = _numbers({name: found[name] for name in used})
    known = clues(settings, wishes.orders, is_matlab(path))

    form = used[0] if used else ""
    blind = form == "waveform" and "blind" in str(settings.get("window")).lower()
    if form not in CHANNEL_FORMS and not blind:
        raise missing.no_channel(contents, arrays, known)
    if signals := [name for name in used if name in SIGNALS]:
        missing.check_is_received(contents, signals[0])
    elif _wants_symbols(settings) and {*SIGNALS}.isdisjoint(wishes.ignore):
        if not plain:
            missing.check_no_signal(contents, arrays, known)
        notes.append("the file has no signal, so only the window is learnt")
    if not known.fft_size and {*used} <= {"paths", "waveform", "cp_lengths"}:
        raise FileError(f"fft_size: {form} cannot show it; give --fft-size", field="fft_size")

    reading, doubts = (plain_reading(arrays, known), []) if plain else choose_reading(arrays, known)
    config = configure(settings, reading)
    if not plain:
        doubts += check_carriers(config, reading, arrays, "carrier_order" in settings)
    notes += _how_read(contents, reading)
    arrays = {name: reading.arrange(name.partition(".")[0], a) for name, a in arrays.items()}
    carriers_first = any(
        order[:1] in (("carrier",), ("sample",)) for order in reading.orders.values()
    )
    if bits is not None and bits.ndim > 1 and carriers_first and reading.reordered():
        bits = _by_columns(bits, reading)
    options = {"outputs": settings.get("outputs")}
    if form == "taps":
        options["first_delay"] = settings.get("first_delay")
    recording = Recording(
        config=config,
        form=form,
        slots=reading.slots,
        blocks=reading.blocks,
        senders=reading.senders,
        arrays=arrays,
        options=options,
        bits=bits,
        frame=None,
        notes=notes,
        doubts=[IciwinWarning("doubtful_file", doubt) for doubt in doubts],
    )
    return _checked(recording, contents, settings)


def _wants_symbols(settings: Mapping[str, Any]) -> bool:
    outputs = {str(name).lower() for name in np.ravel(settings.get("outputs", "symbols"))}
    return not outputs <= {"window", "sinr_db"}


def _arrays_in_use(contents: Contents) -> tuple[list[str], list[str]]:
    """The channel, the signal and what goes with them; and notes on what is passed over."""
    forms, signals = contents.present(CHANNEL_FORMS), contents.present(SIGNALS)
    notes = [
        f"using {names[0]}, not {' or '.join(names[1:])}; --ignore {names[0]} changes that"
        for names in (forms, signals)
        if len(names) > 1
    ]
    used = forms[:1] + signals[:1]
    timed = bool(forms) and FORMS[forms[0]].timed
    more = ["bits_per_carrier", "prior_llr"] if "pilot_grid" in used else ["pilots"]
    more = [*more, "sent"] * bool(forms) + ["symbol_gains"] * timed
    more += ["cp_lengths"] * (timed or "waveform" in used)
    return used + contents.present(more), notes


def _bits(contents: Contents, notes: list[str]) -> NDArray[Any] | None:
    """They serve only the score, so nothing that is wrong with them stops the work."""
    try:
        bits = contents.take(["bits"]).get("bits")
    except FileError as error:
        notes.append(f"no BER: {error}")
        return None
    return bits.squeeze() if isinstance(bits, np.ndarray) and bits.size > 1 else None


def _by_columns(bits: NDArray[Any], reading: Reading) -> NDArray[Any]:
    """MATLAB's first axis runs fastest, but for a short last one that holds a symbol's bits."""
    outermost = reading.slots if reading.slots > 1 else reading.senders
    bits_last = outermost != bits.shape[-1] <= MAX_BITS < bits.shape[0]
    return (np.moveaxis(bits, -1, 0) if bits_last else bits).T


def _numbers(variables: Mapping[str, Any]) -> Arrays:
    arrays = {}
    for name, value in variables.items():
        if name != "paths":
            arrays[name] = numeric_array(name, value)
            continue
        fields = {k.lower(): v for k, v in value.items()} if isinstance(value, dict) else {}
        if not set(fields) >= set(PATH_FIELDS):
            raise FileError(
                "paths: expected paths.gain, paths.delay and paths.doppler, as the fields of a "
                "struct or as arrays with those names",
                field=name,
            )
        arrays |= {f"paths.{k}": numeric_array(f"paths.{k}", fields[k]) for k in PATH_FIELDS}
        shapes = {key: list(array.shape) for key, array in arrays.items()}
        if len({array.squeeze().shape for array in arrays.values()}) > 1:
            raise FileError(f"paths: got shapes {shapes}, expected them equal", field=name)
    return arrays


def _how_read(contents: Contents, reading: Reading) -> list[str]:
    notes = [f"taking {', '.join(contents.renamed())}"] if contents.renamed() else []
    if unused := listing(contents.unused()):
        notes.append(f"ignoring {unused}")
    for name, order in reading.orders.items():
        if name in reading.reordered() or "iq" in order:
            notes.append(f"reading {name} as [{', '.join(order)}]")
    return notes


def _checked(recording: Recording, contents: Contents, settings: Mapping[str, Any]) -> Recording:
    """Checking it all now names a bad value by its place in the file."""
    config, arrays, notes = recording.config, recording.arrays, recording.notes
    for name in arrays.keys() - {"response", "pilots", "pilot_grid", "sent", "prior_llr"}:
        _check_values(recording, name)
    try:
        whole = parse_request(config, recording.request(0, slice(0, recording.blocks)))
    except RequestError as error:
        if error.field == "noise_variance":
            raise missing.no_noise(contents) from None
        raise
    options = recording.options | {"outputs": whole.outputs}
    if recording.form == "taps":
        options["first_delay"] = whole.first_delay
    frame = whole.blocks if whole.whole else None
    if recording.form in ("response", "pilot_grid"):
        frame = integer("blocks_per_frame", settings.get("blocks_per_frame", frame), 1, MAX_SEQ)
        notes.append(
            f"{recording.form}: taking every {frame} blocks as one frame (--blocks-per-frame)"
        )
    recording = replace(recording, blocks=whole.blocks, options=options, frame=frame)
    if "waveform" in arrays:
        length, needed = arrays["waveform"].shape[1], recording.start(0, whole.blocks)
        if arrays["waveform"].dtype.kind != "c":
            raise FileError("waveform: is real; for two parts, give --var waveform=I,Q")
        if length - needed > config.fft_size:
            notes.append(f"waveform: using the first {needed} of its {length} samples")
    return recording


def _check_values(recording: Recording, name: str) -> None:
    array = recording.arrays[name]
    single = tuple(axis for axis in (0, 2) if array.shape[axis : axis + 1] == (1,))
    array = array.squeeze(single)
    try:
        check_values(name, array)
    except RequestError:
        if name not in ("received", "matrix") or array.shape[-1] < recording.config.fft_size:
            raise
        # Inactive carriers may hold anything.
        active = active_places(recording.config)
        check_values(
            name, np.where(active & active[:, None] if name == "matrix" else active, array, 0)
        )
