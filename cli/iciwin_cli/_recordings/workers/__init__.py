"""Receives a recording's pieces: in this process, on all cores, or in a service."""

from iciwin_cli._recordings.workers.jobs import Job, Outcome, Sessions, warm_up, work_here
from iciwin_cli._recordings.workers.schedule import Schedule

__all__ = ["Job", "Outcome", "Schedule", "Sessions", "warm_up", "work_here"]
