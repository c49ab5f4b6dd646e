"""Receives a frame from its senders' pilots alone. `method.receive_slot` shows how."""

from iciwin._receiver.demodulators.joint.drift import drifted
from iciwin._receiver.demodulators.joint.reception import Heard, Reception
from iciwin._receiver.demodulators.joint.requests.receiver import FrameReceiver
from iciwin._receiver.demodulators.joint.retries import receive
from iciwin._receiver.demodulators.joint.signals import Grid, SenderLayout

Sender = SenderLayout

__all__ = [
    "FrameReceiver",
    "Grid",
    "Heard",
    "Reception",
    "Sender",
    "SenderLayout",
    "drifted",
    "receive",
]
