"""`iciwin equalize`: a file of blocks in, a file of results out."""

import argparse
import re
import sys
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from iciwin import Config, IciwinWarning, Receiver, Result
from iciwin._contract import CHANNEL_FORMS, MAX_FFT_SIZE, OUTPUTS
from iciwin_cli._files import (
    AXES,
    SETTINGS,
    VARIABLES,
    FileError,
    Outputs,
    Recording,
    Score,
    Wishes,
    check_destination,
    load_recording,
    parse_order,
    parse_source,
    without_absent_phase,
)
from iciwin_cli._shell import printable, say


def _integers(text: str) -> list[int]:
    """Whole numbers, and ranges that include both ends, as in -26:-1,1:26."""
    values: list[int] = []
    for part in text.strip("[] ").replace(",", " ").split():
        match = re.fullmatch(r"([+-]?\d+)(?::([+-]?\d+))?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < span.stop - span.start <= MAX_FFT_SIZE:
            raise argparse.ArgumentTypeError(f"got {part!r}, expected a list like -26:-1,1:26")
        values += span
    return values


def _ends(text: str) -> list[int]:
    return _integers(text.replace(":", ","))


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _bytes_of_gib(text: str) -> int:
    if not re.fullmatch(r"\d{0,9}\.?\d{1,9}", text) or not float(text):
        raise argparse.ArgumentTypeError(f"got {text!r}, expected a number above 0")
    return int(float(text) * 2**30)


_FLAGS: dict[str, tuple[Any, str, str]] = {
    "preset": (str, "NAME", "fills what neither a flag nor the file gives"),
    "fft_size": (int, "N", "default: from the arrays' shapes"),
    "noise_variance": (float, "VAR", "in the units of received; pilot_grid can estimate it"),
    "estimate_error_variance": (float, "VAR", "of the channel estimate"),
    "band": (int, "K", "odd; default 3"),
    "window": (str, "METHOD", 'a name, or JSON such as {"method": "oja", "forgetting": 0.9}'),
    "equalizer": (str, "METHOD", "one_tap, banded, mmse, iterative, or JSON with options"),
    "modulation": (str, "NAME", "bpsk, qpsk, 16qam, 64qam or 256qam"),
    "bit_mapping": (str, "NAME", "3gpp or 802.11"),
    "active_carriers": (_integers, "LIST", "frequency indices with 0 at DC, as in -26:-1,1:26"),
    "pilot_carriers": (_integers, "LIST", "likewise"),
    "carrier_order": (str, "ORDER", "fft or centered"),
    "cp_length": (int, "SAMPLES", "response, pilot_grid and waveform need it, or cp_lengths"),
    "delay_range": (_ends, "FIRST,LAST", "the delays of matrix or response that hold signal"),
    "antennas": (int, "A", "receive antennas; default: from the arrays"),
    "spreading": (str, "NAME", "none, or dft for SC-FDMA"),
    "fft_offset": (int, "SAMPLES", "how early the demodulator began its FFT"),
    "frequency_shift": (float, "SPACINGS", "taken out of a waveform; LTE has 0.5"),
    "max_doppler": (float, "SPACINGS", "a bound for the estimator"),
    "leakage": (str, "BOOL", "false for a simulator that works in frequency"),
    "response_time": (str, "WHEN", "mean or start"),
    "carrier_hz": (float, "HZ", "undoes the phase that an NR transmitter puts on each symbol"),
    "subcarrier_spacing_hz": (float, "HZ", "--carrier-hz needs it"),
    "first_delay": (int, "SAMPLES", "the delay of the first of taps"),
    "outputs": (_words, "LIST", f"out of {', '.join(OUTPUTS)}; default: the first four"),
    "blocks_per_frame": (int, "B", "for response and pilot_grid; default: a whole slot"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    # Otherwise argparse takes a value such as -26:-1 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument
    add("input", type=Path, metavar="IN", help="an .npz or .npy file, or a .mat file of v5 to v7.3")
    add("--out", type=Path, required=True, help="the .npz or .mat file to write")
    add("--url", help="a service to use; default: work in this process")
    add("--token", help="the service's bearer token; default: $ICIWIN_TOKEN")
    add("--ca-file", type=Path, metavar="PEM", help="certificates to trust for an https --url")
    add(
        "--var",
        action="append",
        default=[],
        metavar="FIELD=NAME",
        help="where a field is, as in received=rxGrid, received=rx.grid, received=I,Q or "
        "response=h.npy; may be repeated",
    )
    add(
        "--axes",
        action="append",
        default=[],
        metavar="ARRAY=AXIS,...",
        help="the order of an array's axes in the file; may be repeated. A real array may also "
        "have iq, and axes of length one may be left out. Default: "
        + " ".join(f"{name}={','.join(axes)}" for name, axes in AXES.items()),
    )
    add(
        "--ignore",
        action="extend",
        type=_words,
        default=[],
        metavar="NAME,...",
        help=f"variables to leave out, such as all but one of {', '.join(CHANNEL_FORMS)}",
    )
    add(
        "--max-gib",
        type=_bytes_of_gib,
        dest="limit",
        metavar="GIB",
        help="refuse a file whose variables expand past this; default: the machine's memory",
    )
    group = parser.add_argument_group("settings", "Each replaces the file's variable of that name.")
    for name, (kind, metavar, text) in _FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)


def run(args: argparse.Namespace) -> int:
    """Equalize the file, write the results, and score them if the file has `sent` or `bits`."""
    check_destination(args.out, args.input)
    if not args.url and (args.token or args.ca_file):
        raise FileError("--token and --ca-file are for a service; give its --url too")
    if unknown := sorted({*args.ignore} - {*VARIABLES}):
        raise FileError(f"--ignore: {unknown[0]!r} is not a variable that is read")
    wishes = Wishes(
        flags={name: value for name in SETTINGS if (value := getattr(args, name)) is not None},
        sources=dict(map(parse_source, args.var)),
        orders=dict(map(parse_order, args.axes)),
        ignore=args.ignore,
        limit=args.limit,
    )
    recording = load_recording(args.input, wishes)
    if "carrier_hz" not in {*wishes.flags, *wishes.sources}:
        recording = without_absent_phase(recording, partial(_trial, args))
    for note in recording.notes:
        say("note", note)
    for doubt in recording.doubts:
        warnings.warn(doubt, stacklevel=1)
    print(_summary(recording), flush=True)

    outputs, score = Outputs(recording, args.out), Score(recording)
    wanted = {"outputs": [*outputs.names, *score.needs]}
    requests = (recording.request(slot, span) | wanted for slot, span in recording.spans())
    # A log gets a line now and then; a terminal gets a moving bar.
    pace, total = 0.1 if sys.stderr.isatty() else 10, recording.slots * recording.blocks
    with ExitStack() as stack:
        results = _process(stack, args, recording.config, requests)
        bar = stack.enter_context(tqdm(total=total, unit=" blocks", mininterval=pace, miniters=1))
        for (slot, span), result in zip(recording.spans(), results, strict=True):
            outputs.add(slot, span, result)
            score.add(slot, span, result)
            bar.update(span.stop - span.start)
    outputs.write()
    print(f"wrote {', '.join(outputs.names)} to {printable(args.out)}", *score.lines(), sep="\n")
    return 0


def _summary(recording: Recording) -> str:
    config = recording.config
    slots = f"{recording.slots} slots of " * (recording.slots > 1)
    antennas = f", {config.antennas} antennas" * (config.antennas > 1)
    senders = f", {recording.senders} senders" * (recording.senders > 1)
    return (
        f"{slots}{recording.blocks} blocks of {recording.form}, fft_size {config.fft_size}"
        f"{senders}{antennas}, window {config.window.method}, equalizer {config.equalizer.method}"
    )


def _trial(args: argparse.Namespace, config: Config, request: dict[str, Any]) -> Result:
    """One request to a receiver of its own, whose warnings are of no concern to the user."""
    with ExitStack() as stack, warnings.catch_warnings(action="ignore", category=IciwinWarning):
        [result] = _process(stack, args, config, [request])
    return result


def _process(
    stack: ExitStack, args: argparse.Namespace, config: Config, requests: Iterable[dict[str, Any]]
) -> Iterable[Result]:
    if not args.url:
        receiver = Receiver(config)
        return (receiver.process(**request) for request in requests)
    from iciwin_client import Client

    client = stack.enter_context(Client(args.url, token=args.token, verify=args.ca_file or True))
    session = stack.enter_context(client.session(config))
    return stack.enter_context(session.stream()).map(requests)
