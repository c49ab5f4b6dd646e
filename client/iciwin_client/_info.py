"""What the service says about a session."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from numpy.typing import NDArray

from iciwin import Config
from iciwin._contract import resolve_config
from iciwin._wire import decode_array


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class SessionInfo:
    """A session at one moment.

    Attributes:
        id: What `attach` takes.
        config: The configuration, with its preset and defaults filled in.
        next_seq: How many blocks the session has processed.
        expires_at: When it ends if it stays idle.
        window: [fft_size], the current window; None in a listing.
    """

    id: str
    config: Config = field(repr=False)
    next_seq: int
    expires_at: datetime | None
    window: NDArray[Any] | None = field(repr=False)


def read_info(document: Mapping[str, Any]) -> SessionInfo:
    """A session from the wire, less any fields that a later release has added."""
    known = {k: v for k, v in document["config"].items() if k in Config.model_fields}
    expiry, window = document.get("expires_at"), document.get("window")
    return SessionInfo(
        id=document["id"],
        config=resolve_config(known),
        next_seq=document["next_seq"],
        expires_at=datetime.fromisoformat(expiry) if expiry else None,
        window=None if window is None else decode_array("window", window).copy(),
    )
