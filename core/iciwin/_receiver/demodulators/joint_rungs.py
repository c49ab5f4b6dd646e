"""Joint channel estimation and detection, `joint`, as rungs. They are told a `FrontEnd`."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators import joint
from iciwin._receiver.demodulators.base import Demodulated, Layout, Observation, Quality, union
from iciwin._receiver.demodulators.wiener import centre

_JOINT_PASSES = 4  # what the joint rounds count for
_LATE = 0.09  # symbol lengths; the joint demodulator must be told of a later sender


class FrontEnd(NamedTuple):
    """The fields of `joint.Grid`, and the sender's `earlier` reception, if that is to be used."""

    fft_size: int
    prefixes: NDArray[np.int64]
    fft_offset: int
    noise_variance: float | None
    max_doppler: float = 0.3
    delay_range: tuple[int, int] | None = None
    leakage: bool = True
    earlier: joint.Reception | None = None


def pilot_aided(seen: Observation) -> list[Demodulated]:
    """The channels from the pilots alone."""
    return _results(seen, receive(seen, False))


def data_aided(seen: Observation) -> list[Demodulated]:
    """Channels and data in turn, with ICI cancellation and any prior."""
    return _results(seen, receive(seen, True))


def drift(seen: Observation) -> Iterator[Demodulated]:
    """With a gain for each symbol, if the `earlier` reception shows any."""
    for each in joint.drifted(seen.told.earlier, seen.proceed, lambda: seen.afford(_JOINT_PASSES)):
        yield from _results(seen, each)


def receive(seen: Observation, with_data: bool) -> joint.Reception | None:
    """On the symbols of the wanted senders. None if that is not afforded."""
    layouts, front = [*seen.wanted, *seen.known], seen.told
    symbols, carriers = _part(seen)
    senders = [layer for layout in layouts for layer in _layers(layout, symbols, carriers)]
    if not seen.afford(len(senders) * (_JOINT_PASSES if with_data else 1)):
        return None
    delays = [layout.delay for layout in layouts]
    if front.delay_range is None and max(delays) > _LATE:
        ends = min(delays) - 0.04, max(delays) + 0.05
        front = front._replace(delay_range=tuple(round(front.fft_size * end) for end in ends))
    fields = front._asdict() | {"prefixes": front.prefixes[symbols]}
    after = fields.pop("earlier")
    grid = joint.Grid(seen.received[symbols], **fields)
    return joint.receive(grid, senders, joint=with_data, after=after, proceed=seen.proceed)


def _part(seen: Observation) -> tuple[slice, slice]:
    carriers = slice(seen.first_carrier, seen.first_carrier + seen.received.shape[-1])
    return union(layout.symbols for layout in seen.wanted), carriers


def _layers(layout: Layout, *part: slice) -> list[joint.SenderLayout]:
    grids = layout.pilots, layout.bits, layout.prior
    pilots, bits, prior = (moved(grid, (layout.symbols, layout.carriers), part) for grid in grids)
    priors = [None] * layout.layers if prior is None else prior.swapaxes(0, 1)
    return [
        joint.SenderLayout(pilots[:, layer], bits[:, layer], layout.spread, layout.bit_mapping, own)
        for layer, own in enumerate(priors)
    ]


def _results(seen: Observation, reception: joint.Reception | None) -> list[Demodulated]:
    if reception is None:
        return []
    results, remaining, part = [], iter(reception.senders), _part(seen)
    for layout in seen.wanted:
        layers, width = list(islice(remaining, layout.layers)), int(layout.bits.max())
        llr = np.stack([layer.llr[..., :width] for layer in layers], 1, dtype=np.float32)
        llr = moved(llr, part, (layout.symbols, layout.carriers))
        quality = partial(_quality, layout, layers, reception, *part)
        results.append(Demodulated(layout, llr, quality, reception))
    return results


def _quality(layout: Layout, layers: list[Any], whole: joint.Reception, *part: slice) -> Quality:
    rows, columns = _common(layout.symbols, part[0])[1], _common(layout.carriers, part[1])[1]
    responses = [layer.response[rows, :, columns] for layer in layers]
    powers = [float(np.vdot(each, each).real) / each.size for each in responses]
    strongest = layers[index := int(np.argmax(powers))]
    if not (strongest.heard and 0 < sum(powers) < math.inf):
        return Quality()
    cfo, doppler = float(strongest.frequency_offset), float(strongest.doppler)
    delay = centre(responses[index], layout.delay)
    return Quality(sum(powers), whole.noise_variance, cfo, doppler, delay)


def moved(grid: Any, source: tuple[slice, ...], target: tuple[slice, ...]) -> Any:
    """[B, L, K, ...] from some symbols and carriers onto others, cut or filled up with zeros."""
    if grid is None or source == target:
        return grid
    shape = list(grid.shape)
    shape[0], shape[2] = (span.stop - span.start for span in target)
    (rows, to_rows), (columns, to_columns) = map(_common, source, target)
    result = np.zeros(shape, grid.dtype)
    result[to_rows, :, to_columns] = grid[rows, :, columns]
    return result


def _common(*spans: slice) -> list[slice]:
    """Their overlap, counted from the start of each."""
    first = max(span.start for span in spans)
    last = max(min(span.stop for span in spans), first)
    return [slice(first - span.start, last - span.start) for span in spans]
