"""The live view: a page at `/`, and the samples that it draws."""

from iciwin_service._live.routes import install

__all__ = ["install"]
