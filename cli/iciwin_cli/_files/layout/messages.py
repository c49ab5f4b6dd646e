"""What to tell a user whose arrays fit in no way, or in several."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from iciwin._contract import MAX_FFT_SIZE, MAX_SENDERS
from iciwin_cli._files.layout.axes import AXES, MIN_FFT_SIZE, Known, Reading, Shape, readings_of

_SHOWN_READINGS = 6
_SPARE = ("sent", "pilots", "cp_lengths", "symbol_gains", "bits_per_carrier", "prior_llr")


def no_fit(shapes: Mapping[str, Shape], real: Collection[str], known: Known) -> str:
    """What was expected, and what would make the arrays fit."""
    absent = {"slot"} if (known.antennas or 1) > 1 else {"slot", "antenna"}
    several = sum(length > 1 for length in shapes.get("pilot_grid", ())) > 2
    absent |= set() if several else {"sender"}
    expected = ", ".join(
        f"{name} [{', '.join(known.orders.get(name, [a for a in AXES[name] if a not in absent]))}]"
        for name in shapes
    )
    message = f"got shapes {_listing(shapes)}, which do not fit {expected}"
    message += "" if known.orders else " in any order"
    message += f", with fft_size {known.fft_size or f'from {MIN_FFT_SIZE} to {MAX_FFT_SIZE}'}"
    message += f", {len(known.active)} active_carriers" * bool(known.active)
    message += f", {known.antennas} antennas" * bool(known.antennas)
    message += f", at most {MAX_SENDERS} senders" * several
    message += f" and {known.pilots} pilot_carriers" * ("pilots" in shapes)
    for spare in _SPARE:
        rest = {name: shape for name, shape in shapes.items() if name != spare}
        if spare in shapes and any(readings_of(rest, {*real} - {spare}, known)):
            return f"{message}; all but {spare} fit, and --ignore {spare} leaves it out"
    if not known.fft_size and "waveform" in shapes:
        return f"{message}; give --fft-size"
    if known.fft_size and "taps" not in shapes:
        narrower = readings_of(shapes, real, replace(known, fft_size=None, active=()))
        if width := max((r.fft_size for r in narrower if r.fft_size < known.fft_size), default=0):
            return (
                f"{message}; if they hold only {width} active carriers, name those, as in "
                f"--active-carriers {-(width // 2)}:{(width - 1) // 2}"
            )
    return message


def several_fit(shapes: Mapping[str, Shape], readings: list[Reading]) -> str:
    """The readings, each with the flags that choose it."""
    open_names = [name for name in shapes if len({r.orders[name] for r in readings}) > 1]
    lines = [f"the shapes {_listing(shapes)} can be read in {len(readings)} ways; choose with"]
    for reading in readings[:_SHOWN_READINGS]:
        flags = " ".join(f"--axes {name}={','.join(reading.orders[name])}" for name in open_names)
        lines.append(f"  {flags or f'--fft-size {reading.fft_size}'}  ({reading})")
    if len(readings) > _SHOWN_READINGS:
        lines.append("  or another order, written in the same way")
    return "\n".join(lines)


def _listing(shapes: Mapping[str, Shape]) -> str:
    return ", ".join(f"{name} {list(shape)}" for name, shape in shapes.items())
