"""Four frame sessions on one worker, over one: python -m benchmarks.speed.service.concurrency

Each session sends NR sidelink slots at 500 km/h, one at a time, over a stream of its own. The two
loads take turns, and each one's best round counts. It needs two idle cores, so it prints how many
the server got.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil

from iciwin_sim import nr_sidelink
from tests.support import Server, wire

SESSIONS = 4
SLOTS = 16
ROUNDS = 5

_FRAME = nr_sidelink(mcs=11, resource_blocks=20)
_CONFIG = _FRAME.config | {"antennas": 2, "noise_variance": None}
_DOPPLER = 0.091  # 500 km/h at 5.9 GHz, in spacings of 30 kHz


def slot(seed: int) -> bytes:
    """The body of a request: a packet through twelve moving paths to two antennas, at 20 dB."""
    rng, size = np.random.default_rng(seed), _FRAME.config["fft_size"]
    carriers = np.array(_FRAME.config["active_carriers"])
    sent = _FRAME.encode(rng.integers(2, size=_FRAME.payload_bits), rng)
    times = (np.cumsum(_FRAME.cp_lengths + size)[:, None] + np.arange(size)) / size
    samples = np.zeros((len(sent), 2, size), complex)
    for delay in rng.exponential(3, 12):
        grid = np.zeros((len(sent), size), complex)
        grid[:, carriers] = sent * np.exp(-2j * np.pi * carriers * delay / size)
        turns = rng.random((2, 1)) + _DOPPLER * np.cos(np.pi * rng.random()) * times[:, None]
        samples += np.exp(2j * np.pi * turns) * np.fft.ifft(grid)[:, None] / 12**0.5
    received = np.fft.fft(samples)[..., carriers]
    received += 0.07 * rng.normal(size=(*received.shape, 2)) @ [1, 1j]
    return wire.body(_FRAME.request | {"received": received.astype(np.complex64), "outputs": "llr"})


def send(api: wire.Api, bodies: list[bytes], session: str) -> None:
    with api.socket(session) as socket:
        for body in bodies:
            socket.send(body)
            reply = socket.recv(120)
        wire.result(reply)


def main() -> None:
    bodies = [slot(seed) for seed in range(SLOTS)]
    with Server() as server, wire.Api(server.url) as api, ThreadPoolExecutor(SESSIONS) as pool:
        process = psutil.Process(server.process.pid)
        sessions = [api.create(**_CONFIG) for _ in range(SESSIONS)]

        def rate(count: int) -> tuple[float, float]:
            """Slots a second, and the cores that the server used."""
            began, used = time.perf_counter(), sum(process.cpu_times()[:2])
            list(pool.map(partial(send, api, bodies), sessions[:count]))
            seconds = time.perf_counter() - began
            return count * SLOTS / seconds, (sum(process.cpu_times()[:2]) - used) / seconds

        rounds = [(rate(1), rate(SESSIONS)) for _ in range(ROUNDS)]
    one, several = (max(each) for each in zip(*rounds, strict=True))
    for name, (slots, cores) in (("One session", one), (f"{SESSIONS} sessions", several)):
        print(f"{name}: {slots:.0f} slots a second, on {cores:.2f} cores")
    ratio = several[0] / one[0]
    busy = "" if one[1] > 0.85 else ", but other jobs held the cores, so this says little"
    print(f"Ratio {ratio:.2f}×  target ≥ 1.6×: {'met' if ratio >= 1.6 else 'MISSED'}{busy}")


if __name__ == "__main__":
    main()
