"""Counts a session's blocks, and sees each request through to exactly one outcome."""

from collections import deque

from iciwin import IciwinError, RequestError, Result, SequenceError
from iciwin._wire import decode_result
from iciwin_client._errors import LimitError, ServiceError, UnavailableError
from iciwin_client._protocol.calls import Service
from iciwin_client._protocol.routes import Job, RestRoute

# Past this, sending ahead gains no speed and only takes memory.
_BYTES_IN_FLIGHT = 2**26

# The faults of one request, after which the session is known to be as it was.
REFUSALS = (RequestError, LimitError)


class Sequencer:
    """The requests in flight for one session. Callers take turns by the session's lock.

    When a request fails, so do those behind it, and `next_seq` goes back to where it began. If it
    did count after all, its repeat is then a resend, and anything else is a SequenceError.
    """

    def __init__(self, service: Service, route: RestRoute, next_seq: int) -> None:
        self.next_seq = next_seq
        self._service = service
        self._route = route
        self._unanswered: deque[Job] = deque()

    async def make_room(self, route: RestRoute) -> None:
        """Wait until a request may be sent on `route`. This can move `next_seq` back."""
        if route is not self._route:
            await self.settle()
            self._route = route
        while (
            len(self._unanswered) >= self._service.resend_depth
            or sum(len(job.body) for job in self._unanswered) >= _BYTES_IN_FLIGHT
        ):
            await self._advance_past_refusal()

    async def send(self, body: bytes, next_seq: int) -> Job:
        """Start a request, after `make_room`. It ends before block `next_seq`."""
        job = Job(body, self.next_seq)
        try:
            self._unanswered.append(job)
            self.next_seq = max(self.next_seq, next_seq)
            await self._route.push(self._unanswered)
        except BaseException:
            self.abandon("an earlier call was interrupted")
            raise
        return job

    async def wait(self, job: Job) -> Result:
        """The result of a request, or its error."""
        while job.outcome is None:
            await self._advance()
        if isinstance(job.outcome, IciwinError):
            raise job.outcome
        return job.outcome

    async def settle(self) -> None:
        """Wait until nothing is in flight. Outcomes stay with their jobs."""
        while self._unanswered:
            await self._advance_past_refusal()

    def abandon(self, reason: str) -> None:
        """Stop waiting for what is in flight."""
        self._route.drop()
        self._fail(UnavailableError(f"no reply was read, as {reason}"))

    async def _advance_past_refusal(self) -> None:
        # A refusal concerns only whoever made that request. Any other failure concerns all.
        if (error := await self._advance()) and not isinstance(error, REFUSALS):
            raise error

    async def _advance(self) -> IciwinError | None:
        """Get the oldest request its outcome."""
        try:
            document = await self._service.retrying(lambda: self._route.exchange(self._unanswered))
            job = self._unanswered[0]
            job.outcome, job.body = decode_result(document), b""
            self._unanswered.popleft()
        except IciwinError as error:
            self._fail(error)
            return error
        except BaseException:
            self.abandon("an earlier call was interrupted")
            raise
        return None

    def _fail(self, error: IciwinError) -> None:
        if isinstance(error, SequenceError):
            self.next_seq = error.next_seq
        elif self._unanswered:
            self.next_seq = self._unanswered[0].previous_seq
        if isinstance(error, ServiceError):
            self._service.forget_limits()
        while self._unanswered:
            job = self._unanswered.pop()
            job.outcome, job.body = error, b""
