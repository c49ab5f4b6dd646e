"""A sweep's results as points, a table, a CSV file and plots."""

from dataclasses import astuple, dataclass, fields
from pathlib import Path

from iciwin_sim import _output
from iciwin_sim._channels import TDL, V2V
from iciwin_sim._link import Radio
from iciwin_sim._sweep.checkpoint import Counts
from iciwin_sim._sweep.job import Job


@dataclass(frozen=True, slots=True, kw_only=True)
class Point:
    """One receiver's error rates at one SNR and speed: a row of `sweep.csv`.

    `ser_low` to `ser_high`, and `ber_low` to `ber_high`, are 95% confidence intervals.
    `speed_kmh` is None unless the motion was given as a speed.
    """

    receiver: str
    snr_db: float
    doppler: float
    speed_kmh: float | None
    blocks: int
    symbols: int
    symbol_errors: int
    ser: float
    ser_low: float
    ser_high: float
    bits: int
    bit_errors: int
    ber: float
    ber_low: float
    ber_high: float


def points_of(counts: Counts) -> list[Point]:
    """A point for each receiver."""
    job, radio = counts.job, Radio(counts.job.link)
    symbols = job.frame_length * len(radio.data_bins)
    bits = symbols * radio.modem.width
    points = []
    for name, tally in counts.tallies.items():
        ser, ser_low, ser_high = tally.ser(symbols)
        ber, ber_low, ber_high = tally.ber(bits)
        point = Point(
            receiver=name,
            snr_db=job.link.snr_db,
            doppler=job.link.dopplers()[0][1],
            speed_kmh=job.link.speed_kmh,
            blocks=counts.runs * job.run_length,
            symbols=tally.frames * symbols,
            symbol_errors=tally.symbol_errors,
            ser=ser,
            ser_low=ser_low,
            ser_high=ser_high,
            bits=tally.frames * bits,
            bit_errors=tally.bit_errors,
            ber=ber,
            ber_low=ber_low,
            ber_high=ber_high,
        )
        points.append(point)
    return points


def _motion(doppler: float, speed_kmh: float | None) -> str:
    return f"Doppler {doppler:.3g}" if speed_kmh is None else f"{speed_kmh:g} km/h"


def title(jobs: list[Job]) -> str:
    """What all the points share, in a line."""
    link = jobs[0].link
    preset = link.preset or "paper"
    numerology = preset.replace("nr_sidelink_", "NR sidelink ").replace("khz", " kHz")
    channel = link.channel.replace("_", " ")
    if link.channel in TDL:
        spread = 100 if link.delay_spread_ns is None else link.delay_spread_ns
        channel = f"{link.channel.upper().replace('_', '-')} {spread:g} ns"
    elif link.channel in V2V:
        channel = channel.replace(" nlos", " NLOS").replace(" los", " LOS")
    elif link.channel != "exponential":
        channel = "Rayleigh" if link.channel == "rayleigh" else channel.upper()
    parts = [f"N = {link.fft_size}" if preset == "paper" else numerology, channel]
    if len({job.link.dopplers()[0] for job in jobs}) == 1 and link.channel != "awgn":
        parts.append(_motion(link.dopplers()[0][1], link.speed_kmh))
    if link.speed_change is not None:
        parts.append(f"then {_motion(link.dopplers()[1][1], link.speed_change.speed_kmh)}")
    if link.offset():
        parts.append(f"offset {link.offset():.3g}")
    if len({job.link.snr_db for job in jobs}) == 1:
        parts.append(f"{link.snr_db:g} dB")
    parts.append(link.modulation.upper().replace("QAM", "-QAM"))
    error = link.estimate_error_variance
    form = jobs[0].channel_form
    parts.append(f"{form} with error {error:g}" if error else f"true {form}")
    return ", ".join(parts)


def table(points: list[Point]) -> str:
    """The points as text."""
    by_speed = points[0].speed_kmh is not None
    header = ["km/h" if by_speed else "Doppler", "SNR dB", "receiver", "blocks", "errors"]
    rows = (
        [
            f"{p.speed_kmh:g}" if by_speed else f"{p.doppler:.3g}",
            f"{p.snr_db:g}",
            p.receiver,
            str(p.blocks),
            str(p.symbol_errors),
            f"{p.ser:.2e} ({p.ser_low:.2e} to {p.ser_high:.2e})",
            f"{p.ber:.2e} ({p.ber_low:.2e} to {p.ber_high:.2e})",
        ]
        for p in points
    )
    return _output.table([*header, "SER (95% interval)", "BER (95% interval)"], rows)


def write(folder: Path, points: list[Point], heading: str) -> None:
    """Write sweep.csv, ser.png and ber.png."""
    header = [field.name for field in fields(Point)]
    _output.write_csv(folder / "sweep.csv", header, map(astuple, points))
    _plot(folder, points, heading, "ser", "Symbol error rate")
    _plot(folder, points, heading, "ber", "Bit error rate")


def _plot(folder: Path, points: list[Point], heading: str, rate: str, label: str) -> None:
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

    figure, (axes,) = _output.new_figure(1, 7, 4.4)
    for (receiver, family), curve in curves.items():
        style = receivers.index(receiver) % len(_output.COLOURS)
        name = receiver
        if len(curves) > len(receivers):
            name += f", {_motion(*motions[family])}"
        # A logarithmic axis has no place for a point without errors.
        x, middle, low, high = (
            [getattr(p, field) for p in curve if p.symbol_errors]
            for field in (axis, rate, f"{rate}_low", f"{rate}_high")
        )
        axes.plot(
            x,
            middle,
            color=_output.COLOURS[style],
            marker=_output.MARKERS[style],
            linestyle=("-", "--", ":", "-.")[family % 4],
            label=name if x else f"{name} (no errors)",
        )
        axes.fill_between(x, low, high, color=_output.COLOURS[style], alpha=0.15, linewidth=0)
    rates = [getattr(p, rate) for p in points if p.symbol_errors] or [1e-6, 1]
    axes.set_ylim(min(rates) / 3, min(1, 2 * max(rates)))
    axes.set(xlabel=axis_label, ylabel=f"{label}, with 95% intervals")
    axes.set_title(heading, fontsize="medium", wrap=True)
    axes.legend(frameon=False)
    _output.save_figure(figure, folder / f"{rate}.png")
