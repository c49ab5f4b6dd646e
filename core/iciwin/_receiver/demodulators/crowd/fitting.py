"""Fits channels by Bayesian least squares. Those of one fit may share their pilots."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import zpotrf, zpotri, zpotrs

from iciwin._contract.standards import SLOT
from iciwin._receiver.demodulators.base import union
from iciwin._receiver.demodulators.crowd.noise import Noise
from iciwin._receiver.demodulators.crowd.pairs import Pair
from iciwin._receiver.demodulators.crowd.residual import Residual
from iciwin._receiver.demodulators.crowd.signals import (
    Lanes,
    Signal,
    Tile,
    blocks_of,
    overlap,
    within,
)
from iciwin_kernels._crowd import channels, statistics
from iciwin_kernels._crowd.symbols import Layer

_MOST_TILES = 4  # in one fit
_MOST_UNKNOWNS = 256  # beyond which the antennas are fitted apart
_COLOURED = 2.0  # the gain from whitening for which they are fitted together


_Piece = tuple[Signal, Tile]


class _Part(NamedTuple):
    """A tile in a fit."""

    signal: Signal
    tile: Tile
    layer: Layer
    basis: channels.Basis


def fit(
    signals: Sequence[Signal],
    residual: Residual,
    noise: Noise,
    pairs: Sequence[Pair] = (),
    trust: Lanes | None = None,
) -> None:
    """Renew their channels, statistics and errors.

    Args:
        pairs: They hold the posterior of the signals' data.
        trust: A factor on the weights of the first signal's elements.
    """
    white, whitening = noise.weight, None if signals[0].known else noise.precision
    if trust is not None:
        white, whitening = white.copy(), None if whitening is None else whitening.copy()
        for weight in white, whitening:
            if weight is not None:
                weight[signals[0].carriers] *= trust
    for each in signals:
        each.power = 0.0
    for tiles in _overlapping([(each, tile) for each in signals for tile in each.tiles]):
        # Under a loud sender's emission, a weak one's pilots show only once it has been rejected.
        if whitening is not None and _weight(tiles, whitening) > _COLOURED * _weight(tiles, white):
            parts = _parts(tiles, whitening)
            if _unknowns(parts, whitening) <= _MOST_UNKNOWNS:
                _solve(parts, whitening, residual, pairs)
                continue
        _solve(_parts(tiles, white), white, residual, pairs)


def _overlapping(tiles: list[_Piece]) -> Iterator[list[_Piece]]:
    group: list[_Piece] = []
    for signal, tile in sorted(tiles, key=lambda each: each[1].carriers.start):
        apart = all(each.carriers.stop <= tile.carriers.start for _, each in group)
        if group and (apart or len(group) == _MOST_TILES):
            yield group
            group = []
        group.append((signal, tile))
    yield group


def _weight(tiles: Sequence[_Piece], weight: Lanes) -> float:
    return sum(
        statistics.sum_weights(signal.layer.sent[own], signal.layer.variance[own], weight[carriers])
        for signal, (carriers, own, _) in tiles
    )


def _parts(tiles: Sequence[_Piece], weight: Lanes) -> list[_Part]:
    parts: list[_Part] = []
    for signal, tile in tiles:
        basis = tile.statistics.basis(_weight([(signal, tile)], weight), _unknowns(parts, weight))
        parts.append(_Part(signal, tile, signal.on(tile.carriers), basis))
    return parts


def _unknowns(parts: Sequence[_Part], weight: Lanes) -> int:
    return int(weight.shape[1] * sum(len(each.basis.deviations) for each in parts))


def _solve(
    parts: Sequence[_Part], weight: Lanes, residual: Residual, pairs: Sequence[Pair]
) -> None:
    size, tied, antennas = _unknowns(parts, weight), weight.shape[1], residual.left.shape[1]
    span = union(each.tile.carriers for each in parts)
    signal = residual.left[span].copy()
    for _, tile, layer, *_ in parts:
        signal[within(tile.carriers, span)] += layer.terms[:, 0] * layer.sent[:, None]
    right, gram = np.empty((antennas // tied, size), complex), np.zeros((size, size), complex)
    for _, tile, layer, basis in parts:
        channels.project(
            basis, weight[tile.carriers], layer.sent, signal[within(tile.carriers, span)], right
        )
    for one, other in combinations_with_replacement(parts, 2):
        if both := overlap(one.tile.carriers, other.tile.carriers):
            own, theirs = within(both, one.tile.carriers), within(both, other.tile.carriers)
            product = one.layer.sent[own].conj() * other.layer.sent[theirs]
            if one is other:
                product += one.layer.variance
            for pair in pairs if one is not other else ():
                pair.add_covariance(one.signal, other.signal, both, product)
            channels.correlate(
                one.basis, own.start, other.basis, theirs.start, weight[both], product, gram
            )
    factor, failed = zpotrf(gram.T, overwrite_a=True, clean=False)
    if failed:  # by rounding, where the weights span more than single precision does
        return
    solved = zpotrs(factor, right.T, overwrite_b=True)[0].T
    covariance = zpotri(factor, overwrite_c=True)[0].T
    for owner, tile, layer, basis in parts:
        at = tile.carriers
        sums = channels.synthesize(
            basis, solved, layer.sent, layer.terms, residual.rebuilt[at], residual.left[at]
        )
        owner.power += sums[0] / (SLOT * len(owner.unknown) * antennas)
        tile.statistics.centre(*sums)
        tile.statistics.learn(basis, tied, solved, covariance)
        owner.erring[tile.own] = 0 if owner.known else owner.unknown[tile.own]
        if not owner.known:
            statistics.errors(basis, tied, covariance, owner.error[blocks_of(tile.own)])
