"""The packets of real recordings: `python -m benchmarks.accuracy.recordings.real FOLDER`.

They are decoded as they are, and then delayed and shifted. The folder's truth.json gives, by file
name, the flags of `iciwin decode` and the `packets`, each with `mcs`, any `first_sample` or
`subframe_in_file`, and the start of its `sha256`.
"""

import argparse
import contextlib
import hashlib
import io
import json
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy.recordings.loss import PPM
from iciwin_cli._main import main as iciwin
from tests.signals.recordings import CARRIER_HZ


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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=2, help="of the delays and shifts")
    real(**vars(parser.parse_args()))
