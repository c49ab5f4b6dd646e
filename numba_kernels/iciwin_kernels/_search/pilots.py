"""Scores a sidelink's control pilots at every step in time, frequency and slot number.

For A antennas, S symbols and P pilots in each. The lanes first hold sixteen steps in a row, and
then sixteen of the hypotheses that have passed the first test.
"""

from typing import NamedTuple

import numpy as np

from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Int1, Int2, Kernel, Real1, step
from iciwin_kernels._lanes.arithmetic import abs2, conj, sqrt, times_i
from iciwin_kernels._lanes.singles import complexes, every, view
from iciwin_kernels._lanes.types import LANES, LaneArray
from iciwin_kernels._search.arrays import (
    Complexes2,
    Complexes3,
    Complexes4,
    Complexes5,
    Reals2,
    Reals3,
)
from iciwin_kernels._search.fourier import Plan, room, transform


class Tests(NamedTuple):
    """What makes a candidate.

    Attributes:
        lags: [S], the steps from a slot's start to each symbol.
        largest: A pilot is limited to so many times the mean size.
        first: What the correlation of neighbouring pilots' products must pass.
        delays: The transform from the pilots to delays.
        beams: [phases, S], the weights of each coherent sum. With none, powers are added.
        summed: How many neighbouring delays are added.
    """

    lags: Int1
    largest: float
    first: float
    delays: Plan
    beams: Complexes2
    summed: int


@step
def _normalize(heard: LaneArray, largest: float) -> None:
    """[P, A, groups]: limit the pilots, and give each symbol of each antenna unit energy."""
    width, antennas, groups = heard.shape
    for a in range(antennas):
        for group in range(groups):
            limit, energy = every(1e-20), every(1e-25)
            for p in range(width):
                limit += sqrt(abs2(heard[p, a, group])) * (largest / width)
            for p in range(width):
                value = heard[p, a, group]
                value = value * (1.0 / max(sqrt(abs2(value)), limit))
                heard[p, a, group] = value
                energy += abs2(value)
            scale = 1.0 / sqrt(energy)
            for p in range(width):
                heard[p, a, group] = heard[p, a, group] * scale


@step
def _products(heard: Complexes3, first: int, lags: Int1, out: LaneArray) -> None:
    """[S, P - 1], each pilot times its lower neighbour's conjugate, from step `first` on."""
    for s in range(len(lags)):
        at = first + lags[s]
        for a in range(heard.shape[1]):
            lower = view(shaped(heard[0, a, at : at + LANES], (1, LANES)))[0]
            for p in range(out.shape[1]):
                upper = view(shaped(heard[p + 1, a, at : at + LANES], (1, LANES)))[0]
                product = upper * conj(lower)
                out[s, p] = out[s, p] + product if a else product
                lower = upper


@step
def _screen(products: LaneArray, expected: Complexes3, out: LaneArray) -> None:
    """For each slot number, the power of the products' correlation with those `expected`."""
    # Two numbers at a time, each in two sums, which need not wait for each other.
    for one in range(0, len(expected), 2):
        other = min(one + 1, len(expected) - 1)
        direct = crossed = other_direct = other_crossed = every(0j)
        for s in range(products.shape[0]):
            for p in range(products.shape[1]):
                direct += products[s, p] * expected[one, s, p].real
                crossed += products[s, p] * expected[one, s, p].imag
                other_direct += products[s, p] * expected[other, s, p].real
                other_crossed += products[s, p] * expected[other, s, p].imag
        out[one] = abs2(direct + times_i(crossed))
        out[other] = abs2(other_direct + times_i(other_crossed))


@step
def _profiles(
    response: LaneArray, tests: Tests, values: LaneArray, paths: LaneArray, out: LaneArray
) -> None:
    """From [A, S, P], the power [phases, delays]."""
    antennas, symbols, width = response.shape
    phases, length = out.shape
    for a in range(antennas):
        for s in range(symbols):
            for p in range(length):
                values[p] = response[a, s, p] if p < width else every(0j)
            transform(values, tests.delays)
            for delay in range(length):
                paths[s, delay] = values[tests.delays.places[-delay]]
        for phase in range(phases):
            for delay in range(length):
                power, beam = out[phase, delay] if a else every(0.0), every(0j)
                if len(tests.beams):
                    for s in range(symbols):
                        beam += paths[s, delay] * tests.beams[phase, s]
                    power += abs2(beam)
                else:
                    for s in range(symbols):
                        power += abs2(paths[s, delay])
                out[phase, delay] = power


@step
def _peaks(profiles: LaneArray, summed: int, out: LaneArray) -> None:
    """For each phase, the most power in `summed` delays in a row."""
    phases, length = profiles.shape
    for phase in range(phases):
        best, power = every(0.0), every(0.0)
        for delay in range(length - summed, length):
            power += profiles[phase, delay]
        for delay in range(length):
            power += profiles[phase, delay] - profiles[phase, delay - summed]
            best = max(power, best)
        out[phase] = best


@step
def _record(
    batch: Int2, profiles: Reals3, peaks: Reals2, scale: float, scores: Real1, found: Int2
) -> None:
    """Keep each of a batch that beats the best of its place so far."""
    for lane in range(len(batch)):
        place, phase, delay = batch[lane, 0], 0, 0
        for other in range(len(peaks)):
            if peaks[other, lane] > peaks[phase, lane]:
                phase = other
        if peaks[phase, lane] * scale > scores[place]:
            for other in range(profiles.shape[1]):
                if profiles[phase, other, lane] > profiles[phase, delay, lane]:
                    delay = other
            scores[place] = peaks[phase, lane] * scale
            found[place, 0], found[place, 1] = batch[lane, 1], delay


@step
def _gather(
    heard: Complexes3, start: int, lags: Int1, pilots: Complexes2, out: Complexes4, lane: int
) -> None:
    for a in range(heard.shape[1]):
        for s in range(len(lags)):
            at = np.uint64(start + lags[s])
            for p in range(len(heard)):
                out[a, s, p, lane] = heard[p, a, at] * pilots[s, p]


@Kernel
def score(
    spectra: Complexes5,
    pilots: Complexes3,
    expected: Complexes3,
    tests: Tests,
    scores: Real1,
    found: Int2,
) -> None:
    """Find one sub-channel's best slot number for each frequency and step.

    Args:
        spectra: [frequencies, P, A, groups, LANES], which are normalized in place. They must last
            for the longest lag after the last whole group of steps.
        pilots, expected: [numbers, S, P], the pilots' conjugates, and their neighbours' products.
        scores: [frequencies * steps]. Each is the share to beat, and is replaced by a higher one.
        found: [frequencies * steps, 2] gets the slot number and the delay of that.
    """
    frequencies, width, antennas, groups, _ = spectra.shape
    numbers, symbols, _ = pilots.shape
    steps, length = len(scores) // frequencies, len(tests.delays.roots)
    phases = max(len(tests.beams), 1)
    products, paths = complexes((symbols, width - 1)), complexes((symbols, length))
    values, batch = room(tests.delays), zeros((LANES, 2), np.int64)
    screened = zeros((numbers, LANES), np.float32)
    response = zeros((antennas, symbols, width, LANES), np.complex64)
    profiles, peaks = zeros((phases, length, LANES), np.float32), zeros((phases, LANES), np.float32)
    passed = zeros((numbers * (steps + 1), 2), np.int64)
    for frequency in range(frequencies):
        _normalize(view(spectra[frequency]), tests.largest)
        heard, count = shaped(spectra[frequency], (width, antennas, groups * LANES)), 0
        for first in range(0, steps, LANES):
            _products(heard, first, tests.lags, products)
            _screen(products, expected, view(screened))
            for number in range(numbers):
                for lane in range(min(LANES, steps - first)):
                    passed[count, 0], passed[count, 1] = first + lane, number
                    count += screened[number, lane] > tests.first**2
        for first in range(0, count, LANES):
            taken = min(LANES, count - first)
            for lane in range(taken):
                at, number = passed[first + lane, 0], passed[first + lane, 1]
                _gather(heard, at, tests.lags, pilots[number], response, lane)
                batch[lane, 0], batch[lane, 1] = frequency * steps + at, number
            _profiles(view(response), tests, values, paths, view(profiles))
            _peaks(view(profiles), tests.summed, view(peaks))
            scale = 1 / (symbols * antennas * length)
            _record(batch[:taken], profiles, peaks, scale, scores, found)


@Kernel
def keep_best(
    order: Int1,
    starts: Int1,
    subchannels: Int1,
    halves: Int1,
    scores: Real1,
    reach: int,
    rival: float,
    best: Int1,
) -> None:
    """Clear `best` where a better one lies within `reach` on the sub-channel, in `order` of time.

    One that is more than half a spacing off, and has the share `rival` of that score, stays.
    """
    for rank in range(len(order)):
        for later in range(rank + 1, len(order)):
            one, other = order[rank], order[later]
            if starts[other] - starts[one] >= reach:
                break
            high, low = (other, one) if scores[other] > scores[one] else (one, other)
            rivals = abs(halves[one] - halves[other]) > 1 and scores[low] > rival * scores[high]
            if subchannels[one] == subchannels[other] and not rivals:
                best[low] = 0
