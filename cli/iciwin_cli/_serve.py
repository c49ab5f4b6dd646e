"""`iciwin serve`: each of the service's settings as a flag and as an environment variable."""

import argparse
import os
import re
from dataclasses import Field, fields
from typing import Any

from iciwin._contract import shown
from iciwin._wire import Limits
from iciwin_service._settings import Settings, flag, refusal, variable

_SETTINGS = [setting for setting in fields(Settings) if setting.name != "limits"]
_SWITCHES = dict.fromkeys(("1", "true", "yes", "on"), True)
_SWITCHES |= dict.fromkeys(("0", "false", "no", "off"), False)
_BYTES = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9}
_BYTES |= {"kib": 2**10, "mib": 2**20, "gib": 2**30}
_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.epilog = (
        "Each flag is also a variable: --store is ICIWIN_STORE. The flag wins. Repeat --token, "
        "--allow-host and --allow-origin, or separate their values with commas. Sizes may end in "
        "KiB, MiB or GiB, and times in s, m, h or d."
    )
    limits = parser.add_argument_group("limits")
    for group, settings in ((parser, _SETTINGS), (limits, fields(Limits))):
        for setting in settings:
            default, meaning = setting.default, setting.metadata["help"]
            if isinstance(default, bool):
                group.add_argument(
                    flag(setting.name), action="store_const", const="1", help=meaning
                )
                continue
            group.add_argument(
                flag(setting.name),
                action="append" if isinstance(default, tuple) else "store",
                metavar=setting.metadata.get("metavar") or "N",
                help=f"{meaning} (default: {_spelt(setting)})" if default else meaning,
            )


def _spelt(setting: Field[Any]) -> str:
    default: Any = setting.default
    if setting.name.endswith("_bytes"):
        return f"{default // 2**20}MiB"
    return default if isinstance(default, str) else f"{default:.8g}"


def run(args: argparse.Namespace) -> int:
    """Serve until SIGTERM or Ctrl-C."""
    settings = read_settings(args)
    from iciwin_service._process import serve

    return serve(settings)


def read_settings(args: argparse.Namespace) -> Settings:
    """The flags, over the environment, over the defaults."""

    def given(settings: Any) -> dict[str, Any]:
        texts = [(setting, _text(setting.name, args)) for setting in settings]
        return {setting.name: _parse(setting, text) for setting, text in texts if text is not None}

    return Settings(**given(_SETTINGS), limits=Limits(**given(fields(Limits))))


def _text(name: str, args: argparse.Namespace) -> str | None:
    if (value := getattr(args, name)) is not None:
        return ",".join(value) if isinstance(value, list) else str(value)
    text = os.environ.get(variable(name))
    if name == "port" and text and text.startswith("tcp://"):
        return None  # Kubernetes and Docker links say so where a Service called iciwin listens
    # An empty token is more likely a secret that failed to load than a wish to have none.
    return text if name == "token" else text or None


def _parse(setting: Field[Any], text: str) -> object:
    kind: Any = type(setting.default)
    name, text = setting.name, text.strip()
    if kind is str:
        return text.lower() if name.startswith("log_") else text
    if kind is tuple:
        return tuple(part.strip() for part in text.split(","))
    if kind is bool:
        if text.lower() not in _SWITCHES:
            raise refusal(name, f"got {shown(text)}, expected 1 or 0")
        return _SWITCHES[text.lower()]
    units = _SECONDS if kind is float else _BYTES if name.endswith("_bytes") else {"": 1}
    match = re.fullmatch(r"(-?\d{1,20}(?:\.\d+)?(?:e[+-]?\d\d?)?) ?([a-z]*)", text.lower())
    if match and match[2] in units:
        value = float(match[1]) * units[match[2]]
        if kind is float or value.is_integer():
            return kind(value)
    expected = "a time such as 90, 30m or 24h" if kind is float else "a whole number"
    example = ", or a size such as 64MiB" if units is _BYTES else ""
    raise refusal(name, f"got {shown(text)}, expected {expected}{example}")
