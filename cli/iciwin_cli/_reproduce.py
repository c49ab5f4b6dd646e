"""`iciwin reproduce`: the paper's figures, and its claims beside what was measured."""

import argparse
import sys
import textwrap
from pathlib import Path

from iciwin_cli._compile import load_kernels
from iciwin_cli._shell import printable
from iciwin_sim._output import table
from iciwin_sim._paper import FULL, QUICK, RULES, reproduce


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="for the PNG and CSV files"
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help=f"{QUICK.blocks:,} blocks and {QUICK.runs} runs, in place of the paper's "
        f"{FULL.blocks:,} and {FULL.runs:,}",
    )
    parser.add_argument("--seed", type=int, default=0, help="default 0")


def run(args: argparse.Namespace) -> int:
    """Run the experiments. A claim that does not reproduce is a result, not a failure."""
    load_kernels()
    claims = reproduce(args.out, QUICK if args.quick else FULL, args.seed)
    rows = ([str(c.figure), "yes" if c.reproduced else "NO", c.claim, c.measured] for c in claims)
    print(table(["figure", "reproduced", "claim", "measured"], rows))
    print("\n" + textwrap.fill(RULES, 100))
    folder = printable(args.out)
    print(f"Wrote three figures, as PNG and CSV, and claims.csv to {folder}", file=sys.stderr)
    return 0
