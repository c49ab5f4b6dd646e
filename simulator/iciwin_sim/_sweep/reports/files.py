"""A sweep's results as a CSV file and plots."""

import math
import re
import textwrap
from dataclasses import astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING

from iciwin_sim import _output
from iciwin_sim._sweep.reports.points import Point
from iciwin_sim._sweep.reports.titles import motion, receiver_title, titles
from iciwin_sim._sweep.scenarios import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATES = {"per": "Packet error rate", "ser": "Symbol error rate", "ber": "Bit error rate"}
_AXES = {
    "snr_db": "SNR (dB)",
    "other_db": "The other sender's relative power (dB)",
    "speed_kmh": "Closing speed (km/h)",
    "doppler": "Maximum Doppler over carrier spacing, ν",
}
# These keep their colour and marker from plot to plot.
_STYLES = {"conventional": 0, "irc": 3, "irc_sic": 1, "default": 2}
_MAX_PANELS = 36


def plotted(points: list[Point]) -> list[str]:
    """The rates that these points have. Each gets a plot."""
    return ["per"] * (points[0].per is not None) + ["ser", "ber"] * any(p.bits for p in points)


def write(folder: Path, points: list[Point], scenario: Scenario) -> None:
    """Write sweep.csv, and per.png, ser.png and ber.png as far as they were counted."""
    coded, header = points[0].per is not None, [field.name for field in fields(Point)]
    if all(p.control_errors is None for p in points):
        header = header[: header.index("other_db" if coded else "link")]
    _output.write_csv(folder / "sweep.csv", header, (astuple(p)[: len(header)] for p in points))
    for rate in plotted(points):
        counted = [p for p in points if rate == "per" or p.bits]
        label = f"{_RATES[rate]}{' before decoding' * (coded and rate != 'per')}"
        _plot(folder / f"{rate}.png", counted, rate, label, titles(scenario))


def _plot(
    path: Path, points: list[Point], rate: str, label: str, headings: dict[str | None, str]
) -> None:
    links = list(dict.fromkeys(p.link for p in points))[:_MAX_PANELS]
    rows = math.ceil(len(links) / max(3, math.isqrt(len(links))))
    columns = math.ceil(len(links) / rows)
    width, letters = (7, 76) if len(links) == 1 else (4.6 * columns, 50)
    wrapped = [_wrapped(headings[link], letters) for link in links]
    height = 4.2 + 0.17 * max(heading.count("\n") for heading in wrapped)
    figure, panels = _output.new_figure(len(links), width, height * rows, rows=rows)
    # Against another sender a good receiver may lose nothing, and must still be seen.
    linear = all(_axis([p for p in points if p.link == link]) == "other_db" for link in links)
    for axes, link, heading in zip(panels, links, wrapped, strict=True):
        if linear:
            axes.set_yscale("linear")
        _draw(axes, [p for p in points if p.link == link], rate, linear)
        axes.set_title(heading, fontsize="medium", parse_math=False)
        if panels.index(axes) % columns == 0:
            axes.set_ylabel(f"{label}, with 95% intervals")
    shown = (p.per_high if _lossless(p, rate) else getattr(p, rate) for p in points)
    rates = [value for value in shown if value] or [1e-6, 1]
    top = min(1.15 if rate == "per" else 1, 2 * max(rates))
    panels[0].set_ylim((-0.03, 1.03) if linear else (min(rates) / 3, top))
    _output.save_figure(figure, path)


def _lossless(point: Point, rate: str) -> bool:
    """Whether a logarithmic axis shows the point hollow, at the top of its interval."""
    return rate == "per" and not point.per


def _wrapped(heading: str, width: int) -> str:
    """Broken after its commas and colons where that is enough, to keep numbers with their units."""
    lines = [""]
    for part in re.split(r"(?<=[,:]) ", heading):
        if lines[-1] and len(lines[-1] + part) >= width:
            lines.append("")
        lines[-1] += f"{part} "
    return "\n".join(textwrap.fill(line.strip(), width) for line in lines)


def _axis(points: list[Point]) -> str:
    """What runs along x: the SNR, unless the others' power or the motion has more values."""
    snrs, powers = len({p.snr_db for p in points}), len({p.other_db for p in points})
    if powers > snrs:
        return "other_db"
    if snrs == 1 and len({p.doppler for p in points}) > 1:
        return "doppler" if points[0].speed_kmh is None else "speed_kmh"
    return "snr_db"


def _families(points: list[Point], axis: str) -> list[str]:
    """For each point, what else sets its curve apart from its receiver's others."""
    columns = {
        ("speed_kmh", "doppler"): [motion(p.doppler, p.speed_kmh) for p in points],
        ("snr_db",): [f"SNR {p.snr_db:g} dB" for p in points],
        ("other_db",): [f"other at {p.other_db or 0:+g} dB" for p in points],
    }
    varied = [texts for axes, texts in columns.items() if axis not in axes and len(set(texts)) > 1]
    return ["".join(f", {texts[place]}" for texts in varied) for place in range(len(points))]


def _draw(axes: "Axes", points: list[Point], rate: str, linear: bool) -> None:
    axis, receivers = _axis(points), list(dict.fromkeys(p.receiver for p in points))
    families = _families(points, axis)
    curves: dict[tuple[str, str], list[Point]] = {}
    for p, family in zip(points, families, strict=True):
        curves.setdefault((p.receiver, family), []).append(p)
    # The first two colours are alike, so a lone pair takes the first and the third.
    styles = {name: place * (1 + (len(receivers) == 2)) for place, name in enumerate(receivers)}
    if styles.keys() <= _STYLES.keys():
        styles = _STYLES

    names = []
    for (receiver, family), curve in curves.items():
        curve.sort(key=lambda p: getattr(p, axis))
        style = styles[receiver] % len(_output.COLOURS)
        # A logarithmic axis has no place for a point without errors.
        x, middle, low, high = (
            [getattr(p, field) for p in curve if linear or getattr(p, rate)]
            for field in (axis, rate, f"{rate}_low", f"{rate}_high")
        )
        axes.plot(
            x,
            middle,
            color=_output.COLOURS[style],
            marker=_output.MARKERS[style],
            linestyle=("-", "--", ":", "-.")[list(dict.fromkeys(families)).index(family) % 4],
            label="curve",
        )
        axes.fill_between(x, low, high, color=_output.COLOURS[style], alpha=0.15, linewidth=0)
        names.append(receiver_title(receiver) + family + " (no errors)" * (not x))
        if not linear and (lossless := [p for p in curve if _lossless(p, rate)]):
            axes.plot(
                *([getattr(p, field) for p in lossless] for field in (axis, "per_high")),
                color=_output.COLOURS[style],
                marker=_output.MARKERS[style],
                fillstyle="none",
                linestyle="",
            )
    if not linear and any(_lossless(p, rate) for p in points):
        axes.plot([], [], "o", color="0.4", fillstyle="none", label="hollow")
        names.append("none lost (top of the interval)")
    # The axis still reaches those points, which shows where a curve has ended.
    axes.update_datalim([(getattr(p, axis), 1) for p in points], updatey=False)
    axes.set_xlabel(_AXES[axis])
    axes.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
    # Matplotlib would hide a label that starts with _, and read one with $ as mathematics.
    for text, name in zip(axes.legend(frameon=False).get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
