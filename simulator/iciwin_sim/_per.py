"""Packet error rate curves, as the tables that network-level simulators read."""

import os
import warnings
from numbers import Integral
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import isotonic_regression

from iciwin import ConfigError
from iciwin._contract import canonical, shown
from iciwin_sim._output import replace_file

_Curve = tuple[NDArray[np.float64], NDArray[np.float64]]

# WiLabV2Xsim's NR runs open the file with the LTE name.
_WILAB_NAMES = {"11p": "11p", "802.11p": "11p", "lte": "LTE", "nr": "LTE"}
# A Rayleigh link with no diversity still gains a factor of three over this span.
_FLOOR_SPAN_DB = 5.0
_FLOOR_RATIO = 2.0
_LOW_ENOUGH = 1e-2
_HIGH_ENOUGH = 0.9
_TIE_STEP = 1e-4


def write_per_csv(path: str | os.PathLike[str], sinr_db: ArrayLike, per: ArrayLike) -> Path:
    """Write a curve as it was measured: a header `sinr_db,per`, then rows by rising SINR.

    Returns:
        The path. Its folder is made if need be.
    """
    rows = zip(*_sorted_curve(sinr_db, per), strict=True)
    return _write(Path(path), ["sinr_db,per", *(f"{x:.10g},{y:.10g}" for x, y in rows)])


def write_per_wilab(
    folder: str | os.PathLike[str],
    sinr_db: ArrayLike,
    per: ArrayLike,
    *,
    technology: str,
    mcs: int,
    packet_bytes: int,
) -> Path:
    """Write a curve as WiLabV2Xsim's `PER_<11p|LTE>_MCS<n>_<bytes>B.txt`.

    WiLabV2Xsim inverts the table, so PER has to fall strictly. Where the measured curve rises, the
    points concerned share their mean. A level stretch keeps its two ends, the second a ten
    thousandth lower. Of the ones only the last is kept, and of the zeros only the first.

    It also takes PER as 1 before the first row and 0 after the last, so a warning is given if the
    curve ends on a floor, ends above 0.01 or starts below 0.9.

    Args:
        folder: What WiLabV2Xsim will be given as `folderPERcurves`; made if need be.
        sinr_db: [points], in any order.
        per: [points], from 0 to 1.
        technology: `11p`, `lte` or `nr`. The last two both give the `LTE` name.
        mcs: The run's `MCS_11p`, `MCS_LTE` or `MCS_NR`.
        packet_bytes: The run's `beaconSizeBytes`.

    Returns:
        The file's path.
    """
    path, problems = write_wilab(folder, sinr_db, per, technology, mcs, packet_bytes)
    for problem in problems:
        warnings.warn(f"{path}: {problem}", stacklevel=2)
    return path


def write_wilab(
    folder: str | os.PathLike[str],
    sinr_db: ArrayLike,
    per: ArrayLike,
    technology: str,
    mcs: int,
    packet_bytes: int,
) -> tuple[Path, list[str]]:
    """`write_per_wilab`, which returns its warnings in place of issuing them."""
    try:
        label = _WILAB_NAMES[canonical(technology, _WILAB_NAMES)]
    except ValueError as error:
        raise ConfigError(f"technology: {error}", field="technology") from None
    name = f"PER_{label}_MCS{_count('mcs', mcs, 0)}_{_count('packet_bytes', packet_bytes, 1)}B.txt"
    sinr, measured = _sorted_curve(sinr_db, per)
    falling = isotonic_regression(measured, increasing=False).x
    rows = zip(*_strictly_falling(sinr, falling), strict=True)
    path = _write(Path(folder, name), [f"{x:.10g}\t{y:.6g}" for x, y in rows])
    return path, _open_ends(sinr, falling)


def _count(field: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        detail = f"{field}: got {shown(value)}, expected an integer from {least}"
        raise ConfigError(detail, field=field)
    return int(value)


def _vector(field: str, values: ArrayLike) -> NDArray[np.float64]:
    try:
        vector = np.asarray(values)
    except ValueError:
        vector = np.empty(0)
    real = vector.dtype.kind in "iuf"
    if not real or vector.ndim != 1 or vector.size == 0 or not np.isfinite(vector).all():
        detail = f"{field}: got {shown(values)}, expected a list of finite real numbers"
        raise ConfigError(detail, field=field)
    # Through text, so that a single-precision 0.1 is written as 0.1.
    return vector.astype(str).astype(np.float64)


def _sorted_curve(sinr_db: ArrayLike, per: ArrayLike) -> _Curve:
    sinr, rate = _vector("sinr_db", sinr_db), _vector("per", per)
    if len(rate) != len(sinr):
        raise ConfigError(f"per: got {len(rate)} values for {len(sinr)} in sinr_db", field="per")
    if (outside := rate[(rate < 0) | (rate > 1)]).size:
        raise ConfigError(f"per: got {outside[0]:g}, expected rates from 0 to 1", field="per")
    order = np.argsort(sinr)
    sinr, rate = sinr[order], rate[order]
    if (repeated := sinr[1:][np.diff(sinr) == 0]).size:
        raise ConfigError(f"sinr_db: {repeated[0]:g} is listed twice", field="sinr_db")
    return sinr, rate


def _strictly_falling(sinr: NDArray[np.float64], per: NDArray[np.float64]) -> _Curve:
    changes = np.diff(per) < 0
    starts, ends = np.append(True, changes), np.append(changes, True)
    keep = (starts & (per < 1)) | (ends & (per > 0))
    sinr, per = sinr[keep], per[keep]
    for row in range(1, len(per)):
        per[row] = min(per[row], per[row - 1] * (1 - _TIE_STEP))
    return sinr, per


def _open_ends(sinr: NDArray[np.float64], per: NDArray[np.float64]) -> list[str]:
    """Where WiLabV2Xsim's assumptions beyond the table would contradict the curve."""
    problems = []
    if per[0] < _HIGH_ENOUGH:
        problems.append(
            f"the curve starts at PER {per[0]:.2g}, and WiLabV2Xsim loses every packet below "
            f"{sinr[0]:g} dB; add points at lower SINR"
        )
    earlier = np.interp(sinr[-1] - _FLOOR_SPAN_DB, sinr, per)
    beyond = f"PER {per[-1]:.2g}, but WiLabV2Xsim assumes no errors above {sinr[-1]:g} dB"
    if len(per) > 1 and per[-1] > 0 and earlier < _FLOOR_RATIO * per[-1]:
        problems.append(
            f"the curve ends on a floor at {beyond}; extend it to the highest SINR of the network"
        )
    elif per[-1] > _LOW_ENOUGH:
        problems.append(f"the curve stops at {beyond}; add points at higher SINR")
    return problems


def _write(path: Path, lines: list[str]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, "".join(f"{line}\n" for line in lines).encode("ascii"))
    return path
