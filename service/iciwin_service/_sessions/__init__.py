"""Sessions: their life cycle, their blocks, and the threads and limits that these run under."""

from iciwin_service._sessions.blocks import Observer
from iciwin_service._sessions.life_cycle import Sessions
from iciwin_service._sessions.parts import Service, service_of
from iciwin_service._sessions.scheduling.callers import AbandonedError, Caller
from iciwin_service._sessions.scheduling.traffic import Ticket

__all__ = ["AbandonedError", "Caller", "Observer", "Service", "Sessions", "Ticket", "service_of"]
