"""A sweep's results as a CSV file and plots."""

import math
import re
from dataclasses import astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING

from iciwin_sim import _output
from iciwin_sim._sweep.reports.points import Point
from iciwin_sim._sweep.reports.titles import motion, titles
from iciwin_sim._sweep.scenarios import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATES = {"ser": "Symbol error rate", "ber": "Bit error rate", "per": "Packet error rate"}
_MAX_PANELS = 36


def write(folder: Path, points: list[Point], scenario: Scenario) -> None:
    """Write sweep.csv, ser.png, ber.png and, for coded links, per.png."""
    coded = points[0].per is not None
    header = [field.name for field in fields(Point)]
    header = header if coded else header[: header.index("link")]
    _output.write_csv(folder / "sweep.csv", header, (astuple(p)[: len(header)] for p in points))
    headings = titles(scenario)
    links = list(dict.fromkeys(p.link for p in points))[:_MAX_PANELS]
    rows = math.ceil(len(links) / max(3, math.isqrt(len(links))))
    columns = math.ceil(len(links) / rows)
    width = 7 if len(links) == 1 else 4.2 * columns
    for rate in list(_RATES)[: 2 + coded]:
        figure, panels = _output.new_figure(len(links), width, 4.4 * rows, rows=rows)
        for axes, link in zip(panels, links, strict=True):
            _draw(axes, [p for p in points if p.link == link], rate)
            heading = _wrapped(headings[link], 80 if len(links) == 1 else 56)
            axes.set_title(heading, fontsize="medium", parse_math=False)
            if panels.index(axes) % columns == 0:
                before = " before decoding" * (coded and rate != "per")
                axes.set_ylabel(f"{_RATES[rate]}{before}, with 95% intervals")
        rates = [value for p in points if (value := getattr(p, rate))] or [1e-6, 1]
        panels[0].set_ylim(min(rates) / 3, min(1.15 if rate == "per" else 1, 2 * max(rates)))
        _output.save_figure(figure, folder / f"{rate}.png")


def _wrapped(heading: str, width: int) -> str:
    """Broken only after its commas and colons, to keep numbers with their units."""
    lines = [""]
    for part in re.split(r"(?<=[,:]) ", heading):
        if lines[-1] and len(lines[-1] + part) >= width:
            lines.append("")
        lines[-1] += f"{part} "
    return "\n".join(line.strip() for line in lines)


def _draw(axes: "Axes", points: list[Point], rate: str) -> None:
    motions = list(dict.fromkeys((p.doppler, p.speed_kmh) for p in points))
    receivers = list(dict.fromkeys(p.receiver for p in points))
    axis, axis_label = "snr_db", "SNR (dB)"
    if len({p.snr_db for p in points}) == 1 and len(motions) > 1:
        axis, axis_label = "speed_kmh", "Closing speed (km/h)"
        if points[0].speed_kmh is None:
            axis, axis_label = "doppler", "Maximum Doppler over carrier spacing, ν"
    curves: dict[tuple[str, int], list[Point]] = {}
    for p in sorted(points, key=lambda p: getattr(p, axis)):
        family = motions.index((p.doppler, p.speed_kmh)) if axis == "snr_db" else 0
        curves.setdefault((p.receiver, family), []).append(p)

    names = []
    for (receiver, family), curve in curves.items():
        # The first two colours are alike, so a lone pair takes the first and the third.
        style = receivers.index(receiver) * (1 + (len(receivers) == 2)) % len(_output.COLOURS)
        name = receiver
        if len(curves) > len(receivers):
            name += f", {motion(*motions[family])}"
        # A logarithmic axis has no place for a point without errors.
        x, middle, low, high = (
            [getattr(p, field) for p in curve if getattr(p, rate)]
            for field in (axis, rate, f"{rate}_low", f"{rate}_high")
        )
        axes.plot(
            x,
            middle,
            color=_output.COLOURS[style],
            marker=_output.MARKERS[style],
            linestyle=("-", "--", ":", "-.")[family % 4],
            label="curve",
        )
        axes.fill_between(x, low, high, color=_output.COLOURS[style], alpha=0.15, linewidth=0)
        names.append(name if x else f"{name} (no errors)")
    # The axis still reaches those points, which shows where a curve has ended.
    axes.update_datalim([(getattr(p, axis), 1) for p in points], updatey=False)
    axes.set_xlabel(axis_label)
    axes.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
    # Matplotlib would hide a label that starts with _, and read one with $ as mathematics.
    for text, name in zip(axes.legend(frameon=False).get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
