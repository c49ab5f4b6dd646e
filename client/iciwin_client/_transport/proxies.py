"""Which of the environment's proxies, if any, leads to a service.

httpx would set up every proxy and parse every exception in the environment, and fail on those that
it cannot use, even where they have no bearing on the service.
"""

import ipaddress
from importlib.util import find_spec
from urllib.request import getproxies

import httpx

from iciwin import ConfigError

_PORTS = {"http": 80, "https": 443}


def proxy_for(url: httpx.URL) -> httpx.Proxy | None:
    """The proxy for `url`. ConfigError if the environment names one that cannot be used."""
    # A proxy cannot reach this machine's loopback.
    if any(_covers(entry, url) for entry in ("localhost", "127.0.0.0/8", "::1")):
        return None
    settings = getproxies()
    kind = url.scheme if settings.get(url.scheme) else "all"
    exceptions = settings.get("no", "").replace(",", " ").split()
    if not (address := settings.get(kind)) or any(_covers(entry, url) for entry in exceptions):
        return None
    try:
        proxy = httpx.Proxy(address if "://" in address else f"http://{address}")
    except (ValueError, httpx.InvalidURL):
        proxy = None
    # The address is not shown, as it may hold a password.
    if proxy is None or not proxy.url.host or (proxy.url.port or 0) > 65535:
        problem = "is no http, https or socks5 URL; correct it"
    elif proxy.url.scheme.startswith("socks") and find_spec("socksio") is None:
        problem = "names a SOCKS proxy; install the package socksio"
    else:
        return proxy
    variable = f"{kind.upper()}_PROXY"
    raise ConfigError(f"{variable} {problem}, or add {url.host} to NO_PROXY", field=variable)


def _covers(entry: str, url: httpx.URL) -> bool:
    """Whether an entry of NO_PROXY, a domain, address or network with any port, holds `url`."""
    scheme, _, name = entry.lower().rpartition("://")
    name, port = name.rstrip("/"), ""
    if "]:" in name or name.count(":") == 1:
        name, _, port = name.rpartition(":")
    if scheme not in ("", "all", url.scheme):
        return False
    if port not in ("", str(url.port or _PORTS[url.scheme])):
        return False
    try:
        network = ipaddress.ip_network(name.replace("[", "").replace("]", ""), strict=False)
        return ipaddress.ip_address(url.host) in network
    except ValueError:
        name = name.removeprefix("*")
        return entry == "*" or f".{url.host}".endswith("." + name.removeprefix("."))
