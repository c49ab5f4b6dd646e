"""y = Σ h x + ICI + z over a whole slot, fitted by expectation-maximization (EM).

Decoded senders are all pilots, and are cancelled with their ICI. Of the others, two on each carrier
are demapped jointly, and the rest count as Gaussian noise. The fit lasts from one attempt to the
next, so each pays only for what has changed. It takes a channel's slope from its levels alone, and
so cannot follow a sender that outruns its pilots, as the joint demodulator can.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from iciwin._receiver.demodulators.base import Demodulated, Layout, Quality, union
from iciwin._receiver.demodulators.crowd.fitting import fit
from iciwin._receiver.demodulators.crowd.noise import Noise
from iciwin._receiver.demodulators.crowd.pairs import Pair, paired
from iciwin._receiver.demodulators.crowd.residual import Residual
from iciwin._receiver.demodulators.crowd.signals import Lanes, Signal, overlap
from iciwin._receiver.demodulators.joint_rungs import FrontEnd
from iciwin._receiver.demodulators.wiener import Complex

_NEAR = 36  # carriers, within which a neighbour's ICI is cancelled
_MOST_STEPS, _SETTLED = 4, 1.5  # fits to the pilots end once no noise moves by this factor
_FIT_PASSES = 0.15  # what one fit of one layer counts for

_Key = TypeVar("_Key", bound=Hashable)


class Crowd:
    """The model of a `slot`, [14, A, K]. Its senders are known by keys, as their layouts change.

    Args:
        pay: Pays for a pass over so many carriers, or refuses to.
    """

    def __init__(self, slot: Complex, front: FrontEnd, pay: Callable[[float], bool]) -> None:
        self._residual, self._pay, self._antennas = Residual(slot, front), pay, slot.shape[1]
        self._noise = Noise(slot.shape[2], self._antennas)
        self._signals: dict[Hashable, list[Signal]] = {}
        self._trust: dict[Signal, Lanes] = {}  # of those that are known

    def __contains__(self, key: Hashable) -> bool:
        return key in self._signals

    def update(self, on_air: Mapping[Hashable, Layout], carriers: slice) -> bool:
        """Fit what has changed around these carriers. Returns whether that was afforded."""
        changed = [x for key in list(self._signals) for x in self._renew(key, on_air.get(key))]
        for key, layout in on_air.items():
            if key not in self._signals and layout.distance(carriers) < _NEAR:
                self._signals[key] = [
                    Signal(layout, n, self._antennas) for n in range(layout.layers)
                ]
                changed += self._signals[key]
        for each in changed:
            self._residual.forget(each)
        signals = self._of(self._signals)
        for each in signals if changed else ():
            reach = 0 if each.known else _NEAR
            each.stale |= any(x.layout.distance(each.carriers) < reach for x in changed)
        stale = [x for x in signals if x.stale and x.layout.distance(carriers) < _NEAR]
        return not stale or self._settle(stale)

    def demodulate(
        self, wanted: Sequence[_Key], rounds: int, wary: bool
    ) -> dict[_Key, Demodulated]:
        """After so many rounds of EM, each of the `wanted` that was demapped whole.

        The first always is, unless the work is refused. If `wary`, it may have a twin, and its
        channel is fitted mostly to its data.
        """
        pairs = paired(self._of(wanted), len(self._signals[wanted[0]]))
        heard = [x for x in self._of(wanted) if any(x in pair.signals for pair in pairs)]
        span, present = self._around(heard)
        known = [
            x for x in present if x.known and any(overlap(x.carriers, y.carriers) for y in heard)
        ]
        work = rounds * _carriers(heard + known) + (rounds + 1) * sum(pair.work for pair in pairs)
        if not self._pay(_FIT_PASSES * work):
            return {}
        self._forget(present)
        for each in heard:
            each.take_prior()
        for pair in pairs:
            pair.claim()
        self._demap(pairs, span, present)
        for done in range(rounds):
            for pair in pairs:
                pair.believe(self._residual, self._noise.doubt)
            self._residual.cancel_ici()
            self._noise.measure(span, present, self._residual.left)
            fit(heard, self._residual, self._noise, pairs, heard[0].trust() if wary else None)
            for each in known if done == 0 else ():
                fit([each], self._residual, self._noise, trust=self._trust.get(each))
            self._demap(pairs, span, present)
        whole = [key for key in wanted if all(_is_whole(x, pairs) for x in self._signals[key])]
        return {key: self._result(key) for key in whole}

    def quality(self, key: Hashable) -> Quality:
        """That of a sender's strongest layer, with the power of all."""
        layers, units = self._signals[key], self._residual.units
        level = self._noise.level(layers[0].carriers, layers[0].layout.symbols)
        each = [layer.quality(units, float(level @ units) / len(units)) for layer in layers]
        strongest = max(each, key=lambda quality: quality.power)
        return strongest._replace(power=sum(quality.power for quality in each))

    def without(self, keys: Iterable[Hashable]) -> Complex:
        """The slot, [14, A, K], less these senders with their ICI, as far as they are known."""
        return self._residual.without(self._of(keys))

    def left(self, symbols: slice, carriers: slice) -> Iterator[Complex]:
        """[B, A, K], what is left of a part without all that is known: as it is, and then whitened.

        Whitening rejects a loud radio's error, but may also reject a sender that it took for noise.
        """
        here = [each for each in self._of(self._signals) if overlap(each.carriers, carriers)]
        self._forget(here)
        left = self._residual.left[carriers, :, symbols]
        yield np.asarray(left.T, complex)
        if any(each.known and each.evm * each.power > 1 for each in here):
            self._noise.weigh(*self._around(here))
            whitened = (self._noise.precision[carriers, ..., symbols] * left[:, None]).sum(axis=2)
            yield np.asarray(whitened.T, complex)

    def _of(self, keys: Iterable[Hashable]) -> list[Signal]:
        return [each for key in keys for each in self._signals.get(key, ())]

    def _renew(self, key: Hashable, layout: Layout | None) -> list[Signal]:
        """Give a sender its present layout. Returns its signals, if that calls for new fits."""
        own = self._signals[key]
        if layout is None or not own[0].may_become(layout):
            for each in self._signals.pop(key):
                each.layer.pilots[:] = 0
            return own
        was_known, same = own[0].known, own[0].given is layout.pilots
        for each in own:
            if same:
                each.layout = layout
            else:
                each.take_as(layout)
        # One that is not decoded can have gained only the few pilots of its second stage.
        return own if not same and (was_known or own[0].known) else []

    def _around(self, signals: Sequence[Signal]) -> tuple[slice, list[Signal]]:
        """The least span that holds these and cuts through no other, and all that it holds."""
        span = union(each.carriers for each in signals)
        present = [each for each in self._of(self._signals) if overlap(each.carriers, span)]
        closed = union(each.carriers for each in present) == span
        return (span, present) if closed else self._around(present)

    def _forget(self, signals: Iterable[Signal]) -> None:
        for each in signals:
            if not each.known:
                self._residual.forget(each)

    def _settle(self, stale: list[Signal]) -> bool:
        """Fit these to what is known of them, and the noise to what is left, in turn."""
        (span, present), noise, residual = self._around(stale), self._noise, self._residual
        self._forget(present)
        known = sorted((each for each in stale if each.known), key=lambda each: -each.layout.power)
        for each in known:
            self._trust[each] = each.trust(present)
        groups = [*([each] for each in known), [each for each in present if not each.known]]
        fewest = 1 if all(each.tiles for each in present) else 2
        for step in range(_MOST_STEPS):
            if not self._pay(_FIT_PASSES * sum(map(_carriers, groups))):
                return False
            noise.weigh(span, present)
            for group in filter(None, groups):
                if new := [each for each in group if not each.tiles]:
                    if known and not new[0].known:
                        residual.cancel_ici()
                        noise.weigh(span, present)
                    for each in new:
                        at = each.carriers
                        each.look_for(
                            residual.left[at], noise.precision[at], each.own_pilots(present)
                        )
                    noise.weigh(span, present)
                fit(group, residual, noise, trust=self._trust.get(group[0]))
            residual.cancel_ici()
            noise.weigh(span, present)
            if noise.measure(span, present, residual.left) < _SETTLED and step + 1 >= fewest:
                break
        for each in known + groups[-1]:
            each.stale = False
        return True

    def _demap(self, pairs: Sequence[Pair], span: slice, present: Sequence[Signal]) -> None:
        self._noise.weigh(span, present)
        for pair in pairs:
            pair.demap(self._residual.left, self._noise.precision)

    def _result(self, key: Hashable) -> Demodulated:
        layout = self._signals[key][0].layout
        llr = np.array([each.layer.llr[..., layout.symbols] for each in self._signals[key]])
        return Demodulated(
            layout, llr.transpose(3, 0, 1, 2).copy(), partial(self.quality, key), self
        )


def _carriers(signals: Iterable[Signal]) -> int:
    return sum(len(each.unknown) for each in signals)


def _is_whole(signal: Signal, pairs: Sequence[Pair]) -> bool:
    heard = sum(x.carriers.stop - x.carriers.start for x in pairs if signal in x.signals)
    return bool(heard == len(signal.unknown))
