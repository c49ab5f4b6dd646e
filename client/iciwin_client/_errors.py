"""Errors that only a remote receiver can have. The others are iciwin's own."""

from iciwin import IciwinError


class ServiceError(IciwinError):
    """The service refused a call, or could not be used.

    Attributes:
        status: The HTTP status, or None where no answer came.
    """

    code = "service_error"
    status: int | None = None


class AccessError(ServiceError):
    """The token is missing or unknown, or the service does not answer to this host name."""

    code = "unauthorized"


class SessionNotFoundError(ServiceError):
    """The session never existed, has ended, or belongs to another token."""

    code = "session_not_found"


class SessionExpiredError(SessionNotFoundError):
    """The session was idle for too long."""

    code = "session_expired"


class LimitError(ServiceError):
    """A call passed one of the service's limits, and neither splitting nor waiting helped.

    Attributes:
        limit: The limit's name, such as `max_sessions`.
        maximum: Its value, where known.
    """

    code = "limit_exceeded"
    limit: str | None = None
    maximum: int | None = None


class UnavailableError(ServiceError):
    """The service was out of reach for longer than `retry_for`, or was never reached.

    The call may or may not have counted. Repeating it is safe either way.
    """

    code = "unavailable"


class ServiceTimeoutError(UnavailableError):
    """The service was silent for longer than `timeout`, on the last try."""

    code = "timeout"
