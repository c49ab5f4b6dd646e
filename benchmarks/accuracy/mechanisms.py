"""What does each mechanism of the frame receiver buy? python -m benchmarks.accuracy.mechanisms

Each is switched off in turn, on links of the kind that it is there for. The figures are the
information that is then lost, on average and on the link that loses most, and the CPU time.
`tuning` has those of the mechanisms with a constant. The others bought this:

    Carriers that stand out, kept apart     0.28, 0.90      interference._spikes
    Symbols that stand out, kept apart      0.023, 0.08     interference._symbol_weights
    Bursts found in the data                0.006, 0.04     interference._struck
    Rejection in the channel's estimate     0.007, 0.25     Link.observe
    Pilots uncovered from another's data    0.015, 0.74     sic.cancel_stronger
    Learnt delays refuted by an echo        0.001, 0.025    acquisition._stray_echo
    Spectra judged at any level of noise    0.006, 0.56     spectra.free_evidence
    SC-FDMA senders' errors, counted twice  0.074, 0.27     sc_fdma._entanglement
    A steady step of phase, found           0.78, 3.5       retries.steps
    A retry through beams                   0.010, 0.20     retries
    A retry at an alias                     0.005, 0.25     retries
    A retry with the widest spectrum        0.005, 0.51     retries
    A retry with the strongest sender first 0.011, 0.59     retries
    Only a sure retry replaces a lost frame 0.070, 0.40     Reception.beats
"""

import argparse
import time
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from tests.support.mechanisms import LINKS, MECHANISMS, information, without


def _hear_all(links, folder):
    trials, senders = LINKS[links]()
    frames, began = [trial.frames(folder) for trial in trials], time.process_time()
    scores = [information(*pair, senders) for pair in zip(trials, frames, strict=True)]
    return [trial.name for trial in trials], np.array(scores), time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(MECHANISMS)}")
    parser.add_argument("--cache", help="a folder that keeps the frames between runs")
    args, whole = parser.parse_args(), cache(_hear_all)
    if unknown := set(args.names) - set(MECHANISMS):
        parser.error(f"got {', '.join(unknown)}, expected any of {', '.join(MECHANISMS)}")
    print(f"{'Without':14}{'links':>12}     mean    least  CPU  most")
    for name in args.names or MECHANISMS:
        names, before, usual = whole(links := MECHANISMS[name][0], args.cache)
        with without(name):
            _, after, seconds = _hear_all(links, args.cache)
        losses = before - after
        most = ", ".join(f"{losses[i]:+.3f} {names[i]}" for i in np.argsort(-losses)[:3])
        print(
            f"{name:14}{len(names):3} {links:9}{losses.mean():+8.4f} {losses.min():+8.3f} "
            f"{seconds / usual:4.2f}  {most}",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
