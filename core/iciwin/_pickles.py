"""A pickle names the module of each class, so modules that a release had stay importable."""

import sys

from iciwin import _contract


def keep_released_modules() -> None:
    """Let the contract's door stand in for the modules that it replaced."""
    for name in ("_config", "_errors", "_methods", "_result"):
        sys.modules[f"iciwin.{name}"] = _contract
