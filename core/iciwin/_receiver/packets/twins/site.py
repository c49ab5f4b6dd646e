"""Twins on their part of a slot: both decoders in the loop of their separation, and who is who."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.base import Demodulated, Layout, Observation, Quality, union
from iciwin._receiver.demodulators.joint_rungs import moved
from iciwin._receiver.demodulators.ladder import demodulator
from iciwin._receiver.demodulators.twins.detection import data_stray
from iciwin._receiver.demodulators.twins.model import Model, energy
from iciwin._receiver.demodulators.twins.rungs import Twins
from iciwin._receiver.demodulators.wiener import Complex
from iciwin._receiver.packets.harq import Decoding, information
from iciwin._receiver.packets.hypotheses import with_variant
from iciwin._standards import Sidelink, SlotTransmission, Soft

Decoder = Callable[[SlotTransmission, Soft], Decoding]

FASTEST_HZ = 2700.0  # 500 km/h at 5.9 GHz
# The pilots' SINR from which a separation is tried, over 2 ** rate: on one antenna, and on more.
_WEAKEST = 3.0, 1.2
_AMPLE = 2.0  # times the SINR that two need by Shannon's bound; from there every start is tried
_NEAR_MISS = 0.9  # of the information that a packet needs; then too
_FIRST_GAIN, _AHEAD = 0.1, 4  # a start is given up if so many more such gains would not suffice
_EXPLAINED = 2.0  # a lone sender that is too fast for its pilots leaves over 2.4 times their noise
# A variant's pilots must be so much above the noise, and above the strongest's sidelobes.
_STANDING_OUT, _SIDELOBE, _LEVEL = 4.0, 0.02, 0.1


class Twin(NamedTuple):
    """One sender as a separation leaves it. It has no `decoding` until all its SCI is read."""

    sent: SlotTransmission
    decoding: Decoding | None = None
    quality: Quality = Quality()

    @property
    def ok(self) -> bool:
        """Whether it has been decoded."""
        return self.decoding is not None and self.decoding.payload is not None


def dmrs_grid(link: Sidelink[Any], sent: SlotTransmission) -> Complex:
    """[B, K], the pilots that a sender's first layer shares with its twins."""
    pssch, (symbols, values) = sent.pssch, link.dmrs(sent.settings)
    pilots = np.zeros_like(pssch.pilots[:, 0])
    pilots[symbols - pssch.symbols.start] = values
    return pilots


def with_control(sent: SlotTransmission) -> slice:
    """A sender's carriers, and those of its PSCCH if they adjoin: its pilots tell twins apart."""
    if sent.word is None:
        return sent.carriers
    control = sent.pscch.carriers(sent.word.subchannel)
    return union([control, sent.carriers]) if control.stop == sent.carriers.start else sent.carriers


class Site:
    """Some carriers, `seen`, of a `slot`. They hold the PSSCH of one layer that a twin has `sent`.

    Attributes:
        has_control: Whether they hold the PSCCH too.
    """

    def __init__(
        self, link: Sidelink[Any], slot: Complex, seen: Observation, sent: SlotTransmission
    ) -> None:
        self._link, self._slot, self._seen, symbols = link, slot, seen, sent.pssch.symbols
        carriers = slice(seen.first_carrier, seen.first_carrier + seen.received.shape[-1])
        self._part, self._pssch = (symbols, carriers), (symbols, sent.carriers)
        self.has_control = sent.embedded or carriers != sent.carriers
        self._pilots = self._placed(dmrs_grid(link, sent)[:, None])[:, 0]
        self._data = self._placed(sent.pssch.bits)[:, 0] > 0
        self._rate = sent.payload_bits / len(sent.pssch.mapping.elements)
        self._model = Model(seen.received[symbols], self._pilots)

    def is_shared(self) -> bool:
        """Whether two senders seem to be here, and strong enough to be separated."""
        need = 2**self._rate * _WEAKEST[len(self._model.signal) > 1]
        return self._model.power > need and data_stray(self._model, self._pilots, self._data)

    def is_explained(self, quality: Quality) -> bool:
        """Whether a separation has left about as little as the pilots' noise."""
        return bool(quality.disturbance < _EXPLAINED * np.mean(self._model.scale**2))

    def variants(self, sent: SlotTransmission, level: bool) -> list[int]:
        """The covers or cyclic shifts that a sender's PSCCH shows, the strongest first.

        A fast sender's ICI looks like a weak second one, so `level` twins must show more.
        """
        pscch, word = sent.pscch, sent.word
        assert word is not None
        heard = self._slot[pscch.symbols, :, pscch.carriers(word.subchannel)]
        heard = heard / self._model.scale[:, None]
        tones, powers = self._model.tones[: heard.shape[-1]].conj(), np.zeros(pscch.variants)
        for variant in range(pscch.variants):
            pilots = pscch.pilot_grid(word.subchannel, word.slot, variant)
            seen = (heard * pilots[:, None].conj())[pscch.pilot_symbols]
            powers[variant] = energy(seen @ tones).sum(axis=-1).mean()
        least = (
            _STANDING_OUT * len(pscch.pilot_carriers)
            + (_LEVEL if level else _SIDELOBE) * powers.max()
        )
        return [int(each) for each in np.argsort(-powers) if powers[each] > least] or [word.variant]

    def separate(
        self, pair: Sequence[SlotTransmission], decode: Decoder, clear: bool
    ) -> list[Twin]:
        """The two as the start that decoded either left them, or else the one that fits best.

        Their carriers are `clear` if no other sender that is still unknown lies on them.
        """
        layouts = [self._layout(sent) for sent in pair]
        ample = self._model.power > _AMPLE * 2 ** (2 * self._rate / min(len(self._model.signal), 2))
        return self._receive(
            "separation", layouts, [Twin(sent) for sent in pair], decode, clear and ample
        )

    def look_beneath(
        self, decoded: Sequence[Twin], pair: Sequence[SlotTransmission], decode: Decoder
    ) -> list[Twin]:
        """The same where the first of the `pair` has been `decoded`, or both have.

        A second stage that the `pair` leaves unread is read anew, since the first reading may have
        been the other's. If that fails, the decoded sender keeps what it had.
        """
        layouts, twins = [self._layout(sent) for sent in pair], [Twin(sent) for sent in pair]
        for u, twin in enumerate(decoded):
            layout, data = layouts[u], self._data_of(twin)[:, None]
            layout.pilots, layout.bits = layout.pilots + data, layout.bits * (data == 0)
            twins[u] = twin._replace(sent=pair[u])
        twins = self._receive("beneath", layouts, twins, decode)
        for u, (new, old) in enumerate(zip(twins, decoded, strict=False)):
            if new.sent.second_stage_bits or new.sent.settings != old.sent.settings:
                twins[u] = new._replace(sent=with_variant(self._link, old.sent, pair[u]))
        return twins

    def channels(self, decoded: Sequence[Twin]) -> Complex:
        """[U, A, B, K], from the data of decoded senders alone."""
        model, data = self._model, np.array([self._data_of(twin) for twin in decoded])
        noise = 1.0
        if len(decoded) == 1:  # its twin's data count as noise
            left = model.signal - model.known(data).channels[0] * data
            noise = max(float(energy(left)[:, data[0] != 0].mean()), 1)
        return model.known(data, noise).channels

    def likeliest(self, channels: Complex, options: Sequence[SlotTransmission]) -> list[int]:
        """Which of the `options` came by each of the `channels`, by where the options differ."""
        known = np.array([self._layout(sent).pilots[:, 0] for sent in options])
        marks = (known != known[0]).any(axis=0)
        heard = self._model.signal[:, marks]
        parts = channels[:, None][..., marks] * known[:, None, marks]

        def miss(choice: tuple[int, ...]) -> float:
            sent = parts[range(len(choice)), choice].sum(axis=0)
            return float(energy(heard - sent).sum())

        return list(min(itertools.product(range(len(options)), repeat=len(channels)), key=miss))

    def _receive(
        self,
        rung: str,
        layouts: list[Layout],
        fresh: list[Twin],
        decode: Decoder,
        thorough: bool = True,
    ) -> list[Twin]:
        """None of the two if not one try was afforded. Further starts are for the `thorough`."""
        alike = fresh[0].sent.pssch.mapping is fresh[1].sent.pssch.mapping
        told = Twins(self._model, alike, FASTEST_HZ / self._link.pool.spacing_hz)
        results = demodulator(rung)(self._seen._replace(wanted=layouts, told=told))
        best: list[Twin] = []
        most = 0.0
        for attempt, tries in itertools.groupby(results, lambda heard: heard.reception):
            twins, before, hopes = list(fresh), [0.0, 0.0], [0.0, 0.0]
            for count, heard in enumerate(tries):
                u, was_ok = count % 2, twins[count % 2].ok
                twins[u], now = self._decode(u, twins[u], heard, decode)
                if u and all(twin.ok for twin in twins):
                    return twins
                gain = max(now - before[u], 0) if count > 1 else _FIRST_GAIN
                hopes[u] = math.inf if twins[u].ok and not was_ok else now + _AHEAD * gain
                before[u], most = now, max(most, now)
                # Spread data may gain nothing for many tries, and then mend.
                attempt.given_up = max(hopes) < 1 and not layouts[1].spread
            if any(twin.ok for twin in twins):
                return twins
            best = min(best or twins, twins, key=lambda each: each[0].quality.disturbance)
            if not thorough and most < _NEAR_MISS:
                break
        return best

    def _decode(
        self, u: int, twin: Twin, heard: Demodulated, decode: Decoder
    ) -> tuple[Twin, float]:
        """With the information of its soft bits, which is 0 if it had been decoded before."""
        llr = moved(heard.llr, self._part, self._pssch)[..., : twin.sent.pssch.mapping.width]
        if (sent := self._link.complete(twin.sent, llr)) is None or twin.ok:
            held = 0 if twin.ok else information(twin.sent, llr)
            return Twin(sent or twin.sent, twin.decoding, heard.quality()), held
        twin = Twin(sent, decoding := decode(sent, llr), heard.quality())
        if twin.ok:
            heard.reception.know(u, self._data_of(twin))
        elif decoding.extrinsic is not None:
            heard.reception.believe(u, self._placed(decoding.extrinsic)[:, 0])
        return twin, decoding.information

    def _placed(self, grid: NDArray[Any]) -> Any:
        """[B, L, K, ...], from the PSSCH's carriers onto the site's."""
        return moved(grid, self._pssch, self._part)

    def _data_of(self, twin: Twin) -> Complex:
        """[B, K], a decoded sender's data alone."""
        assert twin.decoding is not None
        assert twin.decoding.payload is not None
        pssch = twin.sent.pssch
        return np.asarray(
            self._placed(pssch.encode(twin.decoding.payload) * (pssch.bits > 0))[:, 0]
        )

    def _layout(self, sent: SlotTransmission) -> Layout:
        """On the site's carriers, with the PSCCH among the pilots."""
        pssch, pscch, word = sent.pssch, sent.pscch, sent.word
        own = pssch.symbols, sent.carriers
        pilots, bits = (moved(grid, own, self._part) for grid in (pssch.pilots, pssch.bits))
        if word is not None and not sent.embedded and self.has_control:
            control = pscch.amplitude * pscch.encode(word)[:, None]
            place = pscch.symbols, pscch.carriers(word.subchannel)
            pilots = pilots + moved(control, place, self._part)
        return Layout(*self._part, pilots, bits, pssch.spread)
