"""What Session and AsyncSession know without asking the service."""

from iciwin import Config
from iciwin_client._protocol import Remote


class SessionHandle:
    """A session's id, configuration and position."""

    def __init__(self, remote: Remote) -> None:
        self._remote = remote

    @property
    def id(self) -> str:
        """What `attach` takes."""
        return self._remote.id

    @property
    def config(self) -> Config:
        """The configuration, with its preset and defaults filled in."""
        return self._remote.config

    @property
    def next_seq(self) -> int:
        """The index that the next block will get. Blocks that `map` has sent ahead count."""
        return self._remote.next_seq

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id}, next_seq={self.next_seq}>"
