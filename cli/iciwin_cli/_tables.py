"""`iciwin tables`: curves of packet error rate, as network simulators read them."""

import argparse
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from iciwin._channels import CHANNELS
from iciwin_cli._compile import load_kernels
from iciwin_cli._shell import printable
from iciwin_sim._sweep import PACKET_RECEIVERS
from iciwin_sim._tables import PLOT_NAME, TABLE_NAME, Lattice, Tables, frame_keywords, summary

_CURVES = {
    "standard": "nr_sidelink, lte_v2x or 802.11p",
    "mcs": "the index of modulation and code rate; a standard's own as nr_sidelink=7,13 802.11p=2",
    "packet_bytes": "a transport block, or 802.11's whole frame; by standard likewise",
    "speed_kmh": "relative speed; default 0 250 500",
    "receivers": f"out of {', '.join(PACKET_RECEIVERS)}; default: conventional, and iciwin, "
    "which files and flags call default",
}
_LINK = {
    "resource_blocks": "NR and LTE; default: the fewest that hold the packet and its pilots",
    "dmrs_symbols": "NR: how many symbols carry pilots; default 4, but 2 where the packet then "
    "fits fewer than 20 resource blocks, and 2 can follow the speed",
    "spacing_khz": "NR: 15, 30 or 60",
    "fft_size": "default: the smallest that holds the frame",
    "antennas": "at the receiver; default 1",
    "channel": ", ".join(CHANNELS) + "; default tdl_a, but highway_nlos for 802.11p",
    "delay_spread_ns": "of tdl_a to tdl_e; default 100",
    "paths": "of the exponential channel; default 3",
    "decay_db": "from one of those paths to the next; default 4.34",
    "carrier_ghz": "default 5.9",
    "frequency_offset_hz": "default 0",
    "timing_offset_ns": "default 0",
}
_EFFORT = {
    "errors": "lost packets that end a point; default 100",
    "max_packets": "packets that end it anyway, and so how low a curve reaches; default 1000",
    "seed": "default 0",
}
_NAMES = ("standard", "receivers", "channel")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.usage = "%(prog)s --standard NAME [options]"
    parser.epilog = "example: iciwin tables --standard nr_sidelink --mcs 7 13 --speed-kmh 0:100:500"
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("iciwin-tables"),
        metavar="DIR",
        help=f"for {TABLE_NAME}, its plot, wilab/ and the checkpoint. A table that is already "
        "there keeps its other curves; default %(default)s",
    )
    parser.add_argument("--fresh", action="store_true", help="do not resume from the checkpoint")
    curves = parser.add_argument_group(
        "curves", "One for each combination. Give several as 10 20 30, or first:step:last."
    )
    link = parser.add_argument_group("link")
    link.add_argument(
        "--real-control",
        action="store_true",
        help="lose a packet also if its control channel is not read; this takes longer",
    )
    _add_frame_keywords(parser)
    effort = parser.add_argument_group("effort")
    for group, flags in ((curves, _CURVES), (link, _LINK), (effort, _EFFORT)):
        for key, text in flags.items():
            group.add_argument(
                "--" + key.replace("_", "-"),
                type=str if key in (*_CURVES, *_NAMES) else int if key == "seed" else float,
                nargs="+" if key in _CURVES else None,
                required=key == "standard",
                metavar="NAME" if key in _NAMES else "X",
                help=text,
            )
    for key, text in (
        ("step_db", "between points, where a curve is steep"),
        ("max_snr_db", "where a curve with an error floor ends"),
    ):
        flag, default = "--" + key.replace("_", "-"), getattr(Lattice, key)
        text += f"; default {default:g}"
        effort.add_argument(flag, type=float, default=default, metavar="X", help=text)
    where = parser.add_argument_group("where the work is done")
    where.add_argument("--workers", type=int, metavar="N", help="threads; default: all cores")
    where.add_argument("--url", help="use the receivers of this service")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _add_frame_keywords(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the standards' other keywords", "Each goes to those of the chosen standards that have it."
    )
    for key, keyword in frame_keywords().items():
        options: dict[str, Any] = {"type": _value, "metavar": "X"}
        if "bool" in keyword.annotation:
            options = {"action": argparse.BooleanOptionalAction}
        elif re.search("Iterable|Sequence", keyword.annotation):
            options["nargs"] = "+"
        text = " ".join(f"{standard}: {meaning}" for standard, meaning in keyword.meanings.items())
        group.add_argument("--" + key.replace("_", "-"), help=text.replace("%", "%%"), **options)


def _value(word: str) -> int | float | str:
    """The standard's function says what is wrong with it, and names the nearest that it allows."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(word)
    return word


def run(args: argparse.Namespace) -> int:
    """Measure the curves, write them, and say which of them to doubt."""
    fields: dict[str, Any] = {
        key: " ".join(value) if isinstance(value, list) else value
        for key in (*_CURVES, *_LINK, *_EFFORT)
        if (value := getattr(args, key)) is not None
    }
    if args.real_control:
        fields["real_control"] = True
    fields["frame_options"] = {
        key: value for key in frame_keywords() if (value := getattr(args, key)) is not None
    }
    tables = Tables(fields, Lattice(args.step_db, args.max_snr_db), args.out, args.fresh)
    print(tables.title, flush=True)
    for line in (*tables.remarks, *(f"warning: {warning}" for warning in tables.warnings)):
        _tell(line)
    if not (args.url or args.scheduler):
        load_kernels(codes=True)
    try:
        where = {key: getattr(args, key) for key in ("url", "scheduler", "workers")}
        tables.run(_tell, **where)
    except KeyboardInterrupt:
        again = "the same command" + " without --fresh" * args.fresh
        _tell(f"The counts so far are kept in {args.out}; run {again} to resume.")
        raise
    print(summary(tables.curves), flush=True)
    for curve in tables.curves:
        for doubt in curve.doubts():
            _tell(f"warning: {curve.key} {doubt}")
    _tell(f"Wrote {TABLE_NAME}, {PLOT_NAME} and WiLabV2Xsim's files, under wilab/, to {args.out}")
    return 0


def _tell(line: str) -> None:
    print(printable(line), file=sys.stderr)
