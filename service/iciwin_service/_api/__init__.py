"""The service as an ASGI application: access, REST, the stream, probes and documents."""

from iciwin_service._api.app import create_app
from iciwin_service._api.stream import WAITING

__all__ = ["WAITING", "create_app"]
