"""What the Python client of release 0.1 needs told differently. It is known by its User-Agent.

Its `Config` requires a `noise_variance` and has no `blind` window, its `Receiver` imports only
version 1, and it splits batches by an estimate of work that can be far too low.
"""

from typing import Any

from starlette.requests import HTTPConnection

from iciwin._contract import MAX_VARIANCE

_AGENT = "iciwin/0.1."
_CONFIG_FIELDS = (
    "fft_size",
    "noise_variance",
    "estimate_error_variance",
    "band",
    "window",
    "equalizer",
    "modulation",
    "bit_mapping",
    "active_carriers",
    "pilot_carriers",
    "carrier_order",
    "cp_length",
    "delay_range",
    "preset",
)
# Today's estimate of a request's work is at most so many times that client's.
UNDERESTIMATE = 256


def is_released(connection: HTTPConnection) -> bool:
    """Whether that client is asking."""
    return connection.headers.get("user-agent", "").startswith(_AGENT)


def limits(document: dict[str, Any]) -> dict[str, Any]:
    """Limits under which its pieces pass today's check."""
    return document | {"max_work": max(document["max_work"] // UNDERESTIMATE, 1)}


def config(document: dict[str, Any]) -> dict[str, Any]:
    """A configuration that it can read, with stand-ins for what it has no word for.

    It sends the session's `noise_variance` with each request, so a request that holds the stand-in
    is refused as having none.
    """
    known = {name: document[name] for name in _CONFIG_FIELDS}
    if known["noise_variance"] is None:
        known["noise_variance"] = MAX_VARIANCE
    if known["window"]["method"] == "blind":
        known["window"] = "subspace"
    return known


def exported(document: dict[str, Any]) -> dict[str, Any]:
    """An export that its Receiver imports too, unless it holds what frames or `blind` have learnt.

    The version is written as 1.0, which it takes for 1, and which `imported` can tell from 1.
    `oja` and `exact` lose their `level`, which matters only where the signal's level steps.
    """
    window, statistics = document["config"]["window"]["method"], dict(document["statistics"])
    if window == "blind" or any(name.startswith("link_") for name in statistics):
        return document
    version = 1.0 if statistics.pop("level", None) is None else 1
    changes = {"version": version, "config": config(document["config"]), "statistics": statistics}
    return document | changes


def imported(document: dict[str, Any]) -> dict[str, Any]:
    """A state from that client. What `exported` has only relabelled must not be migrated."""
    version = document.get("version")
    return document | {"version": 2} if type(version) is float and version == 1 else document
