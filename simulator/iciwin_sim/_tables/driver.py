"""Measures curves in rounds, each a sweep of the points that they want next."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from iciwin import __version__
from iciwin_sim._coded import FrameSettings
from iciwin_sim._sweep import Sweep
from iciwin_sim._tables import files, links
from iciwin_sim._tables.curve import Curve
from iciwin_sim._tables.identity import link_name
from iciwin_sim._tables.progress import Progress
from iciwin_sim._tables.reading import Key
from iciwin_sim._tables.search import SCOUT_PACKETS, Count, Lattice, Search

_SPEEDS_KMH = "0 250 500"


class Tables:
    """The curves of a checked scenario. Their points resume from the sweep's checkpoint in `out`.

    Args:
        fields: Those of a sweep with a `standard`, without `snr_db`; see `links.frames`.

    Attributes:
        title: A line for each link.
        remarks, warnings: What to tell the user before the work.
    """

    def __init__(self, fields: Mapping[str, Any], lattice: Lattice, out: Path, fresh: bool) -> None:
        still = str(fields.get("channel")).lower() == "awgn"
        self._shared = {"speed_kmh": 0 if still else _SPEEDS_KMH} | {
            name: value for name, value in fields.items() if name not in FrameSettings.model_fields
        }
        self._out, self._fresh, self._lattice = out, fresh, lattice
        self._distinct: dict[object, Curve] = {}
        self.curves: list[Curve] = []
        speeds = dict(each for found in links.frames(fields) for each in self._speeds(found))
        outlines = [self._add(frame, own) for frame, own in speeds.items()]
        self.title = "\n".join(outline.title for outline in outlines)
        self.remarks = list(links.remarks(fields, list(speeds)))
        self.warnings = list(dict.fromkeys(w for o in outlines if (w := o.scenario.warning)))
        scenario = outlines[0].scenario
        self._errors = scenario.errors
        self._max_packets = scenario.max_runs * scenario.jobs[0].frames

    def run(self, tell: Callable[[str], None], **where: Any) -> None:
        """Finish the curves and write the files. `where` is passed on to `Sweep.run`."""
        curves = list(self._distinct.values())
        progress = Progress(curves, self._errors, self._max_packets, tell)
        for scouting in (True, False):
            while unfinished := [curve for curve in curves if _wanted(curve, scouting)]:
                # A sweep runs all its receivers at every point, and their ranges differ.
                for receiver in dict.fromkeys(curve.key.receiver for curve in unfinished):
                    chosen = [curve for curve in unfinished if curve.key.receiver == receiver]
                    self._measure(chosen, scouting, progress, where)
        files.write(self._out, self.curves, tell)

    def _outline(self, fields: Mapping[str, Any]) -> Sweep:
        # With two SNRs, the title names none.
        return Sweep({**self._shared, **fields, "snr_db": (0, 1)}, None, self._fresh)

    def _speeds(self, found: links.FrameChoice) -> Iterable[tuple[FrameSettings, list[float]]]:
        """Each speed chooses by itself, so a curve's link does not depend on the other curves."""
        speeds: dict[FrameSettings, list[float]] = {}
        for job in _jobs(self._outline(links.sweep_fields(found.smallest))):
            [(_, doppler)] = job.link.dopplers()
            speeds.setdefault(found.at(doppler), []).append(job.link.speed_kmh)
        return speeds.items()

    def _add(self, frame: FrameSettings, speeds: list[float]) -> Sweep:
        """Check a frame's link, and list its curves."""
        own = links.sweep_fields(frame)
        outline = self._outline(own | {"speed_kmh": speeds})
        stated = {k: v for k, v in self._shared.items() if k not in ("speed_kmh", "receivers")}
        stated |= frame.frame_options
        title = f"{outline.title}. Measured by iciwin {__version__}"
        title += "".join(f"; {name} {files.cell(value)}" for name, value in stated.items())
        for job in _jobs(outline):
            speed = job.link.speed_kmh
            name = link_name(job, frame.frame_options, bool(self._shared.get("real_control")))
            for receiver in job.receivers:
                key = Key(frame.standard, receiver, own["mcs"], own["packet_bytes"], speed, name)
                link = own | {"speed_kmh": speed}
                curve = Curve(key, link, _facts(job), title, Search(self._lattice))
                twin = self._distinct.setdefault((links.on_the_air(frame), speed, receiver), curve)
                curve.search = twin.search
                self.curves.append(curve)
        return outline

    def _measure(
        self, curves: list[Curve], scouting: bool, progress: Progress, where: Mapping[str, Any]
    ) -> None:
        receiver, lattice = curves[0].key.receiver, self._lattice
        wanted = {
            str(n): {**curve.link, "snr_db": list(map(lattice.snr_db, _wanted(curve, scouting)))}
            for n, curve in enumerate(curves)
        }
        fields = self._shared | {"links": wanted, "receivers": [receiver], "effort": "on_demand"}
        if scouting:
            fields |= {"max_packets": min(SCOUT_PACKETS, self._max_packets), "warm_up": 0}
        sweep = Sweep(fields, self._out, self._fresh)
        progress.begin(receiver, sum(sweep.frames))
        watch = lambda: progress.watch(sum(sweep.frames))  # noqa: E731
        sweep.run(reports=False, progress=False, watch=watch, **where)
        points: list[Any] = sweep.points()
        for point in points:
            search = curves[int(point.link)].search
            count = Count(point.packets, point.packet_errors, point.per_low, point.per_high)
            (search.scouts if scouting else search.counts)[lattice.index(point.snr_db)] = count


def _jobs(outline: Sweep) -> list[Any]:
    """One for each speed."""
    return [job for job in outline.scenario.jobs if job.link.snr_db == 0]


def _wanted(curve: Curve, scouting: bool) -> list[int]:
    return curve.search.wanted_scouts() if scouting else curve.search.wanted()


def _facts(job: Any) -> dict[str, Any]:
    return {
        "bandwidth_mhz": len(job.link.active_carriers) * job.link.spacing_khz / 1e3,
        "channel": job.link.channel,
        "antennas": job.antennas,
    }
