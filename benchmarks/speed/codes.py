"""The decoders against Sionna's, on one thread: `python -m benchmarks.speed.codes [speed|loss]`.

`speed` is CPU time at equal iterations, on noise, so that nothing stops early. `loss` gives both
decoders the same words in white noise, and compares the SNR at which they lose one in ten.
Importing this needs Sionna.

The targets for a word are 0.6 (LDPC), 1.5 (turbo) and 1.2 (Viterbi) times the time of srsRAN 4G's
decoders. Those are no part of this project, and the manual's page on speed gives the method.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from iciwin._standards import ieee_80211p, lte_v2x, nr_sidelink
from iciwin._standards.codes.ldpc import ITERATIONS as LDPC_ITERATIONS
from tests.signals.sionna_codes import (
    Pair,
    convolutional_pair,
    ldpc_pair,
    our_losses,
    their_losses,
    transmit,
    turbo_pair,
)

TARGET = 0.1


def thresholds(pair: Pair, count: int, step_db: float) -> tuple[float, float]:
    """The SNR at which each decoder loses `TARGET` of `count` words: ours, then Sionna's."""

    def ours(snr_db: float) -> int:
        payloads, _, beliefs = transmit(pair.code, snr_db, count)
        return our_losses(pair.code, payloads, beliefs)

    def theirs(snr_db: float) -> int:
        return their_losses(pair, *transmit(pair.code, snr_db, count)[1:])

    def crossing(losses: Callable[[float], int], snr_db: float) -> float:
        def excess(snr_db: float) -> float:
            return float(np.log(max(losses(snr_db), 0.5) / (TARGET * count)))

        here = excess(snr_db)
        step = step_db if here > 0 else -step_db
        while (there := excess(snr_db + step)) * step > 0:
            snr_db, here = snr_db + step, there
        return snr_db + step * here / (here - there) if here != there else snr_db

    low, high = -8.0, 8.0
    while high - low > step_db:
        middle = (low + high) / 2
        low, high = (middle, high) if ours(middle) > TARGET * count else (low, middle)
    return crossing(ours, low), crossing(theirs, low)


def loss() -> None:
    print(f"SNR in dB for a word error rate of {TARGET}\n")
    print("| Code, bits | Words | iciwin | Sionna | Loss |\n|---|---|---|---|---|")
    for pair, count, step_db in (
        (ldpc_pair(704, 3360), 400, 0.15),
        # A layered iteration does the work of about two of Sionna's, which floods.
        (ldpc_pair(704, 3360, 2 * LDPC_ITERATIONS), 400, 0.15),
        (ldpc_pair(1928, 4392), 400, 0.15),
        (ldpc_pair(4096, 4800), 400, 0.15),
        (turbo_pair(680, 1920), 1000, 0.15),
        (turbo_pair(680, 960), 1000, 0.15),
        (convolutional_pair(100, 1), 1000, 0.3),
        (convolutional_pair(100, 3), 1000, 0.3),
    ):
        ours, theirs = thresholds(pair, count, step_db)
        print(f"| {pair.name} | {count} | {ours:.2f} | {theirs:.2f} | {ours - theirs:+.2f} |")


def cpu_ms(call: Callable[..., Any], *arguments: Any, repeats: int = 30) -> float:
    """The best of several calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call(*arguments)
        times.append(time.process_time() - start)
    return 1e3 * min(times)


def speed() -> None:
    rng = np.random.default_rng(0)
    print(f"Milliseconds a word for {LDPC_ITERATIONS} LDPC iterations, rate matching included\n")
    print("| 20 resource blocks | iciwin | Sionna alone | In a batch of 8 | Of 32 | Least ratio |")
    print("|---|---|---|---|---|---|")
    for mcs in (4, 13, 22):
        frame = nr_sidelink(mcs=mcs, resource_blocks=20)
        noise = rng.standard_normal((*frame.pilot_grid.shape, frame.bits_per_carrier.max()))
        ours = cpu_ms(frame.decode, noise)
        pair = ldpc_pair(frame.payload_bits, len(frame._mapping.code.sent))
        with torch.no_grad():
            theirs = [
                cpu_ms(pair.decoder, torch.randn(batch, len(pair.theirs)), repeats=3) / batch
                for batch in (1, 8, 32)
            ]
        cells = " | ".join(f"{each:.0f}" for each in theirs)
        print(f"| MCS {mcs}, {pair.name} | {ours:.3f} | {cells} | {min(theirs) / ours:.0f}× |")

    print("\nMilliseconds a packet of 300 bytes\n")
    print("| Frame | Encode | Decode, clean | Decode noise, with extrinsic |\n|---|---|---|---|")
    for frame in (nr_sidelink(), lte_v2x(), ieee_80211p()):
        payload = rng.integers(2, size=frame.payload_bits)
        noise = rng.standard_normal((*frame.pilot_grid.shape, frame.bits_per_carrier.max()))
        clean = np.zeros_like(noise)
        word = frame._mapping.code.encode(payload.astype(np.uint8), rng)
        clean.flat[frame._mapping.places] = 10 - 20.0 * (
            word[frame._mapping.sources] ^ frame._flips
        )
        times = (
            cpu_ms(frame.encode, payload, rng),
            cpu_ms(frame.decode, clean),
            cpu_ms(lambda frame, noise: frame.decode(noise, extrinsic=True), frame, noise),
        )
        print(f"| {frame.describe()} | " + " | ".join(f"{each:.3f}" for each in times) + " |")


def main(parts: tuple[str, ...] = ("speed", "loss")) -> None:
    torch.set_num_threads(1)
    for part in parts:
        {"speed": speed, "loss": loss}[part]()
        print()


if __name__ == "__main__":
    main(tuple(sys.argv[1:]) or ("speed", "loss"))
