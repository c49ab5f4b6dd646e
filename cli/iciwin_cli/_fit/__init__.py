"""`iciwin fit`: a model of scenes, which a network simulator evaluates in its own process."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from iciwin._contract import ConfigError, shown
from iciwin_cli._compile import load_kernels
from iciwin_cli._shell import printable
from iciwin_sim._fit import Fleet, beside, fit

_SETTINGS: dict[str, tuple[type, str]] = {
    "receiver": (str, "iciwin (default), irc_sic, irc, conventional or true_channel"),
    "antennas": (int, "at the receiver; default 1"),
    "antenna_correlation": (float, "of the fading at any two of them, 0 (default) to 1"),
    "control_words": (str, "drawn (default), or fleet: like senders have the same pilots"),
    "radio": (str, "the senders': ideal (default), typical, limit, or an object in JSON"),
    "seed": (int, "default 0"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.usage = "%(prog)s --standard NAME --sender FIELD=X ... [options]"
    parser.epilog = (
        "example: iciwin fit --standard nr_sidelink --sender mcs=11 resource_blocks=20 "
        "speed_kmh=280 --antennas 2 --control-words fleet --radio typical"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("fleet.model"),
        metavar="FILE",
        help="the model; its plot and its checkpoint go beside it; default %(default)s",
    )
    parser.add_argument("--fresh", action="store_true", help="do not resume from the checkpoint")
    parser.add_argument("--scenes", type=int, default=2000, metavar="N", help="default 2000")
    fleet = parser.add_argument_group("the fleet")
    fleet.add_argument("--standard", required=True, metavar="NAME", help="nr_sidelink or lte_v2x")
    fleet.add_argument(
        "--pool",
        nargs="+",
        action="extend",
        default=[],
        metavar="FIELD=X",
        help="the resource pool, as in bandwidth_mhz=10 subchannel_size=12",
    )
    fleet.add_argument(
        "--sender",
        nargs="+",
        action="append",
        required=True,
        metavar="FIELD=X",
        help="one kind of sender, with a scene's fields; give the flag again for each kind. "
        "speed_kmh is the highest (default 280), or a range such as 100,280. So is "
        "timing_offset_ns, the time of flight (default 7000)",
    )
    for key, (kind, text) in _SETTINGS.items():
        name = "NAME" if kind is str else "X"
        fleet.add_argument("--" + key.replace("_", "-"), type=kind, metavar=name, help=text)
    where = parser.add_argument_group("where the work is done")
    where.add_argument("--workers", type=int, metavar="N", help="threads; default: all cores")
    where.add_argument("--url", help="use the receivers of this service")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _value(word: str) -> Any:
    """A number, a list with or without its brackets, an object, or else the word itself."""
    for text in word, f"[{word}]":
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            continue
    return word


def _fields(flag: str, words: list[str]) -> dict[str, Any]:
    fields = {}
    for word in words:
        name, equals, value = word.partition("=")
        name = name.replace("-", "_")
        if not equals or name in fields:
            raise ConfigError(f"{flag}: got {shown(word)}, expected each field once, as FIELD=X")
        fields[name] = _value(value)
    return fields


def run(args: argparse.Namespace) -> int:
    """Fit the model, write it, and say how good it is."""
    settings = {key: value for key in _SETTINGS if (value := getattr(args, key)) is not None}
    settings["standard"] = _fields("--pool", args.pool) | {"name": args.standard}
    if args.radio:
        settings["radio"] = _value(args.radio)
    fleet = Fleet(settings, [_fields("--sender", words) for words in args.sender])
    if not (args.url or args.scheduler):
        load_kernels(codes=True)
    where = {key: getattr(args, key) for key in ("fresh", "url", "scheduler", "workers")}
    try:
        model, table = fit(fleet, args.scenes, args.out, progress=True, **where)
    except KeyboardInterrupt:
        kept, again = beside(args.out, ".checkpoint"), " without --fresh" * args.fresh
        note = f"The scenes so far are kept in {kept}; run the same command{again} to resume."
        print(printable(note), file=sys.stderr)
        raise
    print(table, model.accuracy + ".", sep="\n", flush=True)
    print(printable(f"Wrote {args.out} and {beside(args.out, '.png')}"), file=sys.stderr)
    return 0
