"""The counts made so far, on disk.

A point is found again by all that decides its counts. Points that the present sweep does not ask
for stay in the file, so trying another scenario loses nothing.
"""

import json
from pathlib import Path
from typing import Self

from pydantic import NonNegativeInt, ValidationError, model_validator

from iciwin._contract import Model, StateError, describe_problem, shown
from iciwin_sim._output import replace_file
from iciwin_sim._sweep.jobs import Job, PacketJob
from iciwin_sim._sweep.tally import Tally

_FORMAT = "iciwin-sweep"
# Version 2 added coded links, and 3 scenes and `effort`. A point of each is valid in the next.
_VERSION = 3


class Counts(Model):
    """What each receiver got wrong in a job's first `runs` runs."""

    job: Job
    runs: NonNegativeInt
    tallies: dict[str, Tally]

    @classmethod
    def none(cls, job: Job) -> Self:
        """Before the first run."""
        return cls(job=job, runs=0, tallies=dict.fromkeys(job.receivers, Tally()))

    def after(self, run: dict[str, Tally]) -> Self:
        """With the next run added."""
        tallies = {name: tally + run[name] for name, tally in self.tallies.items()}
        return self.model_copy(update={"runs": self.runs + 1, "tallies": tallies})

    @model_validator(mode="after")
    def _agree(self) -> Self:
        frames = self.runs * self.job.frames
        if {n: t.frames for n, t in self.tallies.items()} != dict.fromkeys(
            self.job.receivers, frames
        ):
            raise ValueError("the tallies do not fit the job's receivers and runs")
        return self


class Checkpoint:
    """The file at `path`, which need not exist yet; with None, nothing is kept."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        stored = _read(path) if path is not None and path.exists() else []
        self._points = {counts.job.model_dump_json(): counts for counts in stored}

    def find(self, job: Job) -> Counts:
        """The counts of a job so far."""
        if found := self._points.get(job.model_dump_json()):
            return found
        if isinstance(job, PacketJob) and job.effort == "on_demand":
            # The packets that a full effort has counted, as in a release's tables, count here too.
            full = self._points.get(job.model_copy(update={"effort": "full"}).model_dump_json())
            if full:
                return full.model_copy(update={"job": job})
        return Counts.none(job)

    def save(self, points: list[Counts]) -> None:
        """Bring these points up to date."""
        if self._path is None:
            return
        self._points |= {counts.job.model_dump_json(): counts for counts in points}
        lines = ",\n".join(c.model_dump_json() for c in self._points.values() if c.runs)
        text = f'{{"format": "{_FORMAT}", "version": {_VERSION}, "points": [\n{lines}\n]}}\n'
        replace_file(self._path, text.encode())


def _read(path: Path) -> list[Counts]:
    try:
        document = json.loads(path.read_bytes())
        if document["format"] != _FORMAT:
            problem = "is not a sweep's checkpoint"
        elif document["version"] not in range(1, _VERSION + 1):
            problem = f"has version {shown(document['version'])}, which needs a later iciwin"
        else:
            return [Counts.model_validate(point) for point in document["points"]]
    except ValidationError as error:
        problem = f"is damaged ({describe_problem(error.errors()[0])})"
    except (ValueError, LookupError, TypeError, RecursionError):
        problem = "is damaged, or is not a sweep's checkpoint"
    raise StateError(f"{path} {problem}; move it away, or choose another output folder")
