"""Receives a frame from its pilots alone."""

from iciwin._receiver.estimation.frame import FrameReceiver

__all__ = ["FrameReceiver"]
