"""Tells a coded scenario from an uncoded one, and refuses the fields of the other kind."""

from collections.abc import Mapping
from typing import Any

from iciwin._contract import ConfigError, shown, suggestion
from iciwin_sim._sweep.scenarios import blocks, packets
from iciwin_sim._sweep.scenarios.base import Scenario

_INSTEAD = {
    "preset": "choose NR's numerology with spacing_khz",
    "modulation": "give mcs",
    "max_blocks": "give max_packets",
    "frame_length": "each packet fades afresh",
    "speed_change": "each packet fades afresh",
    "channel_form": "the receivers get pilots, and true_channel gets the channel",
    "estimate_error_variance": "the receivers make their own estimates",
}


def sweep_keys() -> tuple[str, ...]:
    """The fields of any scenario."""
    return tuple(dict.fromkeys((*blocks.KEYS, *packets.coded_keys())))


def plan(fields: Mapping[str, Any]) -> Scenario:
    """Check all of a sweep's fields before any work starts; ConfigError names the fault."""
    known = sweep_keys()
    for key in fields:
        if key not in known:
            raise ConfigError(f"unknown field {shown(key)}; {suggestion(key, known)}", field=key)
    given = {key: value for key, value in fields.items() if value is not None}
    coded = "standard" in given or "links" in given
    for key in given:
        if coded and key not in packets.coded_keys():
            instead = _INSTEAD.get(key, "the standard decides it")
            raise ConfigError(f"{key}: does not go with a standard; {instead}", field=key)
        if not coded and key not in blocks.KEYS:
            raise ConfigError(f"{key}: needs a standard, such as nr_sidelink", field=key)
    return packets.plan(given) if coded else blocks.plan(given)


def overridden(fields: Mapping[str, Any], by: Mapping[str, Any]) -> dict[str, Any]:
    """`fields` with those of `by` in their place, in each of the `links` too."""
    kept = packets.without(fields, by)
    if isinstance(links := kept.get("links"), Mapping):
        kept["links"] = {
            label: packets.without(own, by) if isinstance(own, Mapping) else own
            for label, own in links.items()
        }
    return kept | dict(by)
