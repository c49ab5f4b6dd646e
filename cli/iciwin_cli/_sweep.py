"""`iciwin sweep`: error rates against SNR or speed."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

from iciwin._channels import CHANNELS
from iciwin._contract import ConfigError, suggestion
from iciwin_cli._compile import load_kernels
from iciwin_cli._scenario import read_scenario
from iciwin_cli._shell import printable
from iciwin_sim._link import RECEIVERS
from iciwin_sim._sweep import (
    AXES,
    LINK_AXES,
    PACKET_RECEIVERS,
    Sweep,
    overridden,
    plotted,
    points_table,
    sweep_keys,
)

_LIST = "; several as 10 20 30, or first:step:last"
_FLAGS: dict[str, dict[str, tuple[type, str]]] = {
    "link": {
        "preset": (str, "paper (default), 802.11p, or nr_sidelink_15khz, _30khz or _60khz"),
        "fft_size": (float, "carriers in a block"),
        "cp_length": (float, "samples of cyclic prefix"),
        "spacing_khz": (float, "carrier spacing; with NR, 15, 30 or 60"),
        "carrier_ghz": (float, "default 5.9"),
        "modulation": (str, "bpsk, qpsk (default), 16qam, 64qam or 256qam"),
        "snr_db": (str, f"default 0:5:40, -3:3:27 with a standard, or 30 against speed{_LIST}"),
        "seed": (int, "default 0"),
    },
    "coded link": {
        "standard": (str, "nr_sidelink, lte_v2x or 802.11p: count packets, in its own frames"),
        "mcs": (str, f"the standard's index of modulation and code rate{_LIST}"),
        "packet_bytes": (str, f"the payload{_LIST}"),
        "resource_blocks": (float, "NR and LTE; default: the fewest that hold the packet"),
        "dmrs_symbols": (float, "NR: how many symbols carry pilots, 2 to 4"),
        "antennas": (float, "at the receiver; default 1"),
        "antenna_correlation": (float, "of the fading at any two of them, 0 (default) to 1"),
        "timing_offset_ns": (float, "how late the signal comes; default 0"),
    },
    "sharing": {
        "other_db": (str, f"another sender's power over the packet's{_LIST}"),
        "other_overlap": (float, "the share of the packet that it covers; default 1"),
        "other_speed_kmh": (float, "its closing speed; default: the same"),
        "transmissions": (float, "how often each sidelink packet is sent, 1 to 4"),
        "retransmission_gap": (float, "slots from one of those to the next; default 4"),
        "layers": (float, "NR: 1 or 2"),
        "control_words": (str, "drawn (default), or fleet: like senders have the same pilots"),
        "radio": (str, "the senders' error, emission and offsets: ideal (default), typical, limit"),
        "real_control": (bool, "a packet is lost with its control; the flags above imply it"),
    },
    "channel": {
        "channel": (str, ", ".join(CHANNELS)),
        "speed_kmh": (str, f"closing speed{_LIST}"),
        "doppler": (str, f"maximum Doppler over carrier spacing, in place of a speed{_LIST}"),
        "delay_spread_ns": (float, "of tdl_a to tdl_e; default 100"),
        "paths": (float, "of the exponential channel; default 3"),
        "decay_db": (float, "from one of those paths to the next; default 4.34"),
        "frequency_offset": (float, "in carrier spacings"),
        "frequency_offset_hz": (float, "or in Hz"),
        "frame_length": (float, "blocks until the fading is drawn afresh; default 14, 0 for never"),
    },
    "receivers": {
        "receivers": (
            str,
            f"out of {', '.join(RECEIVERS)}; default: one_tap banded default. "
            f"With a standard, out of {', '.join(PACKET_RECEIVERS)}; default: the first two, and "
            "irc too against other senders. Tables and plots call default iciwin",
        ),
        "band": (float, "diagonals that the window keeps; default 3"),
        "channel_form": (str, "what the receivers are given: taps (default) or response"),
        "estimate_error_variance": (float, "power of that estimate's error; default 0"),
    },
    "effort": {
        "errors": (float, "each receiver's errors that end a point: 200 symbols, or 100 packets"),
        "max_blocks": (float, "blocks that end a point anyway; default 2^22 / fft_size"),
        "max_packets": (float, "the same with a standard; default 1000"),
        "effort": (str, "full (default), or on_demand: try each packet from its pilots first"),
        "run_length": (float, "blocks or packets counted in one run, from a cold start"),
        "warm_up": (float, "those before, which only train the receivers: 28 blocks, or 4 packets"),
    },
}
_NAMES = {"preset", "modulation", "standard", "channel", "receivers", "channel_form", "effort"}
_NAMES |= {"control_words", "radio"}
_OPTIONS = ("out", "fresh", "url", "scheduler", "workers")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    # Otherwise argparse takes -5:5:20 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.usage = "%(prog)s [SCENARIO] [options]"
    parser.epilog = "example: iciwin sweep --standard nr_sidelink --mcs 13 --speed-kmh 500"
    parser.add_argument(
        "scenario",
        nargs="?",
        type=Path,
        metavar="SCENARIO",
        help="a TOML file whose keys are the link, channel, receiver and effort flags below, "
        "with _ for -, and also links, others, frame_options, speed_change, active_carriers, "
        "pilot_carriers and bit_mapping; flags override it",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("iciwin-sweep"),
        metavar="DIR",
        help="for the CSV file, the plots and the checkpoint; default %(default)s",
    )
    parser.add_argument("--fresh", action="store_true", help="do not resume from the checkpoint")
    for heading, flags in _FLAGS.items():
        group = parser.add_argument_group(heading)
        for key, (kind, summary) in flags.items():
            flag = "--" + key.replace("_", "-")
            if kind is bool:
                group.add_argument(flag, action="store_const", const=True, help=summary)
                continue
            group.add_argument(
                flag,
                type=kind,
                nargs="+" if key in (*AXES, *LINK_AXES, "other_db", "receivers") else None,
                metavar="NAME" if key in _NAMES else "X",
                help=summary,
            )
    where = parser.add_argument_group("where the work is done")
    where.add_argument("--workers", type=int, metavar="N", help="threads; default: all cores")
    where.add_argument("--url", help="use the receivers of this service")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _fields(args: argparse.Namespace) -> dict[str, Any]:
    fields = read_scenario(args.scenario) if args.scenario else {}
    for key in fields:
        if key not in sweep_keys():
            hint = f"it is a flag: --{key}" if key in _OPTIONS else suggestion(key, sweep_keys())
            if isinstance(fields[key], dict) and key in _FLAGS:
                hint = f"put its keys at the top of the file, without [{key}]"
            raise ConfigError(f"{args.scenario}: unknown key {key!r}; {hint}", field=key)
    flags = {
        key: " ".join(value) if isinstance(value, list) else value
        for key, value in vars(args).items()
        if key in sweep_keys() and value is not None
    }
    return overridden(fields, flags)


def run(args: argparse.Namespace) -> int:
    """Run the sweep, and print whatever is finished even if it is interrupted."""
    sweep = Sweep(_fields(args), args.out, args.fresh)
    total, coded = len(sweep.scenario.jobs), sweep.scenario.labels[0] is not None
    folder = printable(args.out)
    if sweep.scenario.warning:
        print(f"Warning: {sweep.scenario.warning}.", file=sys.stderr)
    if sweep.finished:
        print(
            f"{sweep.finished} of {total} points come from the checkpoint in {folder}; "
            "--fresh measures them again.",
            file=sys.stderr,
        )
    print(sweep.title, flush=True)
    if not (args.url or args.scheduler) and sweep.finished < total:
        load_kernels(codes=coded)
    try:
        sweep.run(url=args.url, scheduler=args.scheduler, workers=args.workers, progress=True)
    except KeyboardInterrupt:
        print(
            f"Interrupted with {sweep.finished} of {total} points finished. The counts so far "
            f"are kept in {folder}; run the same command{' without --fresh' * args.fresh} "
            "to resume.",
            file=sys.stderr,
        )
        raise
    finally:
        if sweep.finished:
            print(points_table(sweep.points()))
    *names, last = "sweep.csv", *(f"{rate}.png" for rate in plotted(sweep.points()))
    print(f"Wrote {', '.join(names)} and {last} to {folder}", file=sys.stderr)
    return 0
