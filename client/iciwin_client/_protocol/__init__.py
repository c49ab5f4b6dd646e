"""What both clients say to a service: sequencing, retries, batches and pipelining."""

from iciwin_client._protocol.batches import distinct
from iciwin_client._protocol.calls import Service
from iciwin_client._protocol.pipeline import DEFAULT_IN_FLIGHT, AsyncRequests, Pipeline, Requests
from iciwin_client._protocol.remote import Remote
from iciwin_client._protocol.routes import StreamRoute
from iciwin_client._protocol.scenes import simulate

__all__ = [
    "DEFAULT_IN_FLIGHT",
    "AsyncRequests",
    "Pipeline",
    "Remote",
    "Requests",
    "Service",
    "StreamRoute",
    "distinct",
    "simulate",
]
