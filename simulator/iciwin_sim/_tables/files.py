"""Adds curves to a folder's table, and writes its plot and WiLabV2Xsim's files."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path

from iciwin._contract import StateError
from iciwin_sim._output import replace_file, table
from iciwin_sim._per import write_wilab
from iciwin_sim._tables.curve import Curve
from iciwin_sim._tables.plot import draw, shown_name
from iciwin_sim._tables.reading import MARK, VERSION, Contents, Key, Row, read
from iciwin_sim._tables.table import PerTable

TABLE_NAME, PLOT_NAME = "per-table.csv", "per-table.png"

_POINT = ("sinr_db", "per", "per_low", "per_high", "packets", "packet_errors")
_FACTS = ("bandwidth_mhz", "channel", "antennas")
_LEGEND = """\
A curve is the rows that agree in the first five columns.
speed_kmh: the relative speed of sender and receiver.
sinr_db: the mean at each antenna, over the occupied bandwidth_mhz, before the receiver.
per: the packet error rate, with fast fading, ICI and channel estimation in it.
per_low, per_high: its 95% confidence interval.
Below a curve's first row every packet is lost. Past its last row, that rate holds.""".splitlines()

_TECHNOLOGIES = {"nr_sidelink": "nr", "lte_v2x": "lte", "802.11p": "11p"}
_BEYOND_ANY_SINR_DB = 150.0


def write(out: Path, curves: Sequence[Curve], tell: Callable[[str], None]) -> None:
    """Write all the files. The table keeps its other curves, and whatever it loses is set aside."""
    path, new = out / TABLE_NAME, {curve.key: _rows(curve) for curve in curves}
    earlier = _earlier(path, tell)
    kept = {key: rows for key, rows in earlier.curves.items() if key not in new}
    if changed := [key for key in new if earlier.curves.get(key, new[key]) != new[key]]:
        tell(
            f"Replaced {_counted(changed)}, which the table already had. "
            f"The table as it was is now {_set_aside(path)}"
        )
    if kept:
        tell(f"Kept {_counted(list(kept))}, which the table already had.")
    for warning in _mixed(kept, new):
        tell(f"warning: {warning}")
    comments = _lasting(earlier.comments, list(new)) if kept else []
    for curve in curves:
        comments.append(f"{curve.key}: {curve.title}")
        comments += [f"Warning: {curve.key} {doubt}" for doubt in curve.doubts()]
        _write_wilab(out, curve)
    replace_file(path, _text(Contents(comments, earlier.curves | new)).encode())
    draw(PerTable(path).curves, out / PLOT_NAME)


def summary(curves: Sequence[Curve]) -> str:
    """A line for each curve."""
    rows = []
    for curve in curves:
        points = curve.points()
        rows.append(
            [
                *map(cell, curve.key._replace(receiver=shown_name(curve.key.receiver))),
                f"{points[0][0]:g} to {points[-1][0]:g} dB",
                *(curve.crossing(per) for per in (0.1, 0.01)),
                str(sum(count.packets for _, count in points)),
            ]
        )
    return table((*Key._fields, "range", "PER 0.1", "PER 0.01", "packets"), rows)


def cell(value: object) -> str:
    """A value as the table writes it."""
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _rows(curve: Curve) -> list[Row]:
    rows = []
    for snr_db, c in curve.points():
        point = zip(_POINT, (snr_db, c.per, c.low, c.high, c.packets, c.lost), strict=True)
        values = {**curve.key._asdict(), **dict(point), **curve.facts}
        rows.append({name: cell(value) for name, value in values.items()})
    return rows


def _earlier(path: Path, tell: Callable[[str], None]) -> Contents:
    try:
        return read(path)
    except FileNotFoundError:
        return Contents()
    except StateError as error:
        tell(f"warning: {error}. That file is now {_set_aside(path)}, and the table starts anew")
        return Contents()


def _set_aside(path: Path) -> Path:
    copies = (path.with_suffix(f".old-{number}.csv") for number in count(1))
    copy = next(each for each in copies if not each.exists())
    replace_file(copy, path.read_bytes())
    return copy


def _counted(keys: Sequence[Key]) -> str:
    standards = " and ".join(dict.fromkeys(key.standard for key in keys))
    return f"{len(keys)} curve{'s' * (len(keys) > 1)} of {standards}"


def _mixed(kept: Mapping[Key, list[Row]], new: Mapping[Key, list[Row]]) -> Iterator[str]:
    """Readers choose a curve by its key alone, and would take these for one link."""
    for standard in dict.fromkeys(key.standard for key in new):
        for fact in ("channel", "antennas"):
            curves = [rows for key, rows in {**kept, **new}.items() if key.standard == standard]
            values = dict.fromkeys(rows[0][fact] for rows in curves if fact in rows[0])
            if len(values) > 1:
                yield (
                    f"the table's curves of {standard} now differ in {fact} ({', '.join(values)}), "
                    "which a simulator will not notice; give each link an --out of its own"
                )


def _lasting(comments: Sequence[str], renewed: Sequence[Key]) -> list[str]:
    """Those that are neither the legend nor about a curve that is written anew."""

    def words(text: object) -> str:  # a spreadsheet changes the marks between them
        return " ".join(re.findall(r"\w+", str(text).lower())) + " "

    gone = (
        *map(words, _LEGEND),
        *(words(f"{w} {key}") for key in renewed for w in ("", "Warning")),
    )
    return [comment for comment in comments if not words(comment).startswith(gone)]


def _text(contents: Contents) -> str:
    text, rows = io.StringIO(), [row for rows in contents.curves.values() for row in rows]
    comments = (f"{MARK} {VERSION}", *_LEGEND, *contents.comments)
    text.writelines(f"# {' '.join(comment.split())}\n" for comment in comments)
    columns = dict.fromkeys((*Key._fields, *_POINT, *_FACTS, *(x for row in rows for x in row)))
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _write_wilab(out: Path, curve: Curve) -> None:
    key, rows = curve.key, [(snr_db, count.per) for snr_db, count in curve.points()]
    # WiLabV2Xsim loses nothing past the last row, so a floor needs a row far out.
    if floor := rows[-1][1]:
        rows.append((_BEYOND_ANY_SINR_DB, floor * (1 - 1e-4)))
    folder = out / "wilab" / key.standard / key.receiver / f"{cell(key.speed_kmh)}kmh"
    sinr_db, per = zip(*rows, strict=True)
    write_wilab(folder, sinr_db, per, _TECHNOLOGIES[key.standard], key.mcs, key.packet_bytes)
