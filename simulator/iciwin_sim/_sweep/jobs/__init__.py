"""A job is one point of a sweep, and makes its own runs."""

from iciwin_sim._sweep.jobs.base import ReceiverSettings, RunLength, WarmUp
from iciwin_sim._sweep.jobs.blocks import BlockJob, ChannelForm
from iciwin_sim._sweep.jobs.packets import PacketJob, PacketLink, PacketReceiverSettings
from iciwin_sim._sweep.jobs.running import Job, count_errors

__all__ = [
    "BlockJob",
    "ChannelForm",
    "Job",
    "PacketJob",
    "PacketLink",
    "PacketReceiverSettings",
    "ReceiverSettings",
    "RunLength",
    "WarmUp",
    "count_errors",
]
