"""Is a frame ever wrong without a warning? python -m benchmarks.accuracy.faults

Noise may pass for a frame in 1% of the tries at each width. Under 0.1% of all frames may have
negative information and no warning, and under 1% of the clean ones may warn. The default run is
too short to resolve these rates; `--scale 10` does.
"""

import argparse
import sys
from collections import Counter

import numpy as np
from threadpoolctl import threadpool_limits

from tests.signals.frame_faults import FAULTS, HONEST, UNDERSTATED, false_alarms, trial
from tests.signals.trials import hear

FALSE_ALARMS, SILENTLY_WRONG, CLEAN_WARNINGS = 0.01, 0.001, 0.01
WIDTHS = {f"nr {n}": ("nr", n) for n in (1, 2, 4, 6, 10, 20, 50)} | {
    "lte 3": ("lte", 3),
    "lte 10": ("lte", 10),
    "wifi": ("wifi", 0),
}


def report_noise(scale):
    print(f"{'Pure noise':14} tries  passed  if stated 3 dB too low")
    rates = []
    for name, (kind, width) in WIDTHS.items():
        tries = round(scale * (100 if width <= 10 else 1000 / width))
        rates += [false_alarms(kind, width, tries, stated=s) / tries for s in (HONEST, UNDERSTATED)]
        print(f"{name:14}{tries:6}{rates[-2]:8.1%}{rates[-1]:8.1%}")
    return max(rates) <= FALSE_ALARMS


def report_faults(faults, scale, folder=None, worst=8):
    print(f"{'Fault':14}frames information negative silently  CPU s  warnings")
    heard, held = {}, True
    for fault in faults:
        trials = [trial(fault, n) for n in range(round(scale * (30 if fault == "clean" else 8)))]
        some = {each: hear(each, each.frames(folder)) for each in trials}
        values = np.concatenate([h.information for h in some.values()])
        codes = Counter(code for h in some.values() for frame in h.warnings for code in frame)
        print(
            f"{fault:14}{len(values):6}{values.mean():12.3f}{(values < -1e-9).sum():9}"
            f"{sum(h.silently_wrong for h in some.values()):9}"
            f"{sum(h.seconds for h in some.values()):7.1f}  {dict(codes)}"
        )
        if fault == "clean":
            warned = {each.name: h.warned for each, h in some.items() if h.warned}
            print(f"  {sum(warned.values()) / len(values):.2%} of the clean frames warn {warned}")
            held = sum(warned.values()) < CLEAN_WARNINGS * len(values)
        heard |= some
    share = sum(h.silently_wrong for h in heard.values()) / (6 * len(heard))
    print(f"\n{share:.2%} of {6 * len(heard)} frames have negative information and no warning.")
    for each in sorted(heard, key=lambda each: heard[each].worst_unwarned)[:worst]:
        if heard[each].silently_wrong:
            print(f"{heard[each].worst_unwarned:+.3f} {each.name}: {each.links[-1]}")
    return held and share < SILENTLY_WRONG


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parts = ["noise", *FAULTS]
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of tries")
    parser.add_argument("--cache", help="a folder that keeps the frames between runs")
    parser.add_argument("--worst", type=int, default=8, help="how many links to list")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"got {', '.join(unknown)}, expected any of {', '.join(parts)}")
    chosen, held = args.parts or parts, True
    with threadpool_limits(1):
        if "noise" in chosen:
            held &= report_noise(args.scale)
        if faults := [name for name in chosen if name in FAULTS]:
            held &= report_faults(faults, args.scale, args.cache, args.worst)
    sys.exit(0 if held else "A rate is beyond its target.")


if __name__ == "__main__":
    main()
