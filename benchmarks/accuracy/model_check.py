"""The check of the model against the signal: python -m benchmarks.accuracy.model_check

On clean input, how often it warns and what it costs in errors. On the usual faults, how the default
compares with one tap, and what the right setting gives.
"""

import itertools
import warnings
from collections import Counter
from typing import Any
from unittest import mock

import numpy as np

from iciwin import IciwinWarning, Receiver
from iciwin._receiver.blocks.equalizers import Review
from iciwin_sim import Link
from tests.signals.block_faults import faults

LADDER = [("qpsk", 0), ("qpsk", 10), ("16qam", 18), ("qpsk", 30), ("64qam", 30), ("256qam", 45)]
DOPPLERS = [0, 0.03, 0.15, 0.3]
LINKS: list[dict[str, Any]] = [
    {"fft_size": 16, "cp_length": 4},
    {"preset": "802.11p"},
    {"fft_size": 256, "cp_length": 18, "active_carriers": range(-60, 60)},
]
FRAMES, SYMBOLS = 6, 14
REQUESTS = {"response": SYMBOLS, "taps": SYMBOLS, "taps, one block": 1}


def clean(equalizer: str) -> None:
    counts: dict[str, Counter[str]] = {name: Counter() for name in REQUESTS}
    for seed, (fields, (modulation, snr), doppler, noisy) in enumerate(
        itertools.product(LINKS, LADDER, DOPPLERS, (False, True))
    ):
        fields = fields | {"modulation": modulation, "snr_db": snr, "doppler": doppler}
        error = noisy * 10 ** (-snr / 10)
        link = Link(**fields, seed=seed, frame_length=SYMBOLS, estimate_error_variance=error)
        for (name, length), count in zip(REQUESTS.items(), counts.values(), strict=True):
            checked, trusting = (Receiver(link.config, equalizer=equalizer) for _ in range(2))
            form = name.partition(",")[0]
            for start in range(0, FRAMES * length, length):
                blocks = link.blocks(length, start * SYMBOLS // length)
                request = {form: getattr(blocks, form), "received": blocks.received}
                result = checked.process(**request)
                count.update(["requests", *(warning.code for warning in result.warnings)])
                count["errors"] += round(1e6 * blocks.ser(result.symbols))
                with mock.patch.object(Review, "judge"):
                    symbols = trusting.process(**request).symbols
                count["errors unchecked"] += round(1e6 * blocks.ser(symbols))
    for name, count in counts.items():
        alarms = f"poor_fit {count['poor_fit']}, response_too_fast {count['response_too_fast']}"
        ratio = count["errors"] / count["errors unchecked"]
        print(f"  {equalizer:10}{name:17}of {count['requests']}: {alarms}; errors × {ratio:.4f}")


def faulty(**fields: Any) -> None:
    print(f"\n{fields}\n  {'left out':18}one tap  default  error/variance  warned   stated")
    rows: dict[str, list[list[float]]] = {}
    for seed in range(20):
        for name, (air, form, wrong, right) in faults(seed, **fields).items():
            plain = wrong | {"config": wrong.get("config", {}) | {"equalizer": "one_tap"}}
            results = [air.run(form, **request) for request in (plain, wrong, right)]
            rates = [air.wrong(result.symbols) for result in results]
            honesty = air.errors(results[1]).mean()
            rows.setdefault(name, []).append(
                [*rates[:2], honesty, bool(results[1].warnings), rates[2]]
            )
    for name, values in rows.items():
        print("  {:18}{:7.4f}{:9.4f}{:16.2f}{:8.0%}{:9.4f}".format(name, *np.mean(values, axis=0)))


def main() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IciwinWarning)
        print("Clean input: warnings, and the errors over those without the check")
        for equalizer in ("iterative", "mmse", "banded"):
            clean(equalizer)
        for modulation, snr, doppler in (
            ("16qam", 30, 0.18),
            ("qpsk", 12, 0.18),
            ("256qam", 40, 0.1),
        ):
            faulty(modulation=modulation, snr_db=snr, doppler=doppler)


if __name__ == "__main__":
    main()
