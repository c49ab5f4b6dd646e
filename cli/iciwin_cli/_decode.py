"""`iciwin decode`: a radio's recording in, packets out."""

import argparse
import json
import math
import re
from contextlib import ExitStack, closing
from decimal import Decimal
from pathlib import Path
from typing import Any

from iciwin._contract import MAX_ANTENNAS
from iciwin._contract.standards import STANDARDS, Standard, resolve_standard
from iciwin_cli._files import FileError
from iciwin_cli._recordings import Decoding, Outputs, Recording, open_recording
from iciwin_cli._recordings.live import Intake, is_stream, open_stream
from iciwin_cli._recordings.workers import Sessions, warm_up
from iciwin_kernels._cores import cores

_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}
_QUANTITY = re.compile(r"(.*?)\s*([kmg]?)(?:hz|sps|s/s|sa/s|samples?/s)?$", re.DOTALL)


def _hertz(text: str) -> float:
    """A number above 0, as in 15.36e6, 15.36M, 15.36MHz or 15.36 Msps."""
    number, prefix = _QUANTITY.findall(text.strip().lower())[0]
    try:
        value = float(Decimal(number).scaleb(_PREFIXES[prefix]))
    except (ArithmeticError, ValueError):
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"got {text!r}, expected a number such as 10e6 or 10MHz")
    return value


def _setting(text: str) -> Any:
    """A number, true or false, or a list of numbers with commas. The pool judges the rest."""
    try:
        values = json.loads(f"[{text.lower().strip('[]')}]")
    except ValueError:
        return text
    return values[0] if len(values) == 1 else values


def _pool_fields() -> dict[str, dict[str, Any]]:
    """Each setting of any pool, with its field in each standard that has it."""
    found: dict[str, dict[str, Any]] = {}
    for standard, model in sorted(STANDARDS.items()):
        for name, field in model.model_fields.items():
            found.setdefault(name, {})[standard] = field
    del found["name"]
    return found


def _pool_help(fields: dict[str, Any]) -> str:
    defaults = [
        f"{json.dumps(field.default).strip('[]').replace(' ', '')} for {standard}"
        for standard, field in fields.items()
        if field.default is not None
    ]
    text = next(iter(fields.values())).description or ""
    if defaults:
        return f"{text} Default: {', '.join(defaults)}.".strip()
    return text + f" Only for {next(iter(fields))}." * (len(fields) == 1)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.usage = "%(prog)s IN --standard NAME [--sample-rate HZ] [--out FILE] [options]"
    add = parser.add_argument
    add(
        "input",
        metavar="IN",
        help="SigMF (a pair or an archive), raw samples (.cf32, .sc16, .sc8, .cu8), an I/Q WAV "
        "file, a file of GNU Radio's File Meta Sink, .npy, .npz or .mat; - for standard input; or "
        "the address of GNU Radio's ZeroMQ PUB or PUSH Sink, as in tcp://127.0.0.1:5555",
    )
    add("--standard", required=True, metavar="NAME", help=", ".join(sorted(STANDARDS)))
    add(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a .pcap, a .jsonl, SigMF annotations (.sigmf-meta), or a spectrogram (.png, .pdf, "
        ".svg); - is a pcap on standard output; may be repeated",
    )
    add(
        "--strip-headers",
        action="store_true",
        help="put a sidelink's GeoNetworking, WSMP and IP packets in the pcap, without the headers "
        "of MAC, RLC and PDCP",
    )
    add("--quiet", action="store_true", help="print no line for each packet")
    add(
        "--workers", type=int, metavar="N", help="processes that decode; default: one for each core"
    )
    add(
        "--live",
        action=argparse.BooleanOptionalAction,
        help="whether to give up effort, and then samples, when a stream comes too fast; default: "
        "if it keeps real time, or comes from a PUB Sink",
    )
    add("--url", help="a service to use; default: work on this computer")
    add("--token", help="the service's bearer token; default: $ICIWIN_TOKEN")
    add("--ca-file", type=Path, metavar="PEM", help="certificates to trust for an https --url")

    add = parser.add_argument_group(
        "the recording", "Each replaces what the file says."
    ).add_argument
    add("--sample-rate", type=_hertz, metavar="HZ", help="as in 10MHz; any that holds the channel")
    add("--datatype", metavar="TYPE", help="cf32_le, ci16_le, ci8, cu8 or another of SigMF's")
    add("--carrier-hz", type=_hertz, metavar="HZ", help="the channel's centre; NR needs it")
    add("--tuned-hz", type=_hertz, metavar="HZ", help="the recording's centre, if that differs")
    add("--antennas", type=int, metavar="A", help="how many a raw file interleaves; default 1")
    add("--swap-iq", action="store_true", help="Q comes before I, or the spectrum is mirrored")
    add("--var", metavar="NAME", help="the samples' variable in a .mat or .npz file")

    add = parser.add_argument_group("a sidelink's pool", "What its senders agree on.").add_argument
    for name, fields in _pool_fields().items():
        add(f"--{name.replace('_', '-')}", type=_setting, metavar="X", help=_pool_help(fields))


def run(args: argparse.Namespace) -> int:
    """Find and decode the recording's packets, and print and write them."""
    if not args.url and (args.token or args.ca_file):
        raise FileError("--token and --ca-file are for a service; give its --url too")
    if args.antennas is not None and not 1 <= args.antennas <= MAX_ANTENNAS:
        raise FileError(f"--antennas: got {args.antennas}, expected 1 to {MAX_ANTENNAS}")
    if args.workers is not None and args.workers < 1:
        raise FileError(f"--workers: got {args.workers}, expected 1 or more")
    pool = {name: value for name in _pool_fields() if (value := getattr(args, name)) is not None}
    known = type(named := resolve_standard(args.standard)).model_fields
    if foreign := [name for name in pool if name not in known]:
        raise FileError(f"--{foreign[0].replace('_', '-')} is not a setting of {named.name}")
    standard = resolve_standard({"name": args.standard, **pool})
    outputs = Outputs(args.out, args.strip_headers)
    with ExitStack() as stack:
        recording, intake = _open(args, standard, stack)
        if recording.antennas > MAX_ANTENNAS:
            raise FileError(
                f"{recording.name}: has {recording.antennas} channels, expected at most "
                f"{MAX_ANTENNAS} antennas"
            )
        recording.stretches = [
            each._replace(tuned_hz=each.tuned_hz or args.carrier_hz) for each in recording.stretches
        ]
        outputs.check(recording)
        service, workers = None, args.workers or cores()
        if args.url:
            from iciwin_client import Client

            client = Client(args.url, token=args.token, verify=args.ca_file or True)
            service = stack.enter_context(closing(Sessions(stack.enter_context(client))))
        tuned = args.carrier_hz, args.swap_iq
        Decoding(recording, intake, standard, *tuned, workers, service).run(outputs, args.quiet)
    return 0


def _open(
    args: argparse.Namespace, standard: Standard, stack: ExitStack
) -> tuple[Recording, Intake | None]:
    told = {
        name: getattr(args, name) for name in ("datatype", "sample_rate", "tuned_hz", "antennas")
    }
    if not is_stream(args.input):
        if args.live:
            raise FileError(f"--live is for a pipe or ZeroMQ, and {args.input} is neither")
        return open_recording(Path(args.input), stack, variable=args.var, **told), None
    if args.var is not None:
        raise FileError("--var is for a file of arrays, and not for a stream")
    source = open_stream(args.input, stack, lambda: args.url or warm_up(standard), **told)
    return source.recording, Intake(source, args.live)
