"""Joint channel estimation and detection under ICI, from pilots alone. `iterations` shows how."""

from iciwin._receiver.demodulators.joint.inputs import Grid, SenderLayout
from iciwin._receiver.demodulators.joint.requests.receiver import FrameReceiver
from iciwin._receiver.demodulators.joint.results.reception import Heard, Reception
from iciwin._receiver.demodulators.joint.retries.drift import drifted
from iciwin._receiver.demodulators.joint.retries.table import receive

__all__ = ["FrameReceiver", "Grid", "Heard", "Reception", "SenderLayout", "drifted", "receive"]
