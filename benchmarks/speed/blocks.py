"""The receiver beside the alternatives: python -m benchmarks.speed.blocks

Jakes fading at ν = 0.16, an exponential profile, QPSK, 30 dB, complex128, default outputs, and one
thread for BLAS as for the rest. The contenders take turns, and each one's best time is kept.
For AVX2 alone, set NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES=+avx2,+fma.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.baselines import blocks as baselines
from iciwin import Receiver
from tests import dense
from tests.signals.blocks import Air

SIZES = [(16, 3), (64, 8), (256, 16), (1024, 32), (4096, 64)]
NOISE = 1e-3
BATCH_SAMPLES = 2**16
ROUNDS = 15
SECONDS_EACH = 2.0


@dataclass
class Contender:
    run: Callable[[], Any]
    blocks: int
    seconds: float = np.inf
    spent: float = 0.0

    def time(self) -> None:
        began = time.perf_counter()
        self.run()
        took = time.perf_counter() - began
        self.seconds, self.spent = min(self.seconds, took / self.blocks), self.spent + took


def race(contenders: dict[str, Contender]) -> dict[str, float]:
    for contender in contenders.values():
        contender.run()
    for turn in range(ROUNDS):
        for contender in contenders.values():
            if turn < 2 or contender.spent < SECONDS_EACH:
                contender.time()
    return {name: contender.seconds for name, contender in contenders.items()}


def draw(size: int, delays: int, blocks: int = 0) -> tuple[Any, Any, Any]:
    """Taps, sent and received."""
    rng, blocks = np.random.default_rng(size), blocks or max(BATCH_SAMPLES // size, 64)
    taps = np.concatenate([dense.fading(rng, 8, size, delays, 0.16) for _ in range(blocks // 8)])
    sent = (rng.choice([-1, 1], (blocks, size)) + 1j * rng.choice([-1, 1], (blocks, size))) / 2**0.5
    s = np.fft.ifft(sent, norm="ortho")
    samples = sum(taps[..., lag] * np.roll(s, lag, axis=1) for lag in range(delays))
    noise = NOISE**0.5 * dense.gaussian(rng, blocks, size)
    return np.ascontiguousarray(taps), sent, np.fft.fft(samples, norm="ortho") + noise


def ours(taps: Any, received: Any = None, **fields: Any) -> Contender:
    receiver = Receiver(fft_size=taps.shape[1], noise_variance=NOISE, modulation="qpsk", **fields)
    return Contender(lambda: receiver.process(taps=taps, received=received).symbols, len(taps))


def line_up(taps: Any, received: Any) -> dict[str, Contender]:
    blocks, size, _ = taps.shape
    few = max(2**19 // size**2, 1)

    def theirs(make: Any, count: int) -> Contender:
        count = min(count, blocks)
        return Contender(make(taps[:count], received[:count], NOISE), count)

    field = {"one pass over the input": theirs(baselines.one_pass, blocks)}
    field["window: subspace"] = ours(taps)
    if size <= 1024:
        field["window: oja"] = ours(taps[: 8 * few], window="oja")
        field["window: exact"] = ours(taps[:few], window="exact")
        field["window: max_sinr"] = ours(taps[: 8 * few], window="max_sinr")
    field["window: fixed"] = ours(taps, window="fixed")
    if size <= 256:
        field["window: Algorithm 1, NumPy"] = theirs(baselines.algorithm_one, few // 4)
    field["one_tap, fixed window"] = ours(taps, received, window="fixed", equalizer="one_tap")
    for equalizer in ("banded", "mmse", "iterative"):
        field[equalizer] = ours(taps, received, equalizer=equalizer)
    if size <= 1024:
        epsilon = {"method": "banded", "epsilon": 0.1}
        field["banded, epsilon"] = ours(taps[:few], received[:few], equalizer=epsilon)
        field["dense MMSE, NumPy"] = theirs(baselines.dense_mmse, few)
    field["time-domain MMSE, SciPy"] = theirs(baselines.scipy_mmse, max(2**12 // size, 2))
    try:
        from tests.sionna.one_tap import sionna_lmmse
    except ImportError:
        return field
    return field | {"Sionna LMMSE (one tap)": theirs(sionna_lmmse, blocks)}


def table(size: int, delays: int) -> dict[str, float]:
    taps, sent, received = draw(size, delays)
    contenders = line_up(taps, received)
    seconds = race(contenders)
    print(f"\nN = {size}, L = {delays}")
    print(f"  {'':28}{'blocks':>7}{'µs/block':>12}{'× banded':>10}{'SER':>9}{'peak MiB':>10}")
    for name, contender in contenders.items():
        tracemalloc.start()
        symbols = contender.run()
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        ser = ""
        if symbols is not None:
            wrong = np.ascontiguousarray(symbols).view(float) * sent[: len(symbols)].view(float) < 0
            ser = f"{wrong.reshape(-1, 2).any(axis=1).mean():.1e}"
        timing = f"{seconds[name] * 1e6:12.2f}{seconds[name] / seconds['banded']:10.2f}"
        print(f"  {name:28}{contender.blocks:7}{timing}{ser:>9}{peak:10.1f}", flush=True)
    return seconds


def verdict(what: str, value: float, relation: str, target: float) -> None:
    met = value >= target if relation == "≥" else value <= target
    print(f"  {what:52}{value:9.2f}×  target {relation} {target:g}: {'met' if met else 'MISSED'}")


def state_bytes(size: int) -> int:
    statistics = Receiver(fft_size=size, noise_variance=NOISE).export_state()["statistics"]
    return sum(array.nbytes for array in statistics.values())


def slot(size: int) -> Contender:
    """20 resource blocks at two antennas, from `response` and a grid of the active carriers."""
    fields = {"prefix": 9 * size // 128, "delays": (0, size // 256, size // 64), "doppler": 0.09}
    air = Air(size=size, carriers=range(-120, 120), antennas=2, snr_db=25, **fields)
    receiver = Receiver(air.config, carrier_order="centered")
    request = {name: getattr(air, name)[..., air.bins] for name in ("response", "received")}
    return Contender(lambda: receiver.process(**request), len(air.sent))


def ratios() -> None:
    """What a narrow allocation pays for a large transform, and a block for coming alone."""
    slots = race({str(size): slot(size) for size in (256, 1024)})
    verdict("20 resource blocks, response, N = 1024 / 256", slots["1024"] / slots["256"], "≤", 1.3)
    taps, _, received = draw(64, 8)
    for equalizer in ("banded", "iterative"):
        receiver = Receiver(
            fft_size=64, noise_variance=NOISE, modulation="qpsk", equalizer=equalizer
        )

        def singly(receiver: Receiver = receiver) -> None:
            for block in range(64):
                receiver.process(taps=taps[block], received=received[block])

        pair = {"alone": Contender(singly, 64), "batch": ours(taps, received, equalizer=equalizer)}
        times, what = race(pair), f"{equalizer}, alone / in a batch, N = 64"
        print(f"  {what:52}{times['alone'] / times['batch']:9.2f}×")


def targets(times: dict[int, dict[str, float]]) -> None:
    print("\nTargets")
    for size, slow, fast, relation, target in [
        (64, "dense MMSE, NumPy", "banded", "≥", 30),
        (1024, "dense MMSE, NumPy", "banded", "≥", 1000),
        (64, "time-domain MMSE, SciPy", "mmse", "≥", 3),
        (1024, "time-domain MMSE, SciPy", "mmse", "≥", 3),
        *((size, "iterative", "banded", "≤", 8) for size in times),
        (64, "window: Algorithm 1, NumPy", "window: oja", "≥", 50),
    ]:
        if size in times:
            ratio = times[size][slow] / times[size][fast]
            verdict(f"{slow} / {fast}, N = {size}", ratio, relation, target)

    ratios()

    # Both batches hold the same number of samples, so they meet the same level of the caches.
    small, large = (draw(size, 16, 2**18 // size) for size in (256, 4096))
    for equalizer in ("banded", "iterative"):
        pair = {"small": small, "large": large}
        grown = race({n: ours(d[0], d[2], equalizer=equalizer) for n, d in pair.items()})
        ratio = grown["large"] / grown["small"]
        verdict(f"{equalizer}, N = 4096 / N = 256, L = 16", ratio, "≤", 24)
    verdict("state, N = 4096 / N = 256", state_bytes(4096) / state_bytes(256), "≤", 1)

    taps, _, received = draw(64, 8, 2**14)
    for equalizer in ("banded", "iterative"):
        shared = race(
            {str(n): ours(taps, received, equalizer=equalizer, threads=n) for n in (1, 2)}
        )
        verdict(f"{equalizer}, one thread / two, N = 64", shared["1"] / shared["2"], "≥", 1.6)


def main(sizes: list[int] | None = None) -> None:
    with threadpool_limits(1):
        targets({n: table(n, delays) for n, delays in SIZES if sizes is None or n in sizes})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="*", choices=[size for size, _ in SIZES])
    main(parser.parse_args().sizes)
