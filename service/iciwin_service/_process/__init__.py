"""The service as processes: starting, supervising and logging."""

from iciwin_service._process.launch import serve

__all__ = ["serve"]
