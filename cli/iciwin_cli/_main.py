"""Parses the command line and runs one subcommand.

A subcommand is a module with `add_arguments(parser)` and `run(args) -> int`. Only the one that is
asked for is imported, which keeps start-up short.
"""

import argparse
import importlib
import sys
from collections.abc import Sequence

from iciwin import IciwinError, __version__

_COMMANDS = {
    "demo": "stream a fast-fading link through a real service and compare receivers",
    "serve": "run the service",
    "equalize": "equalize the blocks in a .npz or .mat file",
    "sweep": "measure error rates against SNR or speed",
    "reproduce": "redraw the paper's figures and check its claims",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `iciwin` and return its exit status: 2 for bad input, 130 after Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="iciwin", description="Receiver windows and equalizers for fast-fading OFDM links."
    )
    parser.add_argument("--version", action="version", version=f"iciwin {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            command = importlib.import_module(f"iciwin_cli._{name}")
            command.add_arguments(subparser)
    args = parser.parse_args(words)
    try:
        return int(command.run(args))
    except (IciwinError, OSError) as error:
        print(f"iciwin {args.command}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
