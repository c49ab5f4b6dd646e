"""What an SCI or stated keywords may stand for, and which of that the PSSCH's pilots bear out."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import ConfigError, refuse
from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.base import EARLIEST, LATEST
from iciwin._standards import SciHypothesis, Sidelink, SlotTransmission
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._packets.fourier import strongest_paths

_OF_THE_SLOT = ("slot", "subframe", "psfch")


def ranked(
    link: Sidelink[Any], received: NDArray[np.complex128], hypotheses: Sequence[SciHypothesis]
) -> list[SciHypothesis]:
    """The hypotheses, by the strongest path that their pilots give in `received`, [14, A, K]."""
    if len(hypotheses) == 1:
        return list(hypotheses)
    options, powers = [each.settings for each in hypotheses], np.empty((1, LANES), np.float32)
    scores: list[float] = []
    for symbols, sequences, choices, delay in link.dmrs_choices(options):
        first, width = BLOCK * options[len(scores)]["first_resource_block"], sequences.shape[1]
        bins = (
            int(EARLIEST * width) + round(delay * width),
            int(LATEST * width) + round(delay * width),
        )
        heard = received[..., first : first + width]
        strongest_paths(heard, symbols, sequences, choices, *bins, powers)
        scores += powers[0, : len(choices)].tolist()
    order = sorted(range(len(scores)), key=scores.__getitem__, reverse=True)
    return [hypotheses[index] for index in order]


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
