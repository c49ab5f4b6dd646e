"""A block that comes alone, beside release a2fab5b: python -m benchmarks.speed.lone_block

N = 64, eight paths, QPSK at 30 dB and ν = 0.16. Each release runs in a process of its own. They
take turns at 256 consecutive blocks, and each one's best turn counts.
"""

import subprocess
import sys
import time
from contextlib import ExitStack

from benchmarks.baselines.release import ROOT, checked_out, environment

RELEASE, TURNS, BLOCKS = "a2fab5b", 30, 256
EQUALIZERS = ("banded", "iterative")


def serve():
    """Answers each line, which names a form and an equalizer, with the seconds of one block."""
    from iciwin import Receiver
    from iciwin_sim import Link

    link = Link(fft_size=64, cp_length=16, paths=8, doppler=0.16, snr_db=30)
    blocks = link.blocks(BLOCKS + 32)
    for line in sys.stdin:
        form, equalizer = line.split()
        receiver = Receiver(link.config, equalizer=equalizer)
        pairs = zip(getattr(blocks, form), blocks.received, strict=True)
        requests = [{form: estimate, "received": heard} for estimate, heard in pairs]
        for request in requests[:-BLOCKS]:
            receiver.process(**request)
        began = time.perf_counter()
        for request in requests[-BLOCKS:]:
            receiver.process(**request)
        print((time.perf_counter() - began) / BLOCKS, flush=True)


def main():
    with ExitStack() as stack:
        then, now = (
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-m", "benchmarks.speed.lone_block", "serve"],
                    env=environment(source),
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for source in (stack.enter_context(checked_out(RELEASE)), ROOT)
        )

        def ask(process, form, equalizer):
            print(form, equalizer, file=process.stdin, flush=True)
            return 1e6 * float(process.stdout.readline())

        for equalizer in EQUALIZERS:
            cases = (then, "taps"), (now, "taps"), (now, "response")
            turns = [[ask(*case, equalizer) for case in cases] for _ in range(TURNS)]
            before, taps, response = map(min, zip(*turns, strict=True))
            print(f"{equalizer}: taps {taps:.0f} µs, {before / taps:.2f}× faster (target ≥ 1.8)")
            print(f"  response {response:.0f} µs, {response / taps:.2f}× taps (target ≤ 2)")


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["serve"] else main()
