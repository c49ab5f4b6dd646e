"""The receivers that go by a name, as the Config fields that set them apart."""

from typing import Any

from iciwin._contract import PRESETS

RECEIVERS: dict[str, dict[str, Any]] = {
    "one_tap": {"window": "fixed", "equalizer": "one_tap"},
    "paper": {field: PRESETS["paper"][field] for field in ("window", "equalizer")},
    "banded": {"equalizer": "banded"},
    "mmse": {"equalizer": "mmse"},
    "iterative": {"equalizer": "iterative"},
    "default": {},
}
