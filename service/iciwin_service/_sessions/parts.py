"""The parts of one worker, put together."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from starlette.requests import HTTPConnection

from iciwin_service._metrics import Metrics
from iciwin_service._sessions.blocks import Blocks
from iciwin_service._sessions.life_cycle import Sessions
from iciwin_service._sessions.scenes import Scenes
from iciwin_service._sessions.scheduling.compute import Compute
from iciwin_service._sessions.scheduling.traffic import Traffic
from iciwin_service._settings import Settings
from iciwin_service._stores import make_store


class Service:
    """What the routes work with.

    Attributes:
        public_paths: Paths that need no token. They must show nothing of any session.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.metrics = Metrics()
        self.traffic = Traffic(settings.limits)
        self.store = make_store(settings.store)
        self.compute = Compute(settings.threads)
        self.sessions = Sessions(self.store, self.compute, settings)
        self.blocks = Blocks(self.sessions, self.store, self.compute, settings.limits, self.metrics)
        self.scenes = Scenes(self.compute, settings.limits, self.metrics)
        self.public_paths = {"/docs", "/openapi.json", "/asyncapi.json"}

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Open the store, load the kernels and expire sessions, until the block ends."""
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback(self.store.close)
            await self.store.open()
            self.compute.start()
            stack.callback(self.compute.close)
            stack.callback(asyncio.create_task(self.sessions.sweep_for_ever()).cancel)
            yield


def service_of(connection: HTTPConnection) -> Service:
    """The Service behind a request or a WebSocket."""
    service: Service = connection.app.state.service
    return service
