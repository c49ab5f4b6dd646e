"""A table's curves as one figure: a panel for each standard, MCS, packet size and link."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from iciwin._contract.standards import STANDARDS
from iciwin_sim._output import COLOURS, MARKERS, new_figure, save_figure
from iciwin_sim._tables.table import PerCurve

_COLOURS = {"conventional": COLOURS[0], "irc": COLOURS[3], "default": COLOURS[2]}
_DASHES = ("-", "--", ":", "-.")
_MAX_PANELS = 36
_TITLE_WIDTH = 40


def shown_name(receiver: str) -> str:
    """What people read; files and flags say `default`."""
    return "iciwin" if receiver == "default" else receiver


def _panels(curves: Sequence[PerCurve]) -> dict[str, list[PerCurve]]:
    """By their titles. Links that would be drawn alike get a panel each."""
    packets: dict[str, list[PerCurve]] = {}
    for c in curves:
        title = f"{STANDARDS[c.standard].title}, MCS {c.mcs}, {c.packet_bytes} bytes"
        packets.setdefault(title, []).append(c)
    panels: dict[str, list[PerCurve]] = {}
    for title, group in packets.items():
        alike = len({(curve.receiver, curve.speed_kmh) for curve in group}) < len(group)
        common = set.intersection(*(set(curve.link.split()) for curve in group))
        for curve in group:
            own = " ".join(word for word in curve.link.split() if alike and word not in common)
            lines = textwrap.wrap(own, _TITLE_WIDTH, max_lines=3)
            panels.setdefault("\n".join([title, *lines]), []).append(curve)
    return panels


def _bandwidths(group: list[PerCurve]) -> str:
    """A line of the title, where the SINRs are not over one bandwidth."""
    slowest: dict[float, float] = {}
    for curve in sorted(group, key=lambda curve: curve.speed_kmh):
        slowest.setdefault(curve.bandwidth_mhz, curve.speed_kmh)
    first, *later = slowest.items()
    others = "".join(f", {mhz:g} MHz from {speed:g} km/h" for mhz, speed in later)
    return f"\non {first[0]:g} MHz{others}" if later else ""


def draw(curves: Sequence[PerCurve], path: Path) -> None:
    """Receivers differ in colour, and speeds in dash and marker. A band is the 95% interval."""
    panels = _panels(curves)
    shown = list(panels.items())[:_MAX_PANELS]
    rows = math.ceil(len(shown) / max(3, math.isqrt(len(shown))))
    columns = math.ceil(len(shown) / rows)
    figure, all_axes = new_figure(len(shown), 2.4 + 4 * columns, 4 * rows, rows=rows)
    others = dict.fromkeys(curve.receiver for curve in curves if curve.receiver not in _COLOURS)
    colours = _COLOURS | {name: COLOURS[4 + n % 3] for n, name in enumerate(others)}
    speeds = sorted({curve.speed_kmh for curve in curves})
    lowest = min((c.per[c.per > 0].min() for c in curves if c.per.any()), default=0.01)
    legend = {}
    for axes, (title, group) in zip(all_axes, shown, strict=True):
        for curve in group:
            speed, colour = speeds.index(curve.speed_kmh), colours[curve.receiver]
            # Drawn as the readers interpolate it, so the fall to a last rate of 0 shows too.
            sinr = np.union1d(curve.sinr_db, np.linspace(curve.sinr_db[0], curve.sinr_db[-1], 200))
            [legend[shown_name(curve.receiver), curve.speed_kmh]] = axes.plot(
                sinr,
                curve.at(sinr),
                color=colour,
                linestyle=_DASHES[speed % len(_DASHES)],
                marker=MARKERS[speed % len(MARKERS)],
                markersize=4,
                markevery=np.isin(sinr, curve.sinr_db).tolist(),
            )
            low, high, lossy = curve.per_low, curve.per_high, (curve.per > 0).tolist()
            axes.fill_between(curve.sinr_db, low, high, lossy, color=colour, alpha=0.1, linewidth=0)
        axes.set_title(title + _bandwidths(group), parse_math=False)
        axes.set(xlabel="SINR (dB)", ylim=(min(lowest / 2, 0.05), 1.2))
    for axes in all_axes[::columns]:
        axes.set_ylabel("Packet error rate, with 95% intervals")
    if len(shown) < len(panels):
        figure.suptitle(f"The first {len(shown)} of the table's {len(panels)} links")
    names = [f"{receiver.lstrip('_')}, {speed:g} km/h" for receiver, speed in sorted(legend)]
    lines = [legend[key] for key in sorted(legend)]
    figure.legend(lines, names, loc="outside right upper", frameon=False)
    save_figure(figure, path)
