"""Tables, CSV files and figures, in one style."""

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#D55E00", "#E69F00", "#0072B2", "#009E73", "#CC79A7", "#56B4E9", "#000000")
MARKERS = "s^odvPX"


def replace_file(path: Path, content: bytes) -> None:
    """Write `path` whole or not at all."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a header and rows, with fractions to six digits."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([f"{x:.6g}" if isinstance(x, float) else x for x in row] for row in rows)
    replace_file(path, text.getvalue().encode())


def snr_between(above: tuple[float, float], below: tuple[float, float], target: float) -> str:
    """Where the PER falls to `target` between two points of SNR and PER, interpolated in log PER.

    A point that lost nothing has no logarithm, so both SNRs are given then.
    """
    (snr, per), (later, lower) = above, below
    if not lower:
        return f"{snr:g} to {later:g}"
    return f"{snr + (later - snr) * math.log(per / target) / math.log(per / lower):.1f}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Text in aligned columns."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def new_figure(
    panels: int, width: float, height: float, share: bool = True, rows: int = 1
) -> tuple["Figure", list["Axes"]]:
    """Rows of panels with logarithmic y axes, by default shared; sizes are in inches."""
    from matplotlib.figure import Figure  # slow to import, and many runs draw nothing

    figure = Figure(figsize=(width, height), layout="constrained")
    row = list(figure.subplots(rows, -(-panels // rows), sharey=share, squeeze=False).flat)
    while len(row) > panels:
        row.pop().remove()
    for axes in row:
        axes.set_yscale("log")
        axes.grid(which="major", color="0.85")
        axes.spines[["top", "right"]].set_visible(False)
    return figure, row


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a PNG. It grows to hold a title that is too wide."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110, bbox_inches="tight", metadata={"Software": None})
    replace_file(path, image.getvalue())
