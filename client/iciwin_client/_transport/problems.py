"""Turns the service's problems into exceptions, and tells which are worth another try."""

import json
from collections.abc import Mapping
from typing import Any

from iciwin import ConfigError, IciwinError, RequestError, SequenceError, StateError
from iciwin._contract import shown
from iciwin_client._errors import (
    AccessError,
    LimitError,
    ServiceError,
    SessionExpiredError,
    SessionNotFoundError,
    UnavailableError,
)
from iciwin_client._transport.failures import Transient

_INVALID = {kind.code: kind for kind in (ConfigError, RequestError, StateError)}
_BY_CODE = {kind.code: kind for kind in (SessionNotFoundError, SessionExpiredError, LimitError)}
_BY_STATUS: dict[int, type[ServiceError]] = {
    **dict.fromkeys((401, 403), AccessError),
    **dict.fromkeys((413, 429), LimitError),
    **dict.fromkeys((408, 502, 503, 504), UnavailableError),
}
# Waiting does not lift these, although they come as 429.
_LASTING_LIMITS = ("max_sessions", "max_state_bytes")


def from_problem(problem: Mapping[str, Any], retry_after: float = 0) -> IciwinError | Transient:
    """The exception for an RFC 9457 problem."""
    code, status, field = problem.get("code", ""), problem.get("status", 0), problem.get("field")
    detail = str(problem.get("detail"))
    if code in _INVALID:
        return _INVALID[code](detail, field=field)
    if code == SequenceError.code:
        return SequenceError(detail, problem["next_seq"])
    error = (_BY_CODE.get(code) or _BY_STATUS.get(status, ServiceError))(detail, field=field)
    error.status, error.code = status, code or error.code
    if isinstance(error, LimitError):
        error.limit, error.maximum = problem.get("limit"), problem.get("maximum")
    if (
        isinstance(error, UnavailableError)
        or (status == 429 and problem.get("limit") not in _LASTING_LIMITS)
        # The winner is often this client's own earlier try, and a resend finds that out.
        or code == "write_conflict"
    ):
        return Transient(error, retry_after)
    return error


def from_response(
    url: str, status: int, headers: Mapping[str, str], body: bytes
) -> IciwinError | Transient:
    """The exception for an HTTP error, which a proxy may have sent in the service's place."""
    try:
        problem = json.loads(body)
    except ValueError:
        problem = None
    if not isinstance(problem, dict) or not isinstance(problem.get("code"), str):
        said = headers.get("location") or " ".join(body[:200].decode(errors="replace").split())
        problem = {"detail": f"{url} answered with HTTP {status}: {said[:120]!r}"}
    pause = headers.get("retry-after", "")
    return from_problem(problem | {"status": status}, int(pause) if pause.isdecimal() else 0)


def oversized(got: object, maximum: int | None, advice: str = "") -> LimitError:
    """The error for a body that is larger than the service takes."""
    expected = f"at most {maximum}" if maximum else "less"
    error = LimitError(f"max_body_bytes: got {got}, expected {expected}{advice}")
    error.status, error.limit, error.maximum = 413, "max_body_bytes", maximum
    return error


def foreign(url: str, body: object) -> ServiceError:
    """The error for a reply that no iciwin service would send."""
    return ServiceError(f"{url} does not answer as an iciwin service does: got {shown(body)}")
