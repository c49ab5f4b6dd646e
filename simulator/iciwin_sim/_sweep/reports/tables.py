"""A sweep's results as text."""

from itertools import pairwise

from iciwin_sim import _output
from iciwin_sim._sweep.reports.points import Point
from iciwin_sim._sweep.reports.titles import motion, receiver_title

_TARGETS = (0.1, 0.01)


def table(points: list[Point]) -> str:
    """The points; and for coded links, the SNR that each curve needs."""
    coded, several = points[0].per is not None, len({p.link for p in points}) > 1
    by_speed = all(p.speed_kmh is not None for p in points)
    header = ["link"] * several + ["km/h" if by_speed else "Doppler", "SNR dB"]
    shared, raw = any(p.other_db is not None for p in points), any(p.bits for p in points)
    control = any(p.control_errors is not None for p in points)
    header += ["other dB"] * shared + ["receiver"]
    if coded:
        header += ["packets", "lost", "PER (95% interval)"]
        header += ["raw BER"] * raw + ["control lost"] * control
    else:
        header += ["blocks", "errors", "SER (95% interval)", "BER (95% interval)"]
    rows = []
    for p in points:
        row = [f"{p.speed_kmh:g}" if by_speed else f"{p.doppler:.3g}", f"{p.snr_db:g}"]
        row += ["" if p.other_db is None else f"{p.other_db:g}"] * shared
        row.append(receiver_title(p.receiver))
        if coded:
            row += [str(p.packets), str(p.packet_errors), _interval(p, "per")]
            row += [f"{p.ber:.2e}" if p.bits else ""] * raw
            row += ["" if p.control_errors is None else str(p.control_errors)] * control
        else:
            row += [str(p.blocks), str(p.symbol_errors), _interval(p, "ser"), _interval(p, "ber")]
        rows.append([str(p.link)] * several + row)
    return _output.table(header, rows) + (_needs(points, several, shared) if coded else "")


def _interval(point: Point, rate: str) -> str:
    middle, low, high = (getattr(point, rate + end) for end in ("", "_low", "_high"))
    return f"{middle:.2e} ({low:.2e} to {high:.2e})"


def _needs(points: list[Point], several: bool, shared: bool) -> str:
    curves: dict[tuple[str, ...], list[Point]] = {}
    for p in points:
        key = (str(p.link),) * several + (motion(p.doppler, p.speed_kmh),)
        key += ("" if p.other_db is None else f"{p.other_db:g}",) * shared
        key += (receiver_title(p.receiver),)
        curves.setdefault(key, []).append(p)
    rows = [
        [*key, *(needed_snr(curve, target) for target in _TARGETS)]
        for key, curve in curves.items()
        if len(curve) > 1
    ]
    header = ["link"] * several + ["motion"] + ["other dB"] * shared + ["receiver"]
    header += [f"SNR dB for {target:.0%} PER" for target in _TARGETS]
    return "\n\n" + _output.table(header, rows) if rows else ""


def needed_snr(curve: list[Point], target: float) -> str:
    """Where a curve falls to `target` for good, interpolated in log PER."""
    rates = sorted((p.snr_db, p.per or 0.0, p.packets or 0) for p in curve)
    if rates[-1][1] > target:
        return f"over {rates[-1][0]:g}"
    if rates[-1][2] * target < 1:
        return "too few packets"
    for (snr, per, _), (later, lower, _) in reversed(list(pairwise(rates))):
        if per > target:
            return _output.snr_between((snr, per), (later, lower), target)
    return f"under {rates[0][0]:g}"
