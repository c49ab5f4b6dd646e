"""A client's arguments, checked, and in the forms that its connections need."""

import os
import re
import ssl
from typing import Any

import httpx

from iciwin import ConfigError, __version__
from iciwin._contract import shown
from iciwin_client._transport.proxies import proxy_for

DEFAULT_URL = "http://127.0.0.1:8000"
# Longer than a service takes to compile its kernels, or for the largest request that it accepts.
DEFAULT_TIMEOUT = 120.0
DEFAULT_RETRY_FOR = 60.0

Verify = bool | str | os.PathLike[str] | ssl.SSLContext

_CONNECT_TIMEOUT = 10.0


class Options:
    """Where the service is, and how to talk to it."""

    def __init__(
        self, url: str, token: str | None, verify: Verify, timeout: float | None, retry_for: float
    ) -> None:
        parsed = _parse_url(url)
        self.url = str(parsed).rstrip("/")
        self.socket_url = "ws" + self.url.removeprefix("http")
        self.headers = {"User-Agent": f"iciwin/{__version__}"} | _authorization(token)
        self.tls = _tls_context(verify) if parsed.scheme == "https" else None
        self.timeout = timeout
        self.retry_for = retry_for
        self._proxy = proxy_for(parsed)
        if timeout is not None and not (isinstance(timeout, int | float) and 0 < timeout < 1e6):
            raise _refuse("timeout", f"got {shown(timeout)}, expected seconds above 0, or None")
        if not (isinstance(retry_for, int | float) and retry_for >= 0):
            raise _refuse("retry_for", f"got {shown(retry_for)}, expected 0 or more seconds")
        self.connect_timeout = min(timeout or _CONNECT_TIMEOUT, _CONNECT_TIMEOUT)

    def for_httpx(self) -> dict[str, Any]:
        """The arguments of an httpx client."""
        return {
            "headers": self.headers,
            "verify": self.tls or False,  # loading certificates is slow, and http needs none
            "proxy": self._proxy,
            "trust_env": False,
        }


def _refuse(field: str, problem: str) -> ConfigError:
    return ConfigError(f"{field}: {problem}", field=field)


def _parse_url(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(str(url).strip())
    except httpx.InvalidURL as error:
        raise _refuse("url", f"{error}; expected one like {DEFAULT_URL}") from None
    if parsed.userinfo or parsed.query or parsed.fragment:
        raise _refuse("url", "expected no user, password, query or fragment; pass a token as token")
    if parsed.scheme not in ("http", "https") or not parsed.host or (parsed.port or 0) > 65535:
        raise _refuse("url", f"got {shown(url)}, expected one like {DEFAULT_URL}, or https")
    return parsed


def _authorization(token: str | None) -> dict[str, str]:
    if token is None:
        token = os.environ.get("ICIWIN_TOKEN", "")
    if not isinstance(token, str) or not re.fullmatch(r"[!-~]*", token.strip()):
        raise _refuse("token", "expected printable ASCII with no spaces")
    return {"Authorization": f"Bearer {token.strip()}"} if token.strip() else {}


def _tls_context(verify: Verify) -> ssl.SSLContext:
    if isinstance(verify, bool | ssl.SSLContext):
        return httpx.create_ssl_context(verify=verify)
    try:
        if not (path := os.fspath(verify)):
            raise OSError("the name is empty")
        return ssl.create_default_context(cafile=path)
    except (OSError, TypeError) as error:
        raise _refuse("verify", f"cannot read certificates from {verify}: {error}") from None
