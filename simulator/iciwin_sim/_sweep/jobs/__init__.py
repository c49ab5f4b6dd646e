"""A job is one point of a sweep, and makes its own runs."""

from iciwin_sim._sweep.jobs.base import ReceiverSettings, RunLength, WarmUp
from iciwin_sim._sweep.jobs.blocks import BlockJob, ChannelForm
from iciwin_sim._sweep.jobs.packets import (
    BASELINES,
    Effort,
    PacketJob,
    PacketLink,
    PacketReceiverSettings,
)
from iciwin_sim._sweep.jobs.running import Job, count_errors
from iciwin_sim._sweep.jobs.scenes import SceneJob

__all__ = [
    "BASELINES",
    "BlockJob",
    "ChannelForm",
    "Effort",
    "Job",
    "PacketJob",
    "PacketLink",
    "PacketReceiverSettings",
    "ReceiverSettings",
    "RunLength",
    "SceneJob",
    "WarmUp",
    "count_errors",
]
