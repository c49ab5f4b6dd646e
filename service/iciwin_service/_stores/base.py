"""What every store does. Stores hold opaque bytes, and each write is atomic."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from iciwin._wire import RESEND_DEPTH, LimitExceededError, Limits
from iciwin_service._problems import Problem

TOMBSTONE_SECONDS = 30 * 86_400


class StoreError(Problem):
    """The store could not be read or written."""

    def __init__(self, cause: object) -> None:
        super().__init__("store_unavailable", f"store: {cause}")


@dataclass(slots=True)
class Record:
    """A stored session.

    Attributes:
        config: The resolved configuration, as JSON.
        reserved: The bytes that it counts for against `max_state_bytes`.
        revision: How many changes it has had.
        expires: Unix time.
        state: Empty unless asked for.
    """

    id: str
    owner: str
    config: bytes
    reserved: int
    revision: int
    next_seq: int
    expires: float
    state: bytes = b""


@dataclass(slots=True)
class Change:
    """One write, which applies only to the `revision` that it was computed from.

    Attributes:
        receipts: A `seq` and a receipt for each request. Each counts as a revision, and replaces
            the receipt of RESEND_DEPTH revisions ago.
        forget_receipts: Whether all earlier receipts go.
    """

    revision: int
    next_seq: int
    expires: float
    state: bytes
    receipts: Sequence[tuple[int, bytes]] = ()
    forget_receipts: bool = False

    @property
    def next_revision(self) -> int:
        """The session's revision after it."""
        return self.revision + (len(self.receipts) or 1)

    def slots(self) -> list[tuple[int, int, bytes]]:
        """Each receipt's place among the session's, its `seq`, and itself."""
        numbered = enumerate(self.receipts, self.revision)
        return [(revision % RESEND_DEPTH, *receipt) for revision, receipt in numbered]


def check_version(name: str, found: int, newest: int) -> None:
    """Refuse a store that a later release has written."""
    if found > newest:
        raise StoreError(
            f"{name} has format {found}, but this release reads up to {newest}; upgrade iciwin"
        )


def check_room(sessions: int, reserved: int, record: Record, limits: Limits) -> None:
    """Refuse `record` if a store with that many sessions and reserved bytes has no room."""
    if sessions >= limits.max_sessions:
        raise LimitExceededError("max_sessions", sessions + 1, limits.max_sessions)
    check_bytes(reserved + record.reserved, limits)


def check_bytes(total: int, limits: Limits) -> None:
    """Refuse to let the sessions reserve `total` bytes, if that is too many."""
    if total > limits.max_state_bytes:
        raise LimitExceededError("max_state_bytes", total, limits.max_state_bytes)


class Store(ABC):
    """Any method may raise StoreError. `name` is safe to log."""

    name: str

    @abstractmethod
    async def open(self) -> None:
        """Connect, and bring an earlier release's format up to date."""

    @abstractmethod
    async def probe(self) -> None:
        """Raise StoreError if writes are being refused. No session changes."""

    @abstractmethod
    async def close(self) -> None:
        """Finish writing and disconnect, even after a failed `open`."""

    @abstractmethod
    async def create(self, record: Record, key: str | None, limits: Limits) -> str:
        """Add a session and return its id, or the id of the owner's session with that key."""

    @abstractmethod
    async def load(self, session_id: str, with_state: bool = False) -> Record | None:
        """A session, even one past its expiry that `expire` has not yet removed."""

    @abstractmethod
    async def commit(self, session_id: str, change: Change) -> bool:
        """Apply a change; False if the session has moved on or is gone."""

    @abstractmethod
    async def reserve(self, session_id: str, reserved: int, limits: Limits) -> None:
        """Raise a session's reservation to at least `reserved`, if there is room."""

    @abstractmethod
    async def receipt(self, session_id: str, seq: int) -> bytes | None:
        """The receipt of the recent request that began at `seq`."""

    @abstractmethod
    async def delete(self, session_id: str) -> None:
        """Remove a session, its key and its receipts."""

    @abstractmethod
    async def page(self, owner: str, after: str, limit: int) -> list[Record]:
        """An owner's first `limit` sessions with an id above `after`."""

    @abstractmethod
    async def expire(self, now: float) -> int:
        """Replace the sessions that have expired with tombstones, and count them."""

    @abstractmethod
    async def expired_owner(self, session_id: str) -> str | None:
        """The owner on a tombstone, for TOMBSTONE_SECONDS."""

    @abstractmethod
    async def usage(self) -> tuple[int, int]:
        """How many sessions there are, and the bytes that they reserve."""
