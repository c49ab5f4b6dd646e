"""Every error as an RFC 9457 problem."""

import logging
from typing import Any

from starlette.responses import Response

from iciwin._contract import IciwinError
from iciwin._wire import LimitExceededError, dumps
from iciwin_service._metrics import Metrics

PROBLEM_JSON = "application/problem+json"

STATUSES = {
    "invalid_body": 400,
    "unauthorized": 401,
    "forbidden_origin": 403,
    "forbidden_host": 403,
    "session_not_found": 404,
    "not_found": 404,
    "method_not_allowed": 405,
    "body_timeout": 408,
    "sequence_conflict": 409,
    "write_conflict": 409,
    "idempotency_conflict": 409,
    "session_expired": 410,
    "unsupported_media_type": 415,
    "limit_exceeded": 422,
    "invalid_config": 422,
    "invalid_request": 422,
    "invalid_state": 422,
    "internal_error": 500,
    "store_unavailable": 503,
    "not_ready": 503,
    "shutting_down": 503,
}
TITLES = {
    400: "Bad Request",
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    408: "Request Timeout",
    409: "Conflict",
    410: "Gone",
    413: "Content Too Large",
    415: "Unsupported Media Type",
    422: "Unprocessable Content",
    429: "Too Many Requests",
    500: "Internal Server Error",
    503: "Service Unavailable",
}
_TRANSIENT_LIMITS = ("max_requests", "max_session_requests", "max_buffered_bytes", "max_streams")
_LIMIT_STATUSES = {"max_body_bytes": 413, "max_values": 413} | dict.fromkeys(
    ("max_sessions", "max_state_bytes", *_TRANSIENT_LIMITS), 429
)
_MEMBERS = ("field", "next_seq", "limit", "maximum", "fitting_blocks")

_log = logging.getLogger("iciwin")


class Problem(IciwinError):
    """An error that only a service can have, under one of the codes in STATUSES."""

    def __init__(self, code: str, detail: str, *, next_seq: int | None = None) -> None:
        super().__init__(detail)
        self.code = code
        self.next_seq = next_seq


def report(error: Exception, metrics: Metrics, session_id: str | None = None) -> dict[str, Any]:
    """Count and log an error, and return what its caller is told."""
    if not isinstance(error, IciwinError) or error.code not in STATUSES:
        _log.error("request failed", exc_info=error, extra={"session": session_id})
        error = Problem("internal_error", "the server failed; its log has the cause")
    problem = describe(error)
    metrics.errors.labels(error.code).inc()
    _log.log(
        logging.WARNING if problem["status"] >= 500 else logging.INFO,
        "request refused",
        extra={"code": error.code, "detail": problem["detail"], "session": session_id},
    )
    return problem


def describe(error: IciwinError) -> dict[str, Any]:
    """An error's problem document."""
    status = STATUSES[error.code]
    if isinstance(error, LimitExceededError):
        status = _LIMIT_STATUSES.get(error.limit, status)
    problem = {
        "type": "about:blank",
        "title": TITLES[status],
        "status": status,
        "code": error.code,
        "detail": error.detail[:2000],
    } | {name: getattr(error, name) for name in _MEMBERS if getattr(error, name, None) is not None}
    # JSON can spell half a surrogate pair, which UTF-8 cannot carry back.
    return {
        name: value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value
        for name, value in problem.items()
    }


def problem_response(problem: dict[str, Any]) -> Response:
    """A problem over HTTP."""
    headers = {}
    if problem["status"] == 401:
        headers["WWW-Authenticate"] = "Bearer"
    if problem["status"] == 503 or problem.get("limit") in _TRANSIENT_LIMITS:
        headers["Retry-After"] = "1"
    return Response(dumps(problem, binary=False), problem["status"], headers, PROBLEM_JSON)
