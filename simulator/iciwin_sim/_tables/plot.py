"""A table's curves as one figure: a panel for each standard, MCS and packet size."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from iciwin_sim._output import COLOURS, MARKERS, new_figure, save_figure
from iciwin_sim._tables.table import PerCurve

_STANDARDS = {"nr_sidelink": "NR sidelink", "lte_v2x": "LTE-V2X"}
_COLOURS = {"conventional": COLOURS[0], "irc": COLOURS[3], "default": COLOURS[2]}
_DASHES = ("-", "--", ":", "-.")
_MAX_PANELS = 36


def shown_name(receiver: str) -> str:
    """What people read; files and flags say `default`."""
    return "iciwin" if receiver == "default" else receiver


def draw(curves: Sequence[PerCurve], path: Path) -> None:
    """Receivers differ in colour, and speeds in dash and marker. A band is the 95% interval."""
    panels: dict[tuple[str, int, int], list[PerCurve]] = {}
    for curve in curves:
        panels.setdefault((curve.standard, curve.mcs, curve.packet_bytes), []).append(curve)
    shown = list(panels.items())[:_MAX_PANELS]
    rows = math.ceil(len(shown) / max(3, math.isqrt(len(shown))))
    columns = math.ceil(len(shown) / rows)
    figure, all_axes = new_figure(len(shown), 2.4 + 4 * columns, 4 * rows, rows=rows)
    others = dict.fromkeys(curve.receiver for curve in curves if curve.receiver not in _COLOURS)
    colours = _COLOURS | {name: COLOURS[4 + n % 3] for n, name in enumerate(others)}
    speeds = sorted({curve.speed_kmh for curve in curves})
    lowest = min((c.per[c.per > 0].min() for c in curves if c.per.any()), default=0.01)
    legend = {}
    for axes, ((standard, mcs, size), group) in zip(all_axes, shown, strict=True):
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
        axes.set_title(f"{_STANDARDS.get(standard, standard)}, MCS {mcs}, {size} bytes")
        axes.set(xlabel="SINR (dB)", ylim=(min(lowest / 2, 0.05), 1.2))
    for axes in all_axes[::columns]:
        axes.set_ylabel("Packet error rate, with 95% intervals")
    if len(shown) < len(panels):
        figure.suptitle(f"The first {len(shown)} of the table's {len(panels)} links")
    names = [f"{receiver.lstrip('_')}, {speed:g} km/h" for receiver, speed in sorted(legend)]
    lines = [legend[key] for key in sorted(legend)]
    figure.legend(lines, names, loc="outside right upper", frameon=False)
    save_figure(figure, path)
