"""Seeded links on which two senders overlap."""

from dataclasses import replace

import numpy as np

from tests.signals.trials import Trial, draw_link, draw_sender, pick

LEVELS_DB = -20, -10, -5, 0, 5, 10, 20
OVERLAPS = "whole", "edge", "inside", "symbols", "corner"


def _place(rng, overlap, link):
    """The other sender's allocation. SC-FDMA can be stated only if it lies within the grid."""
    width, place = link.resource_blocks, {}
    part = int(rng.integers(1, width))
    if overlap in ("edge", "corner"):
        place["blocks"] = part, width - part * (link.kind == "lte")
    if overlap == "inside":
        place["blocks"] = int(rng.integers(width - part + 1)), part
    if overlap in ("symbols", "corner"):
        split = int(rng.integers(4, 9))
        place["symbols"] = pick(rng, (0, split), (split, link.symbols))
    return place


def trial(number):
    """Any 35 in a row hold each level with each overlap."""
    rng = np.random.default_rng([19, number])
    level, overlap = LEVELS_DB[number % 7], OVERLAPS[number % 5]
    link = draw_link(
        rng,
        kind := pick(rng, "nr", "nr", "nr", "nr", "lte"),
        antennas=1 + number % 4,
        resource_blocks=pick(rng, 4, 6, 10, 10),
        fft_size=512,
        noise_stated=False,
    )
    usual = {"pilot_symbols": pick(rng, 2, 3, 4, 4), "pilot_step": 2}
    sender = draw_sender(rng, kind, bits=pick(rng, 2, 4, 4, 6), **usual)
    sender = replace(sender, snr_db=3 * sender.bits + int(rng.integers(11)))
    if "symbols" in (place := _place(rng, overlap, link)):
        usual["pilot_symbols"] = 4  # so that it has pilots in its part of the slot
    other = draw_sender(
        rng, kind, snr_db=sender.snr_db + level, bits=pick(rng, 2, 4, 4, 6), **usual, **place
    )
    link = replace(link, sender=sender, others=(other,))
    count = max(40 // link.resource_blocks, 4)
    return Trial(f"{number}-{overlap}", (link,) * count, cold=True)
