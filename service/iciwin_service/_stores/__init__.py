"""Where sessions are kept. A new store is a new file, and a branch in `make_store`."""

from pathlib import Path

from platformdirs import user_state_path

from iciwin_service._settings import refusal
from iciwin_service._stores.base import Change, Record, Store, StoreError
from iciwin_service._stores.memory import MemoryStore
from iciwin_service._stores.sqlite import SqliteStore

__all__ = ["Change", "Record", "Store", "StoreError", "make_store"]


def make_store(url: str) -> Store:
    """The store that a `--store` value names, not yet opened."""
    if not url:
        return SqliteStore(user_state_path("iciwin") / "sessions.db")
    if url == "memory":
        return MemoryStore()
    if url.startswith("sqlite:///") and (path := url.removeprefix("sqlite:///")):
        return SqliteStore(Path(path).expanduser().absolute())
    if url.startswith(("redis://", "rediss://")):
        try:
            from iciwin_service._stores.redis import RedisStore
        except ImportError:
            raise refusal("store", "Redis needs the `redis` extra: pip install redis") from None
        try:
            return RedisStore(url)
        except ValueError as error:
            raise refusal("store", str(error)) from None
    # The value is not shown, as it may hold a password.
    raise refusal("store", "expected memory, sqlite:///PATH or redis://HOST:PORT/DB")
