"""Adds curves to a folder's table, and writes its plot and WiLabV2Xsim's files."""

import csv
import io
import re
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import chain, count
from pathlib import Path

from iciwin._contract import StateError
from iciwin_sim._output import replace_file, table
from iciwin_sim._per import write_wilab
from iciwin_sim._tables.curve import Curve
from iciwin_sim._tables.identity import FACTS, agrees, inferred_name
from iciwin_sim._tables.plot import draw, shown_name
from iciwin_sim._tables.reading import FIRST_COLUMNS, MARK, Contents, Key, Row, read
from iciwin_sim._tables.table import PerTable

Curves = Mapping[Key, list[Row]]

TABLE_NAME, PLOT_NAME = "per-table.csv", "per-table.png"

_POINT = ("sinr_db", "per", "per_low", "per_high", "packets", "packet_errors")
_LEGEND = """\
A curve is the rows that agree in the first five columns, and in link.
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
    renamed = _name_links(earlier, new)
    held = {renamed.get(key, key): rows for key, rows in earlier.curves.items()}
    kept = {key: rows for key, rows in held.items() if key not in new}
    if changed := [key for key in new if held.get(key, new[key]) != new[key]]:
        tell(
            f"Replaced {_counted(changed)}, which the table already had. "
            f"The table as it was is now {_set_aside(path)}"
        )
    if kept:
        tell(f"Kept {_counted(list(kept))}, which the table already had.")
    for warning in _mixed(kept, new):
        tell(f"warning: {warning}")
    renewed = [
        *new,
        *(key.unlinked for key, name in renamed.items() if name in new and key != name),
    ]
    comments = _lasting(earlier.comments, renewed) if kept else []
    for curve in curves:
        comments.append(f"{_named(curve.key)}: {curve.title}")
        comments += [f"Warning: {_named(curve.key)} {doubt}" for doubt in curve.doubts()]
    merged = _in_order(held, kept | new)
    if rivals := [key for key in _rivals(merged) if key in new]:
        tell(
            f"warning: the table has another link too for {_counted(rivals)}, and keeps both. A "
            "simulator gets the one that was measured last, unless it names a `link`"
        )
    replace_file(path, _text(Contents(comments, merged)).encode())
    for key, rows in new.items():
        _write_wilab(out, key, rows)
    for key in _rivals(merged):
        _write_wilab(out, key, merged[key], _folder(key.link))
    draw(PerTable(path).curves, out / PLOT_NAME)


def summary(curves: Sequence[Curve]) -> str:
    """A line for each curve."""
    rows = []
    for curve in curves:
        points = curve.points()
        rows.append(
            [
                *map(cell, curve.key._replace(receiver=shown_name(curve.key.receiver))[:-1]),
                f"{points[0][0]:g} to {points[-1][0]:g} dB",
                *(curve.crossing(per) for per in (0.1, 0.01)),
                str(sum(count.packets for _, count in points)),
            ]
        )
    return table((*FIRST_COLUMNS, "range", "PER 0.1", "PER 0.01", "packets"), rows)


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


def _named(key: Key) -> str:
    """What a comment on a curve starts with."""
    return f"[{key.link}] {key}" if key.link else str(key)


def _name_links(earlier: Contents, new: Curves) -> dict[Key, Key]:
    """New keys for the curves from before tables named their links.

    One that is measured anew takes the new curve's. The others stay unnamed until a table has
    several links to choose from.
    """
    successors, named = {key.unlinked: key for key in new}, {}
    for key, rows in earlier.curves.items():
        link = key.link or inferred_name(key, rows, earlier.comments)
        later = successors.get(key.unlinked)
        same = later and agrees(link, later.link, new[later][0]["bandwidth_mhz"])
        named[key] = later if later and same else key._replace(link=link)
    choice = _rivals({*named.values(), *new})
    return {key: name for key, name in named.items() if choice or name in new}


def _in_order(earlier: Curves, merged: Curves) -> dict[Key, list[Row]]:
    """A curve keeps its place, and among its links the one that was measured last comes last."""
    places = {
        key: n for n, key in enumerate(dict.fromkeys(k.unlinked for k in (*earlier, *merged)))
    }
    return dict(sorted(merged.items(), key=lambda each: places[each[0].unlinked]))


def _rivals(curves: Collection[Key]) -> list[Key]:
    """Those that differ from another only in their link."""
    counts = Counter(key.unlinked for key in curves)
    return [key for key in curves if counts[key.unlinked] > 1]


def _mixed(kept: Curves, new: Curves) -> Iterator[str]:
    """A simulator that names no link would take these for one."""
    for standard in dict.fromkeys(key.standard for key in new):
        for fact in ("channel", "antennas"):
            last = {key.unlinked: rows for key, rows in (*kept.items(), *new.items())}
            curves = [rows for key, rows in last.items() if key.standard == standard]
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
        words("A curve is the rows that agree in the first five columns"),
        *map(words, _LEGEND),
        *(words(f"{w} {_named(key)}") for key in renewed for w in ("", "Warning")),
    )
    return [comment for comment in comments if not words(comment).startswith(gone)]


def _text(contents: Contents) -> str:
    text = io.StringIO()
    rows = [row | {"link": key.link} for key, rows in contents.curves.items() for row in rows]
    version = 2 if _rivals(contents.curves) else 1  # which the headers that users copied can read
    comments = (f"{MARK} {version}", *_LEGEND, *contents.comments)
    text.writelines(f"# {' '.join(comment.split())}\n" for comment in comments)
    columns = dict.fromkeys((*FIRST_COLUMNS, *_POINT, *FACTS, "link", *chain(*rows)))
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _write_wilab(out: Path, key: Key, rows: list[Row], link: str = "") -> None:
    points = [(float(row["sinr_db"]), float(row["per"])) for row in rows]
    # WiLabV2Xsim loses nothing past the last row, so a floor needs a row far out.
    if (floor := points[-1][1]) and points[-1][0] < _BEYOND_ANY_SINR_DB:
        points.append((_BEYOND_ANY_SINR_DB, floor * (1 - 1e-4)))
    folder = out / "wilab" / key.standard / key.receiver / f"{cell(key.speed_kmh)}kmh" / link
    sinr_db, per = zip(*points, strict=True)
    write_wilab(folder, sinr_db, per, _TECHNOLOGIES[key.standard], key.mcs, key.packet_bytes)


def _folder(link: str) -> str:
    name = link.replace(" ", "-")
    return name if len(name) <= 200 else f"{name[:190]}-{zlib.crc32(link.encode()):08x}"
