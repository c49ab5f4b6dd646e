"""Measures curves in rounds, each a sweep of the points that they want next."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from iciwin_sim._sweep import Sweep
from iciwin_sim._tables import files
from iciwin_sim._tables.curve import Count, Curve, Lattice

_SPEEDS_KMH = "0 250 500"


class Tables:
    """The curves of a checked scenario. Their points resume from the sweep's checkpoint in `out`.

    Args:
        fields: Those of a sweep with a `standard`, without `snr_db`.
    """

    def __init__(self, fields: Mapping[str, Any], lattice: Lattice, out: Path, fresh: bool) -> None:
        still = str(fields.get("channel")).lower() == "awgn"
        self._fields = {**fields, "speed_kmh": fields.get("speed_kmh", 0 if still else _SPEEDS_KMH)}
        self._out, self._fresh = out, fresh
        # With two SNRs, the title names none.
        outline = Sweep(self._fields | {"snr_db": (0, 1)}, out, fresh)
        self.title, self.warning = outline.title, outline.scenario.warning
        jobs: list[Any] = [job for job in outline.scenario.jobs if job.link.snr_db == 0]
        self.curves = [
            Curve(receiver, _link(job), _facts(job), lattice)
            for job in jobs
            for receiver in job.receivers
        ]

    def run(self, tell: Callable[[str], None], **where: Any) -> None:
        """Finish the curves and write the files. `where` is passed on to `Sweep.run`."""
        while unfinished := [curve for curve in self.curves if curve.wanted()]:
            points = sum(len(curve.counts) for curve in self.curves)
            whole = len(self.curves) - len(unfinished)
            tell(f"{whole} of {len(self.curves)} curves are whole, with {points} points so far")
            # A sweep runs all its receivers at every point, and their ranges differ.
            for receiver in dict.fromkeys(curve.receiver for curve in unfinished):
                self._measure([curve for curve in unfinished if curve.receiver == receiver], where)
        files.write(self._out, self.curves, self.title, self._fields)

    def _measure(self, curves: list[Curve], where: Mapping[str, Any]) -> None:
        links = {str(n): {**curve.link, "snr_db": curve.wanted()} for n, curve in enumerate(curves)}
        fields = self._fields | {"links": links, "receivers": [curves[0].receiver]}
        sweep = Sweep(fields, self._out, self._fresh)
        sweep.run(reports=False, **where)
        points: list[Any] = sweep.points()
        for point in points:
            curve = curves[int(point.link)]
            curve.counts[curve.lattice.index(point.snr_db)] = Count(
                point.packets, point.packet_errors, point.per_low, point.per_high
            )


def _link(job: Any) -> dict[str, Any]:
    link: dict[str, Any] = job.frame.model_dump(include={"standard", "mcs", "packet_bytes"})
    return link | {"speed_kmh": job.link.speed_kmh}


def _facts(job: Any) -> dict[str, Any]:
    return {
        "bandwidth_mhz": len(job.link.active_carriers) * job.link.spacing_khz / 1e3,
        "channel": job.link.channel,
        "antennas": job.antennas,
    }
