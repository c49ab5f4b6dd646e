"""The separation of twins as demodulators, with the caller's two decoders in their loop.

Each takes two `wanted` layouts of one layer that fill the grid, and yields both results again and
again. A result's `reception` is the `Separation`, which is to be given the decoder's findings
before the next pair is asked for. Another `reception` means another start.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from iciwin._receiver.demodulators.base import Demodulated, Observation, Quality
from iciwin._receiver.demodulators.twins.model import DOPPLER, Model, energy
from iciwin._receiver.demodulators.twins.separation import Layouts, Separation, Start
from iciwin._receiver.demodulators.twins.starts import starts
from iciwin._receiver.demodulators.wiener import PERIOD, centre

_STARTS = 3
_ROUNDS = 2  # of EM, between two tries of the decoders
_TRIES, _TRIES_SPREAD, _TRIES_BENEATH = 6, 12, 3  # spread data mend far more slowly
_ROUND_PASSES = 0.4  # what a round counts for, with up to so many modes; twice it if spread
_USUAL_MODES = 80


class Twins(NamedTuple):
    """What these demodulators are told.

    Attributes:
        alike: Whether the two have one code, so that either decoder takes either's soft bits.
        fastest: The largest Doppler to try, in carrier spacings.
    """

    model: Model
    alike: bool
    fastest: float


def separation(seen: Observation) -> Iterator[Demodulated]:
    """For two that are about level. It ends with the first start that gets either decoded."""
    (model, alike, fastest), layouts = seen.told, _layouts(seen)
    count = 1 if alike else 2

    def faster() -> Iterator[Start]:
        """A wider spectrum loses slow twins, so it comes second."""
        if fastest > DOPPLER:
            yield from islice(starts(model.widened(fastest), layouts, alike), count)

    usual = starts(model, layouts, alike)
    for start in islice(chain(islice(usual, count), faster(), usual), count * _STARTS):
        attempt = Separation(start)
        while not attempt.complete:
            if not _round(seen, attempt):
                return
        yield from _tries(seen, attempt, _TRIES_SPREAD if layouts.spread else _TRIES)
        if attempt.decoded:
            return


def beneath(seen: Observation) -> Iterator[Demodulated]:
    """For a first that has been decoded, whose data are then pilots that the second lacks."""
    (model, _, fastest), layouts = seen.told, _layouts(seen)
    model = model.widened(fastest) if fastest > DOPPLER else model
    everywhere = np.ones(layouts.bits.shape[1:], np.bool_)
    start = Start(model, layouts, model.known(layouts.pilots).channels, everywhere)
    return _tries(seen, Separation(start), _TRIES_BENEATH)


def _layouts(seen: Observation) -> Layouts:
    pilots = np.array([layout.pilots[:, 0] for layout in seen.wanted])
    bits = np.array([layout.bits[:, 0] for layout in seen.wanted])
    return Layouts(pilots, bits, seen.wanted[1].spread)


def _round(seen: Observation, attempt: Separation) -> bool:
    """Whether one could be afforded."""
    passes = _ROUND_PASSES * (1 + seen.wanted[1].spread)
    if afforded := seen.afford(passes * max(attempt.model.size / _USUAL_MODES, 1)):
        attempt.round()
    return afforded


def _tries(seen: Observation, attempt: Separation, count: int) -> Iterator[Demodulated]:
    for _ in range(count):
        if attempt.given_up or not all(_round(seen, attempt) for _ in range(_ROUNDS)):
            return
        for u, layout in enumerate(seen.wanted):
            llr, quality = attempt.llr[u, :, None], partial(_quality, attempt, u)
            yield Demodulated(layout, llr, quality, attempt)


def _quality(attempt: Separation, u: int) -> Quality:
    scale = attempt.model.scale
    h = attempt.channels[u] * scale[:, None, None]
    early, late, lag = h[:, :-1], h[:, 1:], 2 * np.pi * PERIOD
    turn = np.vdot(early, late) / (np.linalg.norm(early) * np.linalg.norm(late) + 1e-200)
    cfo, spread = float(np.angle(turn)) / lag, math.sqrt(2 * max(1 - abs(turn), 0)) / lag
    power, noise = float(energy(h).mean()), attempt.misfit * float(np.mean(scale**2))
    return Quality(power, noise, cfo, abs(cfo) + 2**0.5 * spread, centre(h, attempt.model.delay))
