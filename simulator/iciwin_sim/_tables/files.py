"""Writes curves as one table that says what it holds, and as WiLabV2Xsim's files."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from iciwin import __version__
from iciwin_sim._output import replace_file, table
from iciwin_sim._per import write_wilab
from iciwin_sim._tables.curve import Curve

TABLE_NAME = "per-table.csv"

# client/ns3/iciwin-per-table.h reads this format, by the columns' names.
_VERSION = 1
_KEY = ("standard", "receiver", "mcs", "packet_bytes", "speed_kmh")
_POINT = ("sinr_db", "per", "per_low", "per_high", "packets", "packet_errors")
_FACTS = ("bandwidth_mhz", "channel", "antennas")
_LEGEND = """\
A curve is the rows that agree in the first five columns.
speed_kmh: the relative speed of sender and receiver.
sinr_db: the mean at each antenna, over the occupied bandwidth_mhz, before the receiver.
per: the packet error rate, with fast fading, ICI and channel estimation in it.
per_low, per_high: its 95% confidence interval.
Below a curve's first row every packet is lost. Past its last row, that rate holds."""

_TECHNOLOGIES = {"nr_sidelink": "nr", "lte_v2x": "lte", "802.11p": "11p"}
_BEYOND_ANY_SINR_DB = 150.0


def write(out: Path, curves: Sequence[Curve], title: str, fields: Mapping[str, Any]) -> None:
    """Write all the files."""
    settings = "; ".join(f"{key} {_cell(value)}" for key, value in fields.items())
    comments = [
        f"iciwin-per-table {_VERSION}",
        *_LEGEND.splitlines(),
        f"Measured by iciwin {__version__} with {settings}",
        *title.splitlines(),
        *(f"Warning: {curve} {doubt}" for curve in curves for doubt in curve.doubts()),
    ]
    text = io.StringIO()
    text.writelines(f"# {' '.join(comment.split())}\n" for comment in comments)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow((*_KEY, *_POINT, *_FACTS))
    for curve in curves:
        key, facts = _key(curve), [curve.facts[name] for name in _FACTS]
        for snr_db, c in curve.points():
            row = (*key, snr_db, c.per, c.low, c.high, c.packets, c.lost, *facts)
            writer.writerow(map(_cell, row))
        _write_wilab(out, curve)
    replace_file(out / TABLE_NAME, text.getvalue().encode())


def summary(curves: Sequence[Curve]) -> str:
    """A line for each curve."""
    rows = []
    for curve in curves:
        points = curve.points()
        crossings = [curve.snr_at(per) for per in (0.1, 0.01)]
        rows.append(
            [
                *map(_cell, _key(curve)),
                f"{points[0][0]:g} to {points[-1][0]:g} dB",
                *("never" if snr_db is None else f"{snr_db:.1f} dB" for snr_db in crossings),
                str(sum(count.packets for _, count in points)),
            ]
        )
    return table((*_KEY, "range", "PER 0.1", "PER 0.01", "packets"), rows)


def _cell(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _key(curve: Curve) -> list[Any]:
    return [curve.receiver if name == "receiver" else curve.link[name] for name in _KEY]


def _write_wilab(out: Path, curve: Curve) -> None:
    link, rows = curve.link, [(snr_db, count.per) for snr_db, count in curve.points()]
    # WiLabV2Xsim loses nothing past the last row, so a floor needs a row far out.
    if floor := rows[-1][1]:
        rows.append((_BEYOND_ANY_SINR_DB, floor * (1 - 1e-4)))
    folder = out / "wilab" / link["standard"] / curve.receiver / f"{_cell(link['speed_kmh'])}kmh"
    sinr_db, per = zip(*rows, strict=True)
    technology = _TECHNOLOGIES[link["standard"]]
    write_wilab(folder, sinr_db, per, technology, link["mcs"], link["packet_bytes"])
