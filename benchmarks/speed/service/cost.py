"""The estimate behind `max_work` against processor time, on the hardest input of each kind.

A row gives the seconds that the default `max_work` would admit of such input. It stands for 30.
`python -m benchmarks.speed.service.cost WORD ...` runs the rows that hold any of the words.
"""

import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from iciwin import Receiver, constellation
from iciwin._contract import parse_request
from iciwin._receiver import single_threaded, warm_up
from iciwin._wire import Limits
from iciwin._wire.cost import work
from iciwin_sim import ieee_80211p, lte_v2x, nr_sidelink
from tests.dense import gaussian

PROMISED = 30.0
ENOUGH_SECONDS = 0.05
MOST = {"method": "iterative", "iterations": 20}
RNG = np.random.default_rng(0)

Case = tuple[dict[str, Any], str, int]


def cases() -> Iterator[Case]:
    """A configuration, a form, and its delays, paths or symbols."""
    dense = "oja", "exact", "max_sinr"
    for size, delays in (8, 1), (64, 8), (64, 64), (256, 64), (1024, 4), (1024, 300):
        for window in dense:
            yield {"fft_size": size, "window": window}, "taps", delays
        yield {"fft_size": size, "equalizer": {"method": "banded", "epsilon": 0.1}}, "taps", delays
    for size, band, delays in (8, 3, 1), (64, 3, 8), (32, 31, 1), (256, 31, 64), (8191, 3, 64):
        link = {"fft_size": size, "band": band}
        for window in "subspace", "fixed":
            yield link | {"window": window}, "taps", delays
        yield link | {"window": "blind"}, "waveform", 0
        for equalizer in "one_tap", "banded", "mmse", "iterative":
            yield link | {"window": "fixed", "equalizer": equalizer}, "taps", delays
    for size in 61, 64, 1021, 1024, 1536, 8191, 8192:
        yield {"fft_size": size, "equalizer": "banded"}, "taps", 2
        yield {"fft_size": size, "band": 1, "equalizer": MOST if size < 99 else "mmse"}, "taps", 2
    guarded = {"fft_size": 256, "active_carriers": range(-105, 106), "equalizer": "iterative"}
    for more in {}, {"spreading": "dft"}, {"antennas": 8}, {"antennas": 8, "band": 15}:
        yield guarded | more, "taps", 4
        yield guarded | more, "response", 16
    yield {"fft_size": 256, "estimate_error_variance": 0.1, "window": "fixed"}, "taps", 64
    yield {"fft_size": 256, "leakage": False, "equalizer": "iterative"}, "taps", 64
    for size, paths in (8, 1), (8, 4096), (64, 8), (64, 380), (1021, 32), (8192, 380):
        yield {"fft_size": size}, "paths", paths
        if size < 8192:
            yield {"fft_size": size, "equalizer": "mmse"}, "paths", paths
    for size in 8, 64, 509:
        yield {"fft_size": size}, "matrix", 0
        yield {"fft_size": size, "equalizer": "mmse"}, "matrix", 0
    for size, symbols in (8, 1000), (64, 500), (8191, 8):
        yield {"fft_size": size, "equalizer": "banded"}, "response", symbols
        yield {"fft_size": size, "equalizer": "mmse"}, "response", symbols
    yield {"fft_size": 2048, "delay_range": (0, 511)}, "response", 2
    for size, symbols in (8, 2), (8, 200), (64, 14), (64, 100), (256, 14), (256, 40), (1021, 4):
        for equalizer in "one_tap", "iterative":
            yield {"fft_size": size, "equalizer": equalizer}, "pilot_grid", symbols
    for more in (
        {"antennas": 4},
        {"spreading": "dft"},
        {"cp_length": 128, "max_doppler": 0.5},
        {"delay_range": (-128, 127)},
        {"active_carriers": [-128, -1, 0, 127]},
        {"fft_size": 8192, "active_carriers": range(24)},
        {"window": "exact"},
        {"fft_size": 1024, "cp_length": 300},
    ):
        yield {"fft_size": 256, "equalizer": "iterative"} | more, "pilot_grid", 14


def frame(receiver: Receiver, symbols: int) -> dict[str, Any]:
    """Pilots that are clearly heard through a rich, fast channel, and data that never fit it."""
    config, size = receiver.config, receiver.config.fft_size
    first, last = config.delay_range or (0, config.cp_length)
    carriers = np.sort(np.array(config.active_carriers or range(size)) % size)
    sent = gaussian(RNG, symbols, len(carriers))
    pilots = RNG.choice(constellation("qpsk"), sent.shape) * (np.arange(symbols) % 3 == 0)[:, None]
    signed = (carriers + size // 2) % size - size // 2
    ramps = np.exp(-2j * np.pi * np.outer(RNG.uniform(first, last, 64), signed) / size)
    turns = np.exp(2j * np.pi * np.outer(np.arange(symbols), RNG.uniform(-0.25, 0.25, 64)))
    response = (turns[:, None] * gaussian(RNG, config.antennas, 64) / 8) @ ramps
    received = response * np.where(pilots, pilots, sent)[:, None]
    return {"pilot_grid": pilots, "received": received[:, 0] if config.antennas == 1 else received}


def blocks(receiver: Receiver, form: str, count: int, batch: int) -> dict[str, Any]:
    """Noise for a channel, so that no window confines it and no solver converges."""
    config, size = receiver.config, receiver.config.fft_size
    lead = (count if form == "response" else batch, *[config.antennas] * (config.antennas > 1))
    if form == "waveform":
        return {"waveform": gaussian(RNG, batch * (size + config.cp_length))}
    if form == "paths":
        delay, doppler = RNG.uniform(-1, 1, (2, *lead, count)) * np.reshape([size, 4], (2, 1, 1))
        channel: Any = {"gain": gaussian(RNG, *lead, count), "delay": delay, "doppler": doppler}
    else:
        channel = gaussian(RNG, *lead, size, *{"taps": [count], "matrix": [size]}.get(form, []))
    return {form: channel, "received": gaussian(RNG, *lead, size)}


def admitted_seconds(fields: dict[str, Any], form: str, count: int) -> float:
    size = fields["fft_size"]
    link = {"cp_length": size // 8, "noise_variance": 1e-9, "modulation": "256qam"}
    receiver = Receiver(link | {"equalizer": "one_tap"} | fields)
    outputs = ["symbols", "llr", "effective_sinr_db"] if "equalizer" in fields else ["window"]
    batch = 1
    while True:
        made = (
            frame(receiver, count) if form == "pilot_grid" else blocks(receiver, form, count, batch)
        )
        request, seconds = made | {"outputs": outputs}, []
        while len(seconds) < 3 and sum(seconds) < 1:
            receiver.reset()
            began = time.process_time()
            receiver.process(**request)
            seconds.append(time.process_time() - began)
        # What is kept from one request to the next can be made anew by another configuration.
        took = seconds[0] if "delay_range" in fields else min(seconds)
        if took > ENOUGH_SECONDS or form in ("response", "pilot_grid"):
            estimate = work(receiver.config, parse_request(receiver.config, request))
            return took * Limits().max_work / estimate
        batch *= 8 if batch == 1 else min(int(ENOUGH_SECONDS / took) + 2, 16)


def packet_cases() -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """A label, a standard and a request, in which as many senders as possible are tried."""

    def noisy(signal: Any, level: float) -> Any:
        return signal + level * gaussian(RNG, *signal.shape)

    for mcs, size in (7, 20), (7, 200), (0, 4000):
        whole = ieee_80211p(mcs=mcs, packet_bytes=size).waveform(b"x")
        heads = noisy(np.tile(whole[:400], 300), 0.01)
        yield f"802.11p preambles that claim {size} bytes", "802.11p", {"waveform": heads}
    shortest = np.tile(ieee_80211p(mcs=7, packet_bytes=20).waveform(b"x"), 200)
    yield "802.11p shortest packets, end to end", "802.11p", {"waveform": noisy(shortest, 0.01)}
    for size in 20, 1000, 4000:
        weak = np.tile(ieee_80211p(mcs=7, packet_bytes=size).waveform(b"x"), 1 + 4000 // size)
        request = {"waveform": noisy(weak, 0.3)}
        yield f"802.11p weak packets of {size} bytes", "802.11p", request
        stated = [{"mcs": 7, "packet_bytes": size, "first_sample": 0}] * 32
        yield "802.11p likewise, 32 stated", "802.11p", request | {"transmissions": stated}
    for name, make in ("nr_sidelink", nr_sidelink), ("lte_v2x", lte_v2x):
        pool = {"name": name, "bandwidth_mhz": 10}
        grid = noisy(make(pool=pool, mcs=15).slot_grid(b"x"), 0.7)
        for count in 4, 8, 32:
            stated = [{"mcs": 15, "scrambling_id": index} for index in range(count)]
            yield f"{name} {count} stated", pool, {"received": grid, "transmissions": stated}
        sender = make(pool=pool, mcs=17)
        twins = noisy(sum(1j ** (n / 3) * sender.slot_grid(RNG.bytes(300)) for n in range(4)), 0.05)
        yield f"{name} four level twins", pool, {"received": twins}
        stated = [{"mcs": 17}] * 32
        yield f"{name} 32 stated twins", pool, {"received": twins, "transmissions": stated}


def admitted_packet_seconds(standard: Any, request: dict[str, Any]) -> float:
    receiver, seconds = Receiver(standard=standard), []
    for _ in range(2):
        receiver.reset()
        began = time.process_time()
        receiver.process(**request)
        seconds.append(time.process_time() - began)
    estimate = work(receiver.config, parse_request(receiver.config, request))
    return min(seconds) * Limits().max_work / estimate


def main(words: Sequence[str] = ()) -> None:
    warm_up()
    print("Seconds of the hardest input that the default max_work admits")
    found = []
    with warnings.catch_warnings(action="ignore"), single_threaded():
        for fields, form, count in cases():
            label = " ".join([form, str(count or ""), *(f"{k}={v}" for k, v in fields.items())])
            if not words or any(word in label for word in words):
                found.append(admitted_seconds(fields, form, count))
                print(f"{found[-1]:7.1f}  {label}", flush=True)
        for label, standard, request in packet_cases():
            if not words or any(word in label for word in words):
                found.append(admitted_packet_seconds(standard, request))
                print(f"{found[-1]:7.1f}  {label}", flush=True)
    verdict = "within" if max(found) <= 3 * PROMISED else "NOT within"
    print(
        f"{len(found)} cases: {min(found):.0f} to {max(found):.0f} s, median "
        f"{np.median(found):.0f}; {verdict} three times {PROMISED:.0f} s"
    )


if __name__ == "__main__":
    main(sys.argv[1:])
