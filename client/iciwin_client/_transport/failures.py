"""The ways in which a connection fails, and which of them may pass."""

import ssl

from iciwin_client._errors import ServiceError, ServiceTimeoutError, UnavailableError


class Transient(Exception):
    """A failure that may pass. If it does not, the caller gets `error`."""

    def __init__(self, error: ServiceError, retry_after: float = 0) -> None:
        super().__init__(error.detail)
        self.error = error
        self.retry_after = retry_after


def lost(url: str, cause: BaseException | str, retry: bool = True) -> Transient | ServiceError:
    """The exception for a connection that could not be made, or broke."""
    link = cause if isinstance(cause, BaseException) else None
    while link is not None:
        if isinstance(link, ssl.SSLCertVerificationError):
            return ServiceError(
                f"{url}: its certificate is not trusted ({link.verify_message}); give the client "
                "the certificate that signed it"
            )
        link = link.__cause__ or link.__context__
    error = UnavailableError(f"cannot reach {url}: {str(cause) or type(cause).__name__}")
    return Transient(error) if retry else error


def timed_out(url: str, seconds: float | None) -> Transient:
    """The exception for a service that stays silent."""
    return Transient(ServiceTimeoutError(f"{url} did not answer within {seconds} s"))
