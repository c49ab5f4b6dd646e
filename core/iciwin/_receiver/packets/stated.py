"""The senders that a request states, in the keywords of `nr_sidelink` and `lte_v2x`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from iciwin._contract import ConfigError, refuse
from iciwin._standards import SciHypothesis, Sidelink


def stated_readings(
    link: Sidelink[Any], transmissions: Sequence[Mapping[str, Any]]
) -> list[list[SciHypothesis]]:
    """For each sender, what its keywords may stand for; RequestError if they stand for nothing."""
    senders = []
    pilots: dict[tuple[Any, ...], int] = {}
    for index, keywords in enumerate(transmissions):
        try:
            readings = _readings(link, keywords)
        except ConfigError as error:
            raise refuse("transmissions", f"in number {index}, {error.detail}") from None
        names = ("first_resource_block", "resource_blocks", "scrambling_id", link.slot_keyword)
        mark = tuple(readings[0].settings.get(name) for name in (*names, "dmrs_symbols"))
        if (twin := pilots.setdefault(mark, index)) != index:
            raise refuse(
                "transmissions",
                f"numbers {twin} and {index} have the same pilots, so they cannot be told apart; "
                "give each its own scrambling_id or control",
            )
        senders.append(readings)
    return senders


def _readings(link: Sidelink[Any], keywords: Mapping[str, Any]) -> list[SciHypothesis]:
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
