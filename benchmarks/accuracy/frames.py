"""The frame receiver's information on random links: python -m benchmarks.accuracy.frames

`links` holds a warm session against the conventional receiver, which is told the statistics.
`senders` holds a session that hears a new sender in every frame against a new session each time.
"""

import argparse
import warnings
from dataclasses import asdict

import numpy as np

from tests.signals.comb_slots import BITS, PILOT_SYMBOLS, Slots, information

CHOICES = {
    "speed_kmh": (0, 3, 30, 120, 250, 500, 500),
    "snr_db": (0, 5, 10, 15, 20, 25, 30, 35),
    "modulation": tuple(BITS),
    "channel": ("tdl_a30", "tdl_a", "tdl_b100", "tdl_c300", "tdl_d", "tdl_e"),
    "frequency_offset_hz": (0, 0, 0, 600, -300),
    "pilot_symbols": tuple(PILOT_SYMBOLS),
    "resource_blocks": (1, 2, 4, 10, 10, 20, 20, 50, 100),
    "antennas": (1, 2),
    "spacing_khz": (15, 30),
}
OF_THE_SESSION = ("resource_blocks", "antennas", "spacing_khz")
WARM_UP, MEASURED = 20, 30


def draw(seed, **fixed):
    rng = np.random.default_rng(seed)
    fields = {name: values[rng.integers(len(values))] for name, values in CHOICES.items()}
    return Slots(**(fields | fixed), seed=seed)


def one_link(seed, told_noise):
    link = draw(seed)
    receiver, conventional, scores = link.receiver(), link.conventional(), []
    for index in range(WARM_UP + MEASURED):
        heard, bits = link.send(index)
        both = link.llr(receiver, heard, told_noise), conventional.llr(heard.received)
        scores.append([information(llr[link.data], bits) for llr in both])
    return asdict(link), np.mean(scores[WARM_UP:], axis=0)


def one_session(seed, told_noise):
    first = draw(seed)
    fixed = {name: getattr(first, name) for name in OF_THE_SESSION}
    fixed["resource_blocks"] = min(first.resource_blocks, 20)
    receiver, scores = draw(seed, **fixed).receiver(), []
    for index in range(WARM_UP + MEASURED):
        link = draw(1000 * (seed + 1) + index, **fixed)
        heard, bits = link.send(index)
        both = (link.llr(each, heard, told_noise) for each in (receiver, link.receiver()))
        scores.append([information(llr[link.data], bits) for llr in both])
    return fixed, np.mean(scores, axis=0)


def report(trial, seeds, told_noise):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        results = [trial(seed, told_noise) for seed in seeds]
    gains = np.array([ours - theirs for _, (ours, theirs) in results])
    print(
        f"{len(gains)} trials: gain {np.median(gains):+.3f} at the median, "
        f"{gains.mean():+.3f} on average, {gains.min():+.3f} at worst"
    )
    codes = [getattr(warning.message, "code", "other") for warning in told]
    print("warnings:", {code: codes.count(code) for code in set(codes)})
    for index in gains.argsort()[:5]:
        fields, (ours, theirs) = results[index]
        print(f"  {ours:.3f} against {theirs:.3f}:", *fields.values())
    print("least information:")
    for fields, (ours, theirs) in sorted(results, key=lambda result: result[1][0])[:3]:
        print(f"  {ours:.3f} against {theirs:.3f}:", *fields.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=200)
    parser.add_argument("--senders", type=int, default=12, help="sessions")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--estimate-noise", action="store_true")
    args = parser.parse_args()
    for trial, count in (one_link, args.links), (one_session, args.senders):
        if count:
            report(trial, range(args.first_seed, args.first_seed + count), not args.estimate_noise)


if __name__ == "__main__":
    main()
