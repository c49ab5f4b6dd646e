"""A table of packet error rates, for a network simulator in Python."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._contract import ConfigError, IciwinWarning, shown
from iciwin_sim._tables.reading import Key, Row, read

# As in client/ns3/iciwin-error-model.h.
_FAR_IN_SIZE, _FAR_IN_KMH = 0.25, 125
_ROUNDING_DB = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class PerCurve:
    """One receiver's packet error rate against the mean SINR on the occupied `bandwidth_mhz`.

    Attributes:
        link: Its other settings, as in `channel=tdl_a antennas=1`; empty if the table has none.
        sinr_db: [points], rising.
        per: [points].
        per_low, per_high: [points], the ends of the 95% interval; NaN if the table has none.
    """

    standard: str
    receiver: str
    mcs: int
    packet_bytes: int
    speed_kmh: float
    bandwidth_mhz: float
    sinr_db: NDArray[np.float64]
    per: NDArray[np.float64]
    per_low: NDArray[np.float64]
    per_high: NDArray[np.float64]
    link: str = ""

    def at(self, sinr_db: ArrayLike) -> Any:
        """The PER at an SINR, or at each of an array's.

        Between two points ln PER is linear in dB, or PER itself if one of them is 0. Below the
        first point every packet is lost. Past the last its rate holds, so an error floor stays.
        """
        sinr = np.asarray(sinr_db, np.float64)
        linear = np.interp(sinr, self.sinr_db, self.per)
        beside_zero = np.interp(sinr, self.sinr_db, self.per == 0) > 0
        logarithms = np.log(np.where(self.per > 0, self.per, 1))
        per = np.where(beside_zero, linear, np.exp(np.interp(sinr, self.sinr_db, logarithms)))
        return np.where(sinr < self.sinr_db[0] - _ROUNDING_DB, 1.0, per)[()]


class PerTable:
    """The `per-table.csv` of `iciwin tables`, even after a spreadsheet has saved it again.

    Attributes:
        curves: In the file's order.

    Raises:
        StateError: The file is not such a table. It names the line and the cause.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.curves = tuple(_curve(*each) for each in read(Path(path)).curves.items())

    def nearest(
        self,
        *,
        standard: str | None = None,
        receiver: str = "default",
        mcs: int | None = None,
        packet_bytes: int | None = None,
        speed_kmh: float | None = None,
        link: str | None = None,
    ) -> PerCurve:
        """The curve of this standard, receiver and MCS with the nearest size, and then speed.

        It warns if the size is over 25% away, or the speed over 125 km/h. An argument may be left
        out if the table leaves no choice of it. iciwin's receiver is `default`, or `iciwin`.

        `link` is some words of a curve's `link`, such as `antennas=2`. Of the links that have them,
        the one with the fewest other words is taken. If several links are still left, it takes the
        one that was measured last, and warns.

        Raises:
            ConfigError: The table has no such curve, or several. It names those that it has.
        """
        receiver = "default" if str(receiver).lower() == "iciwin" else receiver
        curves = list(self.curves)
        for name, wanted in (("standard", standard), ("receiver", receiver), ("mcs", mcs)):
            curves = _having(curves, name, wanted.lower() if isinstance(wanted, str) else wanted)
        curves = _linked(curves, link) if link else curves
        curves = _closest(curves, "packet_bytes", packet_bytes, _FAR_IN_SIZE * (packet_bytes or 0))
        curves = _closest(curves, "speed_kmh", speed_kmh, _FAR_IN_KMH)
        if link:
            fewest = min(len(curve.link.split()) for curve in curves)
            curves = [curve for curve in curves if len(curve.link.split()) == fewest]
        if len(curves) > 1:
            detail = f"link: the table has {_links(curves)}; the last is used, unless you name one"
            warnings.warn(IciwinWarning("several_links", detail), stacklevel=2)
        return curves[-1]


def _curve(key: Key, rows: list[Row]) -> PerCurve:
    columns: dict[str, Any] = {
        name: np.array([float(row.get(name, "nan")) for row in rows])
        for name in ("sinr_db", "per", "per_low", "per_high")
    }
    return PerCurve(**key._asdict(), bandwidth_mhz=float(rows[0]["bandwidth_mhz"]), **columns)


def _having(curves: list[PerCurve], name: str, wanted: object) -> list[PerCurve]:
    held = sorted({getattr(curve, name) for curve in curves})
    if wanted in held or (wanted is None and len(held) == 1):
        return [curve for curve in curves if wanted in (None, getattr(curve, name))]
    expected = f"expected one that the table has: {', '.join(map(str, held))}"
    raise ConfigError(f"{name}: got {shown(wanted)}, {expected}", field=name)


def _linked(curves: list[PerCurve], link: str) -> list[PerCurve]:
    words = set(str(link).lower().split())
    if found := [curve for curve in curves if words <= set(curve.link.split())]:
        return found
    expected = f"expected words of one that the table has: {_links(curves)}"
    raise ConfigError(f"link: got {shown(link)}, {expected}", field="link")


def _links(curves: list[PerCurve]) -> str:
    return " and ".join(dict.fromkeys(repr(curve.link) for curve in curves))


def _closest(curves: list[PerCurve], name: str, wanted: float | None, far: float) -> list[PerCurve]:
    if wanted is None:
        return _having(curves, name, None)
    if not 0 <= wanted < np.inf:
        raise ConfigError(f"{name}: got {shown(wanted)}, expected a number from 0", field=name)
    # Of two that are equally near, the faster or larger errs on the safe side.
    best = min((getattr(curve, name) for curve in curves), key=lambda x: (abs(x - wanted), -x))
    if abs(best - wanted) > far:
        detail = f"{name}: the nearest curve, of {best:g}, is far from what was asked; add one"
        warnings.warn(IciwinWarning("distant_curve", detail), stacklevel=3)
    return _having(curves, name, best)
