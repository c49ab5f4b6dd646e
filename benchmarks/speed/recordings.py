"""Decoding recordings: `python -m benchmarks.speed.recordings TASK`, on one thread.

real FOLDER   The packets of real recordings, as they are and then delayed and shifted. The folder's
              truth.json gives, by file name, the flags of `iciwin decode` and the `packets`, each
              with `mcs`, any `first_sample` or `subframe_in_file`, and the start of its `sha256`.
loss          What searching costs at 500 km/h, against being told the timing and the control.
length        Time and memory, for a recording and for one ten times as long.
idle          The search of noise alone, against SciPy's `oaconvolve`.
release       Idle and busy sidelinks, and 802.11p at 280 km/h, beside release a2fab5b. Each runs in
              a process of its own. They take turns, and each one's best turn counts.
"""

import argparse
import contextlib
import hashlib
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import oaconvolve

from benchmarks.baselines.release import ROOT, checked_out, environment
from iciwin import Receiver
from iciwin._contract.standards import packet_samples
from iciwin._standards import ieee_80211p
from iciwin_cli._main import main as iciwin
from tests.signals.recordings import CARRIER_HZ, LTE, NR, WIFI, Air

PPM = {"802.11p": 40, "lte_v2x": 5, "nr_sidelink": 5}
TARGET_PER = 0.1
# The pool, the antennas, an SNR at which more than a tenth of the packets fail, and the keywords.
LOSS_CASES = {
    "802.11p, MCS 2": (WIFI, 1, 4, {"mcs": 2, "packet_bytes": 300}),
    "802.11p, MCS 0, two antennas": (WIFI, 2, -3, {"mcs": 0, "packet_bytes": 100}),
    "LTE-V2X, MCS 7": (LTE, 1, 8, {"mcs": 7, "packet_bytes": 200}),
    "LTE-V2X, MCS 3, two antennas": (LTE, 2, -3, {"mcs": 3, "resource_blocks": 8}),
    "NR, MCS 11": (NR, 1, 7, {"mcs": 11, "packet_bytes": 300}),
    "NR, MCS 4, two antennas": (NR, 2, -3, {"mcs": 4, "resource_blocks": 20}),
}
RELEASE, TURNS = "a2fab5b", 15
# The pool, the share of its slots that are in use, the keywords, and the target.
RELEASE_CASES = {
    "NR, idle": (NR, 0, {}, 10),
    "LTE-V2X, idle": (LTE, 0, {}, 8),
    "NR, 20% in use": (NR, 0.2, {"mcs": 11, "packet_bytes": 300}, 5),
    "LTE-V2X, 20% in use": (LTE, 0.2, {"mcs": 7, "packet_bytes": 200}, 5),
    "802.11p at 280 km/h": (WIFI, 0.6, {"mcs": 2, "packet_bytes": 300}, 3),
}
# It answers each line, a pool and a file, with the CPU seconds and the count of decoded packets.
SERVE = """
import json, sys, time, numpy, iciwin
for standard, path in map(json.loads, sys.stdin):
    receiver, samples = iciwin.Receiver(standard=standard), numpy.load(path)
    start = time.process_time()
    packets = receiver.process(waveform=samples).packets
    print(time.process_time() - start, sum(packet.ok for packet in packets), flush=True)
"""


def decode(path: Path, settings: dict[str, Any], scratch: Path) -> list[dict[str, Any]]:
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        status = iciwin(["decode", str(path), *flags, "--out", str(scratch / "out.jsonl")])
    assert status == 0, path
    return [json.loads(line) for line in (scratch / "out.jsonl").read_text().splitlines()]


def score(truth: dict[str, Any], found: list[dict[str, Any]], delay: int) -> Counter[str]:
    """How many of the true controls and payloads were found, and how many further packets."""
    counts: Counter[str] = Counter()
    wifi, further = truth["standard"] == "802.11p", [each for each in found if each["ok"]]
    kind, subframe = truth["standard"], truth["sample_rate"] / 1e3
    near = 16 if wifi else subframe / 14
    for true in truth["packets"]:
        start = true.get("first_sample") if wifi else true["subframe_in_file"] * subframe
        same = [
            packet
            for packet in found
            if (start is None or abs(packet["first_sample"] - delay - start) < near)
            and all(
                true.get(name, value) == value for name, value in packet["transmission"].items()
            )
        ]
        if not wifi:
            counts[f"{kind} controls"] += bool(same)
            counts[f"{kind} controls in all"] += 1
        if true["sha256"]:
            hashes = [hashlib.sha256(bytes.fromhex(each["payload"])).hexdigest() for each in same]
            counts[f"{kind} payloads"] += any(each.startswith(true["sha256"]) for each in hashes)
            counts[f"{kind} payloads in all"] += 1
            further = [each for each in further if each not in same]
    counts["further payloads"] = len(further)
    return counts


def real(folder: Path, draws: int) -> None:
    truths, rng = json.loads((folder / "truth.json").read_text()), np.random.default_rng(0)
    totals: dict[str, Counter[str]] = {"as they are": Counter(), "delayed and shifted": Counter()}
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for file, truth in truths.items():
            settings = {key: value for key, value in truth.items() if key != "packets"}
            if not truth.get("packets"):
                continue
            counts = score(truth, decode(folder / file, settings, scratch), 0)
            print(file, dict(+counts), flush=True)
            totals["as they are"].update(counts)
            parts = np.fromfile(
                folder / file, {"cf32_le": "<f4", "ci16_le": "<i2"}[truth["datatype"]]
            )
            samples = parts.astype(np.float32).view(np.complex64)
            for draw in range(draws):
                # The two extremes first, and then any offset between. A delay has a fraction too.
                share = (1, -1)[draw] if draw < 2 else rng.uniform(-1, 1)
                turns = share * PPM[truth["standard"]] * 1e-6 * CARRIER_HZ / truth["sample_rate"]
                delay, size = rng.uniform(0, 40_000), len(samples) + 41_000
                ramp = np.exp(-2j * np.pi * delay * np.fft.fftfreq(size))
                moved = np.fft.ifft(np.fft.fft(samples, size) * ramp)
                moved *= np.exp(2j * np.pi * turns * np.arange(size))
                moved.astype(np.complex64).tofile(scratch / "moved.cf32")
                found = decode(scratch / "moved.cf32", settings | {"datatype": "cf32_le"}, scratch)
                totals["delayed and shifted"].update(score(truth, found, round(delay)))
    for title, counts in totals.items():
        print(f"\n{title}:")
        for key in sorted(key for key in counts if not key.endswith(" in all")):
            whole = counts[f"{key} in all"]
            print(f"  {key}: {counts[key]}" + f" of {whole}" * bool(whole))


def trial(case: str, seed: int) -> tuple[Callable[[float], bool], Callable[[float], bool]]:
    """Whether one packet arrives at an SNR: when the receiver is told, and when it searches."""
    standard, antennas, _, keywords = LOSS_CASES[case]
    wifi, nr = standard is WIFI, standard is NR
    air = Air(standard, 24_000 if standard is LTE else 12_000, antennas, seed)
    rng, start = air.rng, air.rng.uniform(200, 4000)
    offset = rng.uniform(-1, 1) * PPM[standard["name"]] * 1e-6 * CARRIER_HZ
    if not wifi:
        shift = {"cover": rng.integers(3)} if nr else {"cyclic_shift": 3 * rng.integers(4)}
        control = {key: int(value) for key, value in (shift | {"priority": seed % 8}).items()}
        number = {"slot" if nr else "subframe": int(rng.integers(air.pool.slots))}
        keywords = keywords | number | {"control": control}
    payload = air.send(start, 0, offset, 500, **keywords).payload

    def arrives(**request: Any) -> bool:
        receiver = Receiver(
            standard=standard, antennas=antennas, fft_offset=early * ("received" in request)
        )
        return any(packet.payload == payload for packet in receiver.process(**request).packets)

    def told(snr_db: float) -> bool:
        samples = air.recording(snr_db)
        if wifi:
            return arrives(
                waveform=samples, transmissions=[keywords | {"first_sample": round(start)}]
            )
        size, times = air.fft_size, np.arange(air.fft_size) - early
        rows = round(start) + (np.cumsum(air.prefixes() + size) - size)[:, None] + times
        turns = offset / air.rate * rows + (not nr) * times / (2 * size)
        grid = np.fft.fft(
            samples[rows] * np.exp(-2j * np.pi * turns)[..., None], axis=1, norm="ortho"
        )
        grid = grid[:, np.arange(air.pool.carriers) - air.pool.carriers // 2].swapaxes(1, 2)
        return arrives(received=grid if antennas > 1 else grid[:, 0], transmissions=[keywords])

    early = 0 if wifi else air.fft_size // 64
    return told, lambda snr_db: arrives(waveform=air.recording(snr_db))


def loss(count: int, only: str) -> None:
    """Both get the same packets, channels and noise. One that arrives is not tried again."""
    print("case | told (dB) | searching (dB) | loss (dB) | its 90% interval")
    for case, (_, _, lowest, _) in LOSS_CASES.items():
        if only not in case:
            continue
        levels = lowest + np.arange(12.0)
        lost = np.zeros((count, 2, len(levels)))
        for seed in range(count):
            for which, arrives in enumerate(trial(case, seed)):
                for index, level in enumerate(levels):
                    if arrives(level):
                        break
                    lost[seed, which, index] = 1

        def crossings(lost: np.ndarray, levels: np.ndarray = levels) -> np.ndarray:
            rates = np.log(lost.mean(axis=0) + 1e-3)
            wanted = -np.log(TARGET_PER + 1e-3)
            return np.array([np.interp(wanted, -each, levels, np.nan, np.nan) for each in rates])

        picks = np.random.default_rng(0).integers(count, size=(400, count))
        low, high = np.nanquantile([np.diff(crossings(lost[each])) for each in picks], [0.05, 0.95])
        told, searching = crossings(lost)
        cost = f"{searching - told:.2f} | {low:.2f} to {high:.2f}"
        print(f"{case} | {told:.1f} | {searching:.1f} | {cost}", flush=True)


def length() -> None:
    """Each run is a process of its own. The start-up is that of a run on the first hundredth."""
    print("standard | seconds of signal | packets | CPU seconds after start-up | peak MiB")
    for standard, stretch, repeats, keywords in (
        (WIFI, 100_000, 40, {"mcs": 2, "packet_bytes": 300}),
        (LTE, 5 * 15_360, 20, {"mcs": 7, "packet_bytes": 200}),
        (NR, 20 * 7_680, 10, {"mcs": 11, "packet_bytes": 300}),
    ):
        air = Air(standard, stretch)
        air.send(1000, 25, 1000, 140, **keywords)
        data, spent = air.recording().tobytes(), []
        for count in (1, 1, repeats, 10 * repeats):
            with tempfile.TemporaryDirectory() as scratch:
                path, out = Path(scratch, "in.cf32"), Path(scratch, "out.jsonl")
                with path.open("wb") as file:
                    file.writelines([data] * count)
                flags = [f"--{key.replace('_', '-')}={value}" for key, value in standard.items()]
                flags[0] = f"--standard={standard['name']}"
                command = [
                    sys.executable,
                    "-m",
                    "iciwin_cli",
                    "decode",
                    path,
                    *flags,
                    f"--out={out}",
                ]
                process = subprocess.Popen(
                    [*command, f"--sample-rate={air.rate}"],
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                _, process.returncode, usage = os.wait4(process.pid, 0)
                packets = out.read_text().count('"ok":true')
            spent.append(usage.ru_utime + usage.ru_stime)
            if count > 1:
                print(
                    f"{standard['name']} | {count * stretch / air.rate:g} | {packets} of {count} | "
                    f"{spent[-1] - spent[1]:.2f} | {usage.ru_maxrss >> 10}",
                    flush=True,
                )


def fastest(*calls: Callable[[], object], rounds: int = 7) -> list[float]:
    """The least CPU time of each, in turns."""
    times = np.zeros((rounds, len(calls)))
    for row in times:
        for index, call in enumerate(calls):
            start = time.process_time()
            call()
            row[index] = time.process_time() - start
    return list(times.min(axis=0))


def idle() -> None:
    symbol = ieee_80211p().waveform(b"")[192:256].conj()[::-1].astype(np.complex64)
    print("standard | CPU seconds for a second of noise | over oaconvolve")
    for standard in (WIFI, LTE, NR):
        air = Air(standard, 2**20)
        noise, receiver = air.recording()[:, 0] + 0.3, Receiver(standard=standard)
        ours, theirs = fastest(
            lambda: receiver.process(waveform=noise),  # noqa: B023
            lambda: oaconvolve(noise, symbol, "valid"),  # noqa: B023
            rounds=9 if standard is WIFI else 2,
        )
        print(f"{standard['name']} | {ours * air.rate / len(noise):.2f} | {ours / theirs:.2f}")


def traffic(
    standard: dict[str, Any], used: float, keywords: dict[str, Any], seconds: float = 0.05
) -> Air:
    """802.11p at 8 to 25 dB and 280 km/h, or a sidelink at 20 dB and 140 km/h."""
    air = Air(standard, round(Air(standard, 0).rate * seconds), seed=1)
    length = packet_samples(**keywords) if standard is WIFI else 15 * air.fft_size
    for index in range(int(air.samples * used / length)):
        start = (index + air.rng.uniform(0, 0.2)) * length / used
        snr_db, speed = (air.rng.uniform(8, 25), 280) if standard is WIFI else (20, 140)
        air.send(start, snr_db, air.rng.uniform(-2e4, 2e4), speed, **keywords)
    return air


def release(only: str) -> None:
    print("case | CPU seconds for a second, then and now | decoded, then and now | times faster")
    with contextlib.ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "samples.npy")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        processes = [
            stack.enter_context(
                subprocess.Popen([sys.executable, "-c", SERVE], env=environment(source), **pipes)
            )
            for source in (stack.enter_context(checked_out(RELEASE)), ROOT)
        ]

        def ask(process: Any, standard: dict[str, Any]) -> list[float]:
            print(json.dumps([standard, str(path)]), file=process.stdin, flush=True)
            return [float(word) for word in process.stdout.readline().split()]

        for case, (standard, used, keywords, target) in RELEASE_CASES.items():
            if only not in case:
                continue
            air = traffic(standard, used, keywords)
            np.save(path, air.recording()[:, 0])
            turns = [[ask(process, standard) for process in processes] for _ in range(TURNS)]
            (then, now), decoded = np.min(turns, axis=0).T * [[air.rate / air.samples], [1]]
            print(
                f"{case} | {then:.2f}, {now:.2f} | {decoded[0]:.0f}, {decoded[1]:.0f} of "
                f"{len(air.sent)} | {then / now:.1f} (target ≥ {target})",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("task", choices=["real", "loss", "length", "idle", "release"])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--draws", type=int, default=4, help="of real's delays and shifts")
    parser.add_argument("--packets", type=int, default=300, help="in each of loss's cases")
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    args = parser.parse_args()
    if args.task == "real":
        real(args.folder or parser.error("real needs a FOLDER"), args.draws)
    elif args.task == "loss":
        loss(args.packets, args.only)
    elif args.task == "release":
        release(args.only)
    else:
        {"length": length, "idle": idle}[args.task]()


if __name__ == "__main__":
    main()
