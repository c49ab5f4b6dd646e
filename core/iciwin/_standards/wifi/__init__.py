"""IEEE 802.11p."""

from pkgutil import resolve_name
from typing import Any


def __getattr__(name: str) -> Any:
    if name != "ieee_80211p":  # which a release's pickles look for here
        raise AttributeError(name)
    return resolve_name(f"{__name__}.frame:{name}")
