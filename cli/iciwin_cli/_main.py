"""Parses the command line, runs one subcommand, and says in a line how it ended.

A subcommand is a module with `add_arguments(parser)` and `run(args) -> int`. Only the one that is
asked for is imported, which keeps start-up short. Nothing slow is imported before `main` runs, so
that an early Ctrl-C finds it ready.
"""

import argparse
import difflib
import importlib
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from iciwin_cli._shell import printable, say, stopping, tolerant_streams, watched

_COMMANDS = {
    "demo": "stream a fast-fading link through a real service and compare receivers",
    "serve": "run the service",
    "decode": "find and decode the packets in a radio's recording",
    "equalize": "equalize the blocks or frames in a .npz or .mat file",
    "sweep": "measure error rates against SNR or speed",
    "tables": "measure packet error rates for ns-3, WiLabV2Xsim and other network simulators",
    "fit": "fit a model of scenes, which a network simulator evaluates without a service",
    "reproduce": "redraw the paper's figures and check its claims",
}
# What the loader, the threads and the C++ libraries say in place of a MemoryError.
_NO_MEMORY = ("failed to map segment", "cannot allocate memory", "start new thread", "bad_alloc")


def main(argv: Sequence[str] | None = None) -> int:
    """Run `iciwin`. The status is 2 after an error, 130 after Ctrl-C and 143 after SIGTERM."""
    words = list(sys.argv[1:] if argv is None else argv)
    name = f"iciwin {words[0]}" if words and words[0] in _COMMANDS else "iciwin"
    if argv is None:  # a caller's own process is not ours to fork
        return watched(name, lambda: _status(name, words))
    return _status(name, words)


def _status(name: str, words: list[str]) -> int:
    with tolerant_streams(), stopping() as signals:
        try:
            return _run(words)
        except (Exception, KeyboardInterrupt) as error:
            # An interrupted import or compilation may end in an exception of any kind.
            if signals or isinstance(error, KeyboardInterrupt):
                status = 128 + signals[0] if signals else 130
                problem = "interrupted" if status == 130 else "terminated"
            elif known := _problem(error):
                status, problem = 2, known
            else:
                raise
        # Only the messages of `equalize` have several lines. Another's would come from a name.
        lines = problem.split("\n") if name == "iciwin equalize" else [problem]
        with suppress(OSError):
            print(f"{name}:", "\n".join(map(printable, lines)), file=sys.stderr)
        return status


def _run(words: list[str]) -> int:
    from iciwin import __version__

    parser = argparse.ArgumentParser(
        prog="iciwin",
        description="A receiver for fast-moving radios: NR sidelink, LTE-V2X, 802.11p and OFDM.",
    )
    parser.add_argument("--version", action="version", version=f"iciwin {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            command = importlib.import_module(f"iciwin_cli._{name}")
            command.add_arguments(subparser)
    args, unknown = parser.parse_known_args(words)
    if unknown:
        _refuse(commands.choices[args.command], unknown)
    with _plain_warnings():
        status = int(command.run(args))
    sys.stdout.flush()  # so that a result that cannot be written is an error
    return status


def _refuse(parser: argparse.ArgumentParser, unknown: list[str]) -> None:
    """Exit with the command's own usage, where argparse would show that of `iciwin`."""
    flags = [flag for action in parser._actions for flag in action.option_strings]
    close = difflib.get_close_matches(unknown[0].partition("=")[0].lower(), flags, n=1)
    hint = f"did you mean {close[0]}?" if close else f"{parser.prog} --help lists the flags"
    parser.error(f"unrecognized arguments: {printable(' '.join(unknown))}; {hint}")


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning once, as one line. Those of one `code` differ only in their figures."""
    from iciwin import IciwinWarning

    shown = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        kind = message.code if isinstance(message, IciwinWarning) else str(message)
        if kind not in shown:
            shown.add(kind)
            say("warning", message)

    with warnings.catch_warnings(action="always", category=IciwinWarning):
        warnings.showwarning = show
        yield


def _problem(error: BaseException) -> str | None:
    """What to tell the user, unless the error is a fault of the program."""
    package = sys.modules.get("iciwin")
    if isinstance(error, getattr(package, "IciwinError", ())):
        return str(error)
    if isinstance(error, MemoryError) or any(text in str(error).lower() for text in _NO_MEMORY):
        detail = str(error).strip().rpartition("\n")[2]
        return f"out of memory ({detail})" if detail else "out of memory"
    earlier = error.__cause__ or error.__context__
    if earlier and (cause := _problem(earlier)) and cause.startswith("out of memory"):
        return cause
    return str(error) if isinstance(error, OSError) else None
