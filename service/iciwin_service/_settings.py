"""Every setting of the service. `iciwin serve` derives its flags and variables from these."""

import ipaddress
import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from iciwin._contract import ConfigError, shown
from iciwin._wire import Limits

_TOKEN = re.compile(r"[!-+\--~]{1,512}")  # printable ASCII without space and comma
_CHOICES = {
    "log_level": ("debug", "info", "warning", "error"),
    "log_format": ("auto", "json", "text"),
}


def _setting(default: Any, meaning: str, metavar: str | None = None, secret: bool = False) -> Any:
    return field(default=default, repr=not secret, metadata={"help": meaning, "metavar": metavar})


@dataclass(frozen=True, slots=True)
class Settings:
    """How one service runs. ConfigError names a setting that cannot work."""

    host: str = _setting("127.0.0.1", "address to listen on", "ADDRESS")
    port: int = _setting(8000, "port to listen on; 0 picks a free one")
    store: str = _setting(
        "",
        "memory, sqlite:///PATH or redis://HOST:PORT/DB; by default, SQLite in your state folder",
        "URL",
        secret=True,
    )
    workers: int = _setting(1, "server processes; more than one needs SQLite or Redis")
    threads: int = _setting(1, "threads that share one large request")
    session_ttl: float = _setting(86_400.0, "idle time after which a session expires", "SECONDS")
    drain_timeout: float = _setting(30.0, "time for running requests after SIGTERM", "SECONDS")
    token: tuple[str, ...] = _setting((), "a bearer token to accept", "TOKEN", secret=True)
    token_file: str = _setting("", "file of tokens to accept, one a line", "PATH")
    allow_anonymous: bool = _setting(False, "listen beyond loopback although there is no token")
    allow_host: tuple[str, ...] = _setting((), "a name that clients call this server by", "NAME")
    allow_origin: tuple[str, ...] = _setting((), "a web origin that may use the API", "ORIGIN")
    tls_cert: str = _setting("", "PEM certificate chain; turns on HTTPS and WSS", "PATH")
    tls_key: str = _setting("", "PEM private key, unless it is in the certificate's file", "PATH")
    tls_client_ca: str = _setting("", "require client certificates signed by this CA", "PATH")
    log_level: str = _setting("info", "debug, info, warning or error", "LEVEL")
    log_format: str = _setting("auto", "json or text; auto is text on a terminal", "FORMAT")
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        self._check_values()
        if self.workers > 1 and self.store == "memory":
            raise refusal("workers", "processes cannot share the memory store; use SQLite or Redis")
        if (self.tls_key or self.tls_client_ca) and not self.tls_cert:
            raise refusal("tls_cert", "is needed with --tls-key or --tls-client-ca")
        if not (self.tokens() or self.loopback or self.allow_anonymous):
            raise refusal(
                "host",
                f"{shown(self.host)} lets other machines in, and no token is set; give --token, "
                "or --allow-anonymous (ICIWIN_ALLOW_ANONYMOUS=1) to admit everyone",
            )

    def _check_values(self) -> None:
        ranges: list[tuple[str, float, float, float]] = [
            ("port", self.port, 0, 65_535),
            ("workers", self.workers, 1, 1024),
            ("threads", self.threads, 1, 1024),
            ("session_ttl", self.session_ttl, 0.1, 1e9),
            ("drain_timeout", self.drain_timeout, 0, 86_400),
        ]
        ranges += [(f.name, getattr(self.limits, f.name), 1, 1e15) for f in fields(Limits)]
        for name, value, low, high in ranges:
            if not low <= value <= high:
                raise refusal(name, f"got {value}, expected {low:g} to {high:g}")
        for name, known in _CHOICES.items():
            if (word := getattr(self, name)) not in known:
                raise refusal(name, f"got {shown(word)}, expected one of {', '.join(known)}")
        for origin in self.allow_origin:
            if not re.fullmatch(r"https?://[^/\s*]+/?", origin):
                raise refusal("allow_origin", f"got {shown(origin)}, expected https://NAME[:PORT]")
        for name in self.allow_host:
            if name != "*" and not host_name(name):
                raise refusal("allow_host", f"got {shown(name)}, expected a host name")

    @property
    def loopback(self) -> bool:
        """Whether only this machine can connect."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    def tokens(self) -> list[str]:
        """The accepted tokens. No message ever shows one."""
        tokens = list(self.token)
        if self.token_file:
            tokens += _read_tokens(self.token_file)
        if not all(map(_TOKEN.fullmatch, tokens)):
            raise refusal("token", "expected 1 to 512 ASCII characters, with no space or comma")
        return tokens


def _read_tokens(path: str) -> list[str]:
    try:
        data = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise refusal("token_file", f"cannot read {path}: {error.strerror}") from None
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = [line.strip() for line in data.decode(encoding, "replace").splitlines()]
    if not (tokens := [line for line in lines if line and not line.startswith("#")]):
        raise refusal("token_file", f"{path} holds no token")
    return tokens


def host_name(authority: str) -> str:
    """The lower-case name in NAME[:PORT], or nothing if it is malformed."""
    try:
        parts = urlsplit(f"//{authority}")
    except ValueError:
        return ""
    return (parts.hostname or "") if parts.netloc == authority and "@" not in authority else ""


def flag(name: str) -> str:
    """A setting's spelling on the command line."""
    return "--" + name.replace("_", "-")


def variable(name: str) -> str:
    """A setting's spelling in the environment."""
    return "ICIWIN_" + name.upper()


def refusal(name: str, problem: str) -> ConfigError:
    """The error for a setting, under both of its spellings."""
    return ConfigError(f"{flag(name)} ({variable(name)}): {problem}", field=name)
