"""`iciwin equalize`: a file of blocks in, a file of results out."""

import argparse
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from iciwin import Config, Receiver, Result
from iciwin._contract import CHANNEL_FORMS, MAX_FFT_SIZE
from iciwin_cli._files.axes import AXES, parse_order
from iciwin_cli._files.errors import FileError
from iciwin_cli._files.recording import SETTINGS, VARIABLES, Recording, load_recording
from iciwin_cli._files.scoring import describe_errors
from iciwin_cli._files.writing import check_destination, check_size, write_variables

_REQUEST_BYTES = 2**20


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


_FLAGS: dict[str, tuple[Any, str, str]] = {
    "preset": (str, "NAME", "fills what neither a flag nor the file gives"),
    "fft_size": (int, "N", "default: from the arrays' shapes"),
    "noise_variance": (float, "VAR", "per sample, in the units of received"),
    "estimate_error_variance": (float, "VAR", "of the channel estimate"),
    "band": (int, "K", "odd; default 3"),
    "window": (str, "METHOD", 'a name, or JSON such as {"method": "oja", "forgetting": 0.9}'),
    "equalizer": (str, "METHOD", "one_tap, banded, mmse, iterative, or JSON with options"),
    "modulation": (str, "NAME", "bpsk, qpsk, 16qam, 64qam or 256qam"),
    "bit_mapping": (str, "NAME", "3gpp or 802.11"),
    "active_carriers": (_integers, "LIST", "frequency indices with 0 at DC, as in -26:-1,1:26"),
    "pilot_carriers": (_integers, "LIST", "likewise"),
    "carrier_order": (str, "ORDER", "fft or centered"),
    "cp_length": (int, "SAMPLES", "response needs it"),
    "delay_range": (_ends, "FIRST,LAST", "the delays of matrix or response that hold signal"),
    "antennas": (int, "A", "receive antennas"),
    "spreading": (str, "NAME", "none, or dft for SC-FDMA"),
    "fft_offset": (int, "SAMPLES", "how early the demodulator began its FFT"),
    "frequency_shift": (float, "SPACINGS", "taken out of a waveform; LTE has 0.5"),
    "max_doppler": (float, "SPACINGS", "a bound for the estimator"),
    "leakage": (str, "BOOL", "false for a simulator that works in frequency"),
    "response_time": (str, "WHEN", "mean or start"),
    "first_delay": (int, "SAMPLES", "the delay of the first of taps"),
    "outputs": (_words, "LIST", "out of window,symbols,variance,sinr_db (the default),gain,llr"),
    "blocks_per_frame": (int, "B", "for response: the length of a frame; default: the whole file"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    # Otherwise argparse takes a value such as -26:-1 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument
    add("input", type=Path, metavar="IN", help="an .npz file, or a .mat file of v5 to v7.3")
    add("--out", type=Path, required=True, help="the .npz or .mat file to write")
    add("--url", help="a service to use; default: work in this process")
    add("--token", help="the service's bearer token; default: $ICIWIN_TOKEN")
    add("--ca-file", type=Path, metavar="PEM", help="certificates to trust for an https --url")
    add(
        "--axes",
        action="append",
        default=[],
        metavar="ARRAY=AXIS,...",
        help="the order of an array's axes in the file; may be repeated. Default: "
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
    group = parser.add_argument_group("settings", "Each replaces the file's variable of that name.")
    for name, (kind, metavar, text) in _FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)


def run(args: argparse.Namespace) -> int:
    """Equalize the file, write the results, and print the SER if the file has `sent`."""
    check_destination(args.out, args.input)
    if not args.url and (args.token or args.ca_file):
        raise FileError("--token and --ca-file are for a service; give its --url too")
    if unknown := sorted({*args.ignore} - {*VARIABLES}):
        raise FileError(f"--ignore: {unknown[0]!r} is not a variable that is read")
    flags = {name: value for name in SETTINGS if (value := getattr(args, name)) is not None}
    recording = load_recording(args.input, flags, dict(map(parse_order, args.axes)), args.ignore)
    config = recording.config
    for note in recording.notes:
        print(f"note: {note}", file=sys.stderr)
    print(
        f"{recording.blocks} blocks of {recording.form}, fft_size {config.fft_size}, "
        f"window {config.window.method}, equalizer {config.equalizer.method}",
        flush=True,
    )
    with ExitStack() as stack:
        results = _process(stack, args, config, _requests(recording))
        outputs = _gather(results, recording, args.out)
    write_variables(args.out, outputs)
    print(f"wrote {', '.join(outputs)} to {args.out}")
    if recording.sent is not None and "symbols" in outputs:
        print(describe_errors(config, recording.sent, outputs["symbols"]))
    return 0


def _requests(recording: Recording) -> Iterator[dict[str, Any]]:
    block_bytes = sum(array[0].nbytes for array in recording.arrays.values())
    step = recording.frame or max(1, _REQUEST_BYTES // block_bytes)
    return (recording.request(start, start + step) for start in range(0, recording.blocks, step))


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


def _gather(results: Iterable[Result], recording: Recording, out: Path) -> dict[str, NDArray[Any]]:
    outputs: dict[str, NDArray[Any]] = {}
    # A log gets a line now and then; a terminal gets a moving bar.
    pace = 0.1 if sys.stderr.isatty() else 10
    with tqdm(total=recording.blocks, unit=" blocks", mininterval=pace, miniters=1) as progress:
        for result in results:
            for name in recording.options["outputs"]:
                part = getattr(result, name)
                if name not in outputs:
                    check_size(out, name, part[:1].nbytes * recording.blocks)
                    outputs[name] = np.empty((recording.blocks, *part.shape[1:]), part.dtype)
                outputs[name][result.seq : result.next_seq] = part
            progress.update(result.next_seq - result.seq)
    return outputs
