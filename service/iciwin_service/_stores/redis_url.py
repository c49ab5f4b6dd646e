"""Checks a Redis URL. redis-py ignores what it cannot read, or fails on it much later.

No message shows any part of the URL: in a malformed one, any part may be the password.
"""

import logging
import re
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from redis.asyncio.connection import Connection, parse_url

FORM = "redis://[[USER]:PASSWORD@]HOST[:PORT][/NUMBER]"

_log = logging.getLogger("iciwin")

_SWITCHES = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_POOL_OPTIONS = ("connection_class", "max_connections", "timeout")
_ESCAPE = "in a password, write / as %2F, ? as %3F and # as %23"


def read_url(url: str) -> tuple[str, dict[str, Any]]:
    """A name that is safe to log, and a connection pool's arguments. ValueError names a fault."""
    try:
        parts = urlsplit(url)
        port, query = parts.port, dict(parse_qsl(parts.query))
    except ValueError:
        raise ValueError(f"expected {FORM}; {_ESCAPE}") from None
    names = [option.partition("=")[0] for option in parts.query.split("&")]
    if any("@" in part for part in (parts.path, parts.fragment, *names)):
        raise ValueError(f"expected {FORM}; {_ESCAPE}")
    secure = _SWITCHES.get(query.pop("ssl", str(parts.scheme == "rediss")).lower())
    if secure is None or (parts.scheme == "rediss" and not secure):
        raise ValueError("ssl must be true, or false with redis://; rediss:// means TLS")
    scheme = "rediss" if secure else "redis"
    options = _options(f"{scheme}://{parts.netloc}{parts.path}?{urlencode(query)}")
    host = parts.hostname or "localhost"
    host = f"[{host}]" if ":" in host else host
    name = f"{scheme}://{host}:{port or 6379}/{options.get('db', 0)}"
    # Release 0.1 ran with these, so sessions may be stored where redis-py takes them to lead.
    unread = parts.fragment or {*names} - {*query, "ssl", ""}
    if unread or not re.fullmatch(r"/*[0-9]*/*", parts.path):
        _log.warning("store: part of the URL is ignored or misread, and it means %s", name)
    return name, options


def _options(url: str) -> dict[str, Any]:
    try:
        options: dict[str, Any] = dict(parse_url(url))
        # Making a connection opens nothing, but tries every option.
        connection = options.get("connection_class", Connection)
        connection(**{k: v for k, v in options.items() if k not in _POOL_OPTIONS})
    except Exception:
        raise ValueError(
            "redis-py does not take the options after '?'; those that start with ssl_ need "
            f"rediss://, and {_ESCAPE}"
        ) from None
    if unfit := options.keys() & {"decode_responses", "retry"}:
        raise ValueError(f"the option {min(unfit)} cannot be set")
    return options
