"""`iciwin demo`: receivers compared on fast-fading links, through a real service."""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from iciwin import ConfigError
from iciwin_cli._compile import announce
from iciwin_cli._demo import collision, frames
from iciwin_cli._own_service import own_service
from iciwin_client import Client, Stream
from iciwin_kernels._warm import Helpers, starting_with
from iciwin_sim import Blocks, Link
from iciwin_sim._link import RECEIVERS
from iciwin_sim._output import table

_LINK = {"fft_size": 64, "spacing_khz": 15, "speed_kmh": 500, "modulation": "16qam", "snr_db": 30}
_LINK["estimate_error_variance"] = 1e-3  # the noise's, as of a least-squares estimate
_LABELS = {"one_tap": "one tap", "paper": "the paper's method", "default": "iciwin"}
_BLOCKS = 2000
_PACED_BATCH, _PACE_SECONDS = 14, 0.1
# What the first table needs is compiled first. One left out here is compiled when it is called.
_KERNELS = (
    "_channels.delays.",
    "_channels.modes.from_expansion",
    "_channels.modes.over_time",
    "_channels.motion.",
    "_elementwise.",
    "_equalizers.one_tap.",
    "_equalizers.rounds.",
    "_windows.coupling.",
    "_windows.dense.oja",
    "_windows.moments.",
    "_windows.subspace.",
)


@dataclass
class _Score:
    """One receiver's stream, and how it did on the latest blocks."""

    stream: Stream
    ser: float = 0
    blocks_per_second: float = 0

    def send(self, blocks: Blocks) -> None:
        """Each block with its estimate, as a request of its own."""
        pairs = zip(blocks.response, blocks.received, strict=True)
        requests = [{"response": estimate, "received": heard} for estimate, heard in pairs]
        began = time.perf_counter()
        symbols: list[Any] = [result.symbols for result in self.stream.map(requests)]
        self.blocks_per_second = len(blocks) / (time.perf_counter() - began)
        self.ser = blocks.ser(symbols)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument(
        "--seconds",
        type=float,
        default=0,
        help="afterwards, keep streaming for so long at a pace to watch in the live view",
    )
    parser.add_argument("--url", help="use this service instead of starting one")


def run(args: argparse.Namespace) -> int:
    """Run the demo."""
    if not args.seconds >= 0:
        raise ConfigError(f"--seconds: got {args.seconds:g}, expected 0 or more")
    link = Link(**_LINK)
    with ExitStack() as stack:
        parts = _KERNELS, frames.KERNELS, collision.KERNELS
        first, second, third = ([] if args.url else starting_with(*names) for names in parts)
        helpers = stack.enter_context(Helpers(announce))
        if args.url is None:
            print("Starting a service.", file=sys.stderr)
        url = args.url or stack.enter_context(own_service(lambda: helpers.finish(first)))
        client = stack.enter_context(Client(url))
        scores = {}
        # The live view opens on the first session.
        for name, label in reversed(_LABELS.items()):
            config = {**link.config, **RECEIVERS[name], "name": f"{label}: one estimate a block"}
            session = stack.enter_context(client.session(**config))
            scores[name] = _Score(stack.enter_context(session.stream()))
            scores[name].send(link.blocks(1))  # loading its kernels must not be timed
            session.reset()
        print(
            f"Link: 64 carriers 15 kHz apart at 5.9 GHz, 500 km/h (Doppler {link.doppler:.2f} of "
            "a spacing),\n      3 Rayleigh paths, 16-QAM at 30 dB, and one noisy frequency "
            "response with each block\n"
            f"Live view: {url.rstrip('/')}/\n",
            flush=True,
        )
        blocks = link.blocks(_BLOCKS)
        for score in scores.values():
            score.send(blocks)
        print(_table(scores), end="\n\n", flush=True)
        # Nothing more is timed, so the third part's kernels may compile while the second runs.
        helpers.begin(second)
        helpers.begin(third)
        helpers.finish(second)
        slots = frames.Slots(client)
        stack.enter_context(slots.session)
        print(slots.describe(), flush=True)
        print(slots.table(), end="\n\n", flush=True)
        helpers.finish(third)
        helpers.close()
        print(collision.describe(), flush=True)
        print(collision.compare(client), flush=True)
        if args.seconds:
            print(f"\nStreaming for {args.seconds:g} s more; Ctrl-C stops.", flush=True)
            for batch in _paced(link, _BLOCKS, args.seconds):
                for score in scores.values():
                    score.send(batch)
                slots.send_another()
        else:
            print("\nTo watch it in the live view: iciwin demo --seconds 120")
    return 0


def _table(scores: dict[str, _Score]) -> str:
    rows = (
        [_LABELS[name], f"{s.ser:.1e}", f"{s.blocks_per_second:,.0f}"]
        for name, s in reversed(scores.items())
    )
    return table(["receiver", "SER", "blocks/s over WebSocket"], rows)


def _paced(link: Link, start: int, seconds: float) -> Iterator[Blocks]:
    """The link's blocks from `start` on, a slot at a time."""
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        yield link.blocks(_PACED_BATCH, start)
        start += _PACED_BATCH
        time.sleep(_PACE_SECONDS)
