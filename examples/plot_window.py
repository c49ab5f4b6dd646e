"""Draws the README's picture of a session: python examples/plot_window.py window.png

Each block is a request of its own, with one frequency response whose error equals the noise.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from iciwin import Receiver
from iciwin_sim import Link

LINK = {"fft_size": 64, "spacing_khz": 15, "speed_kmh": 500, "modulation": "16qam"}
LINK |= {"channel": "tdl_a", "delay_spread_ns": 300}
RECEIVERS = {
    "One tap": ({"equalizer": "one_tap"}, "#D55E00", "s"),
    "The paper's method": ({"preset": "paper"}, "#0072B2", "o"),
    "iciwin": ({}, "#009E73", "d"),
}
SNRS_DB, BLOCKS = range(10, 45, 5), 4000


def run(snr_db, fields):
    """The symbol error rate, and the window after each block."""
    link = Link(**LINK, snr_db=snr_db, estimate_error_variance=10 ** (-snr_db / 10))
    blocks, receiver = link.blocks(BLOCKS), Receiver(link.config, **fields)
    pairs = zip(blocks.response, blocks.received, strict=True)
    results = [receiver.process(response=estimate, received=heard) for estimate, heard in pairs]
    return blocks.ser([result.symbols for result in results]), [r.window for r in results]


figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.6), layout="constrained")
for name, (fields, colour, marker) in RECEIVERS.items():
    rates, windows = zip(*(run(snr_db, fields) for snr_db in SNRS_DB), strict=True)
    right.semilogy(SNRS_DB, rates, color=colour, marker=marker, label=name)
    print(f"{name:20}", *(f"{rate:.1e}" for rate in rates))
for count, colour in ((1, "0.7"), (3, "#7FCEB9"), (100, "#009E73")):
    label = f"After {count} block{'s' * (count > 1)}"
    left.plot(np.abs(windows[SNRS_DB.index(30)][count - 1]), color=colour, label=label)
left.set(title="The window that iciwin learns at 30 dB", xlabel="Sample", ylabel="Magnitude")
left.set(ylim=0)
right.set(title="16-QAM at 500 km/h", xlabel="SNR (dB)", ylabel="Symbol error rate")
for axes in (left, right):
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "window.png", dpi=110)
