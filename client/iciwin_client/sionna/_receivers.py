"""The receivers behind a block, in this process or on a service."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import Any

from iciwin import Config, Receiver, Result
from iciwin._contract import resolve_config
from iciwin_client import Client, Session


class Receivers:
    """One for each number of antennas and set of pilot carriers, made when it is first needed."""

    def __init__(self, fields: dict[str, Any], client: Client | None) -> None:
        self.config: Config = resolve_config(fields)
        self._fields, self._client = fields, client
        self._made: dict[tuple[int, tuple[int, ...]], Receiver | Session] = {}
        self._sessions = ExitStack()

    def run(
        self, requests: Iterable[Mapping[str, Any]], antennas: int, pilots: tuple[int, ...] = ()
    ) -> list[Result]:
        """The result of each request. Issuing their warnings is left to the caller."""
        if (receiver := self._made.get((antennas, pilots))) is None:
            config = resolve_config(self._fields, {"antennas": antennas, "pilot_carriers": pilots})
            receiver = self._made[antennas, pilots] = (
                Receiver(config)
                if self._client is None
                else self._sessions.enter_context(self._client.session(config))
            )
        if isinstance(receiver, Receiver):
            return [receiver._process(request) for request in requests]
        with receiver.stream() as stream:
            return list(stream._map(requests))

    def close(self) -> None:
        """End the sessions on the service, if there are any."""
        self._sessions.close()
