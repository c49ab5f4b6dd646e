"""What the Python clients of earlier releases need told differently, known by their User-Agent.

Release 0.1's `Config` requires a `noise_variance` and has no `blind` window, its `Receiver` imports
only version 1, and it splits batches by an estimate of work that can be far too low. Up to release
0.3, a `Receiver` knows nothing of what a session remembers of estimates.
"""

from typing import Any

from starlette.requests import HTTPConnection

from iciwin import __version__
from iciwin._contract import MAX_VARIANCE

_AGENT = "iciwin/0.1."
_AGENTS_BEFORE_4 = {"iciwin/0.1.0", "iciwin/0.2.0", "iciwin/0.3.0"} - {f"iciwin/{__version__}"}
_WINDOW_ARRAYS = ("signal", "total", "window", "level", "vector", "blocks", "sums", "power")
_ARRAYS_BEFORE_4 = (*_WINDOW_ARRAYS, "link_delay", "link_doppler", "stored_packets", "stored_bits")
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
    """Whether release 0.1's client is asking."""
    return connection.headers.get("user-agent", "").startswith(_AGENT)


def readable(document: dict[str, Any], connection: HTTPConnection) -> dict[str, Any]:
    """An export that the asking client's own Receiver imports, wherever that was so before."""
    if document["version"] > 3 and connection.headers.get("user-agent") in _AGENTS_BEFORE_4:
        kept = {
            name: array
            for name, array in document["statistics"].items()
            if name in _ARRAYS_BEFORE_4
        }
        document = document | {"version": 3 if "stored_packets" in kept else 2, "statistics": kept}
    return exported(document) if is_released(connection) else document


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
