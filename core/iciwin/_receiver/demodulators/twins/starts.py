"""Where a separation may start: from elements that the twins do not share, or blindly."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from iciwin._receiver.demodulators.twins.model import Model
from iciwin._receiver.demodulators.twins.separation import Layouts, Start, grown
from iciwin._receiver.demodulators.twins.symbols import demap, quadratic
from iciwin._receiver.demodulators.wiener import Complex, ramp
from iciwin_kernels._twins import moments

_PATCH = 4, 8  # symbols and carriers, over which d is taken as constant
_FILLED = 0.75  # so much of a patch is used, which must be data
_MOST_PATCHES = 96
_PHASES = 12  # in half a turn
_ROUGH = 0.015  # the error of a patch's d, over its power
_NUDGE = 0.1


def starts(model: Model, layouts: Layouts, alike: bool) -> Iterator[Start]:
    """The most promising first. Unless the two are coded `alike`, each is tried both ways round."""
    fit, differing = model.known(layouts.pilots), np.not_equal(*layouts.pilots)
    everywhere = np.ones(differing.shape, np.bool_)
    if differing.any():
        reached = everywhere if layouts.spread else grown(model, fit, ~everywhere)
        yield Start(model, layouts, fit.channels, reached)
    # A patch cannot tell which sender is which.
    common = layouts._replace(pilots=layouts.pilots * ~differing)
    blind = _nudges(model, layouts, fit.channels) if layouts.spread else _patches(model, common)
    for start in blind:
        yield start
        if not alike:
            yield start._replace(channels=np.ascontiguousarray(start.channels[::-1]))


def _nudges(model: Model, layouts: Layouts, channels: Complex) -> Iterator[Start]:
    """Spread data have no constellation in a patch. But d = 0 is a saddle, which EM rolls off."""
    rng, everywhere = np.random.default_rng(0), np.ones(layouts.bits.shape[1:], np.bool_)
    while True:
        nudge = _NUDGE * model.draw(rng)
        yield Start(model, layouts, channels + np.array([nudge, -nudge]), everywhere)


def _patches(model: Model, layouts: Layouts) -> Iterator[Start]:
    """In a patch, the data's covariance gives d up to a phase, and the constellation that phase.

    The covariance is (s sᴴ + d dᴴ)/2 and the noise. The clearest phase comes first.
    """
    (antennas, symbols, carriers), widths = model.signal.shape, layouts.bits.max(axis=(1, 2))
    patches = _elements((layouts.bits == widths[:, None, None]).all(axis=0))
    if not len(patches):
        return
    turn, total = ramp(model.delay, carriers), model.known(layouts.pilots).channels.sum(axis=0)
    y, s = (
        (each * turn.conj()).reshape(antennas, -1)[:, patches] for each in (model.signal, total)
    )
    excess = np.einsum("apn,bpn->pab", 2 * y, y.conj()) - np.einsum("apn,bpn->pab", s, s.conj())
    powers, directions = np.linalg.eigh(excess / patches.shape[1])
    sizes = np.maximum(powers[:, -1] - 2, 1)
    phases = np.exp(1j * np.pi * np.arange(_PHASES * len(set(widths))) / _PHASES)
    tries = (directions[..., -1].T * np.sqrt(sizes))[..., None] * phases
    errors = _ROUGH * sizes / antennas
    evidence = _evidence(y, s, tries, 1 / (1 + errors), widths)
    for best in np.argsort(np.median(evidence, axis=1) - evidence.max(axis=1), kind="stable"):
        d = tries[:, best, evidence[best].argmax(), None, None] * turn
        reached = np.zeros((symbols, carriers), np.bool_)
        reached.put(patches[best], True)
        yield Start(model, layouts, np.array([total + d, total - d]) / 2, reached)


def _elements(data: NDArray[np.bool_]) -> NDArray[np.intp]:
    """[patches, n], the flat places of the `data` that lie nearest to each patch's middle."""
    (height, width), count = _PATCH, int(_FILLED * np.prod(_PATCH))
    places = np.arange(data.size).reshape(data.shape)
    rows, columns = np.ogrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    inwards = np.argsort(rows**2 + columns**2, axis=None, kind="stable")
    windows = sliding_window_view(places, _PATCH)[:: height // 2, ::width]
    windows = windows.reshape(-1, height * width)[:, inwards]
    windows = windows[data.take(windows).sum(axis=1) >= count]
    windows = windows[
        np.linspace(0, len(windows) - 1, min(len(windows), _MOST_PATCHES)).astype(int)
    ]
    first = np.argsort(~data.take(windows), axis=1, kind="stable")[:, :count]
    return np.take_along_axis(windows, first, axis=1)


def _evidence(
    y: Complex,
    s: Complex,
    tries: Complex,
    precision: NDArray[np.float64],
    widths: NDArray[np.int64],
) -> NDArray[np.float64]:
    """[patches, phases], from y and s, [A, patches, n], and d's `tries`, [A, patches, phases]."""
    s, d = s[:, :, None], tries[..., None]
    h = np.array([s + d, s - d]) / 2
    shape, size = h.shape[2:], h[0, 0].size
    signal = np.broadcast_to(y[:, :, None], h.shape[1:]).reshape(len(y), size)
    bits, likelihood = np.repeat(widths[:, None], size, axis=1), quadratic(size)
    weights, silent = np.repeat(precision, size // len(precision)), np.zeros((2, size), complex)
    moments.observe(signal, h.reshape(2, -1, size), silent, bits, weights, likelihood)
    priors = np.zeros((2, size, widths.max()), np.float32)
    return np.asarray(demap(likelihood, bits, priors).evidence.reshape(shape).sum(axis=-1))
