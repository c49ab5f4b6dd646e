"""Seeded links with one fault each, and grids of pure noise."""

import warnings
from dataclasses import replace

import numpy as np

from iciwin import IciwinWarning, Receiver
from tests.signals.frames import HZ_PER_KMH, Link, Sender
from tests.signals.rays import gaussian
from tests.signals.trials import Trial, draw_link, draw_sender, pick

HONEST, UNDERSTATED = (None, 1.0), (0.5,)


def _sender(link, **changes):
    return replace(link, sender=replace(link.sender, **changes))


def _other(link, rng, low_db, high_db, **place):
    level = link.sender.snr_db + int(rng.integers(low_db, high_db + 1))
    other = draw_sender(rng, link.kind, snr_db=level, **place)
    return replace(link, others=(other,), fft_size=512)


def _neighbour(link, rng):
    """The next sub-channel's sender is strong, and neither on time nor on frequency."""
    errors = {"offset_hz": pick(rng, 600, -1200, 3000), "delay_ns": pick(rng, 0, 1000, 5000)}
    return _other(link, rng, 10, 40, blocks=(link.resource_blocks, 10), **errors)


def _offset(link, rng):
    return _sender(
        link, offset_hz=round(pick(rng, -1, 1) * rng.uniform(0.3, 0.7) * link.spacing_hz)
    )


def _doppler(link, rng):
    return _sender(link, speed_kmh=round(rng.uniform(0.32, 0.6) * link.spacing_hz / HZ_PER_KMH))


def _alias(link, rng):
    """A line of sight that turns further between two symbols of pilots than they can show."""
    offset = round(pick(rng, -1, 1) * rng.uniform(0.07, 0.28) * link.spacing_hz)
    profile = pick(rng, "tdl_d", "rural_los")
    return _sender(link, pilot_symbols=pick(rng, 1, 2, 2), offset_hz=offset, profile=profile)


def _late(link, rng):
    return _sender(link, delay_ns=round(rng.uniform(0.07, 0.3) * 1e9 / link.spacing_hz))


ANY, SLOTS = ("nr", "nr", "nr", "lte", "wifi"), ("nr", "nr", "nr", "lte")
# The kinds of frame that can have each fault, and how a link gets it.
FAULTS = {
    "clean": (ANY, lambda link, rng: link),
    "dc": (SLOTS, lambda link, rng: replace(link, dc_db=pick(rng, 0, 10, 20, 30))),
    "tone": (ANY, lambda link, rng: replace(link, tone_db=pick(rng, 0, 10, 20, 30))),
    "burst": (ANY, lambda link, rng: replace(link, burst_db=pick(rng, -5, 0, 10, 20))),
    "neighbour": (SLOTS, _neighbour),
    "collision": (SLOTS, lambda link, rng: _other(link, rng, -10, 20)),
    "carrier_phase": (
        ("nr",),
        lambda link, rng: replace(link, carrier_hz=5.86e9 + 1e7 * int(rng.integers(7))),
    ),
    "offset": (ANY, _offset),
    "doppler": (SLOTS, _doppler),
    "alias": (("nr",), _alias),
    "bundles": (("nr",), lambda link, rng: _sender(link, bundle=pick(rng, 1, 2, 2, 4))),
    "late": (SLOTS, _late),
}


def trial(fault, number):
    """Even numbers are cold. Odd ones start in a session that has heard the link without fault."""
    rng = np.random.default_rng([20, list(FAULTS).index(fault), number])
    kinds, spoil = FAULTS[fault]
    kind = pick(rng, *kinds)
    size = {"symbols": pick(rng, 12, 30)} if kind == "wifi" else {}
    clean = draw_link(
        rng, kind, resource_blocks=pick(rng, 2, 4, 6, 10), as_waveform=rng.random() < 0.3, **size
    )
    link, warm_up = spoil(clean, rng), 4 * (number % 2)
    before = (replace(clean, fft_size=link.fft_size),) * warm_up
    return Trial(f"{fault}-{number}", before + (link,) * 6, warm_up, cold=not warm_up)


def false_alarms(kind, resource_blocks, tries, receiver=Receiver, stated=HONEST):
    """How many grids of pure noise pass for a frame, on 1, 2 or 4 antennas.

    Half of them come to a session that has just heard real frames. The noise has unit variance, and
    is given as one of `stated`.
    """
    rng, passed = np.random.default_rng([21, resource_blocks]), 0
    for number in range(tries):
        if number % 10 == 0:
            link = Link(
                Sender(speed_kmh=pick(rng, 3, 250), pilot_symbols=pick(rng, 2, 3, 4)),
                kind=kind,
                resource_blocks=resource_blocks,
                antennas=pick(rng, 1, 1, 2, 2, 4),
                symbols=13 if kind == "lte" else 12,
                seed=number,
            )
            request = link.frame().request()
        if number % 10 <= 5:
            session = receiver(link.config)
        noise = {
            "received": gaussian(rng, *request["received"].shape),
            "noise_variance": pick(rng, *stated),
        }
        with warnings.catch_warnings(action="ignore", category=IciwinWarning):
            for _ in range(2 * (number % 10 == 5)):
                session.process(**request)
            result = session.process(**request | noise)
        passed += "no_signal" not in [warning.code for warning in result.warnings]
    return passed
