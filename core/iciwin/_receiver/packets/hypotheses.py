"""What an SCI or stated keywords may stand for, and which of that the PSSCH's pilots bear out."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iciwin._contract import ConfigError, refuse
from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.base import EARLIEST, LATEST
from iciwin._receiver.demodulators.wiener import Complex
from iciwin._standards import SciHypothesis, Sidelink, SlotTransmission

_OF_THE_SLOT = ("slot", "subframe", "psfch")


def ranked(
    link: Sidelink[Any], received: NDArray[np.complex128], hypotheses: Sequence[SciHypothesis]
) -> list[SciHypothesis]:
    """The hypotheses, by the strongest path that their pilots give in `received`, [14, A, K]."""
    if len(hypotheses) == 1:
        return list(hypotheses)
    alike = defaultdict(list)
    for index, hypothesis in enumerate(hypotheses):
        symbols, values = link.dmrs(hypothesis.settings)
        first = BLOCK * hypothesis.settings["first_resource_block"]
        alike[first, values.shape[1], *symbols.tolist()].append((index, values))
    scores = np.empty(len(hypotheses))
    for (first, width, *rows), each in alike.items():
        indices, pilots = zip(*each, strict=True)
        heard = received[rows, :, first : first + width]
        scores[list(indices)] = _strongest_paths(heard, np.array(pilots, np.complex64))
    return [hypotheses[index] for index in np.argsort(-scores, kind="stable").tolist()]


def _strongest_paths(heard: Complex, pilots: NDArray[np.complex64]) -> NDArray[np.float32]:
    """[H], from [S, A, K] and the pilots of H hypotheses, [H, S, K], which leave the same gaps."""
    heard = heard * (pilots[0, :, None] != 0)
    # Each antenna counts by its own level, since their gains may differ by far. So does each
    # symbol: an empty one must count against one, and a loud one no more than the others.
    heard *= (np.vecdot(heard, heard).real[..., None] + 1e-200) ** -0.5
    size = fft.next_fast_len(heard.shape[-1])
    seen = heard.astype(np.complex64) * pilots.conj()[:, :, None]
    paths = fft.ifft(seen, size, norm="forward", overwrite_x=True)
    near = paths.take(np.arange(int(EARLIEST * size), int(LATEST * size) + 1), axis=-1)
    powers = np.square(abs(near)).reshape(len(pilots), -1, near.shape[-1])
    return np.asarray(powers.sum(axis=1).max(axis=1))


def in_same_slot(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two senders' settings agree on what all senders of a slot share."""
    return all(one.get(name) == other.get(name) for name in _OF_THE_SLOT)


def unread(link: Sidelink[Any], sent: SlotTransmission, variant: int) -> SlotTransmission:
    """A sender with the same first stage in this variant, and a second that is yet to be read."""
    assert sent.word is not None
    every = link.read(sent.word._replace(variant=variant))
    same = next(each for each in every if in_same_slot(each.settings, sent.settings))
    heard = {name: x for name, x in sent.settings.items() if name == "whole_subframe"}
    return link.transmission(same._replace(settings=same.settings | heard))


def with_variant(
    link: Sidelink[Any], sent: SlotTransmission, fresh: SlotTransmission
) -> SlotTransmission:
    """A sender with the variant of a twin that is `unread`."""
    return link.transmission(SciHypothesis(sent.settings, sent.control | fresh.control, fresh.word))


def stated_hypotheses(
    link: Sidelink[Any], transmissions: Sequence[Mapping[str, Any]]
) -> list[list[SciHypothesis]]:
    """For each sender, what its keywords may stand for; RequestError if they stand for nothing."""
    senders = []
    for index, keywords in enumerate(transmissions):
        try:
            hypotheses = _hypotheses(link, keywords)
        except ConfigError as error:
            raise refuse("transmissions", f"in number {index}, {error.detail}") from None
        senders.append(hypotheses)
    return senders


def _hypotheses(link: Sidelink[Any], keywords: Mapping[str, Any]) -> list[SciHypothesis]:
    """A frame made with a pool and one made without differ in their defaults, so both are tried."""
    ways = []
    if "control" in keywords:
        ways.append(link.announced(keywords))
    else:
        # The other fields of the control may differ from their defaults, so it stays unknown.
        with suppress(ConfigError):
            ways.append(SciHypothesis(link.announced(keywords).settings, {}, None))
        if not ways:
            ways.append(
                SciHypothesis(link.resolve(keywords, with_control=False).settings, {}, None)
            )
        elif "scrambling_id" not in keywords:
            with suppress(ConfigError):
                ways.append(
                    SciHypothesis(link.resolve(keywords, with_control=False).settings, {}, None)
                )
    if link.slot_keyword in keywords:
        return ways
    return [link.in_slot(way, slot) for way in ways for slot in range(link.pool.slots)]
