"""The service as an ASGI application: access, REST, the stream, probes and documents."""

from iciwin_service._api.app import create_app

__all__ = ["create_app"]
