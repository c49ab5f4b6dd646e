"""Clients of the iciwin service. Importing this loads neither Numba nor FastAPI."""

from iciwin import (
    ConfigError,
    IciwinError,
    IciwinWarning,
    Packet,
    RequestError,
    Result,
    SceneResult,
    SequenceError,
    StateError,
)
from iciwin_client._async import AsyncClient, AsyncSession, AsyncStream
from iciwin_client._errors import (
    AccessError,
    LimitError,
    ServiceError,
    ServiceTimeoutError,
    SessionExpiredError,
    SessionNotFoundError,
    UnavailableError,
)
from iciwin_client._info import SessionInfo
from iciwin_client._sync import Client, Session, Stream

__all__ = [
    "AccessError",
    "AsyncClient",
    "AsyncSession",
    "AsyncStream",
    "Client",
    "ConfigError",
    "IciwinError",
    "IciwinWarning",
    "LimitError",
    "Packet",
    "RequestError",
    "Result",
    "SceneResult",
    "SequenceError",
    "ServiceError",
    "ServiceTimeoutError",
    "Session",
    "SessionExpiredError",
    "SessionInfo",
    "SessionNotFoundError",
    "StateError",
    "Stream",
    "UnavailableError",
]
