"""Receives a frame from its senders' pilots alone. `method.receive_slot` shows how."""

from iciwin._receiver.frames.drift import drifted
from iciwin._receiver.frames.reception import Heard, Reception
from iciwin._receiver.frames.requests.receiver import FrameReceiver
from iciwin._receiver.frames.retries import receive
from iciwin._receiver.frames.signals import Grid, Sender

__all__ = ["FrameReceiver", "Grid", "Heard", "Reception", "Sender", "drifted", "receive"]
