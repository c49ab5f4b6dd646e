"""A picture of the whole recording, with a frame around each packet."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from iciwin._contract.standards import Standard
from iciwin_cli._recordings.recording import Recording, Samples
from iciwin_cli._recordings.writers.disk import replacing
from iciwin_cli._recordings.writers.found import Found
from iciwin_cli._shell import printable

_BINS, _COLUMNS = 128, 2048
_RANGE_DB = 70
_LONGEST_TITLE = 66
_GAP_STYLE: dict[str, Any] = {"color": "#0072b2", "linewidth": 1.5, "linestyle": ":"}
_STYLES: dict[bool, dict[str, Any]] = {
    True: {"edgecolor": "#009e73", "linewidth": 1.5},
    False: {"edgecolor": "#d55e00", "linewidth": 1.5, "linestyle": "--"},
}


class Spectrogram:
    """Its memory is fixed: whenever the columns are full, each two become one."""

    def __init__(self) -> None:
        self._power = np.zeros((_COLUMNS, _BINS))
        self._counts = np.zeros(_COLUMNS)
        self._step = _BINS  # samples in a column
        self._marks: dict[tuple[int, float, float, bool], tuple[int, int]] = {}
        self._totals = {True: 0, False: 0}
        self._rest: Samples = np.zeros((0, 1), np.complex64)  # too few for a spectrum
        self._next = 0

    def hear(self, first_sample: int, block: Samples) -> None:
        """Add samples, however few."""
        if first_sample == self._next and len(self._rest):
            first_sample, block = first_sample - len(self._rest), np.vstack([self._rest, block])
        count = len(block) // _BINS
        self._next, self._rest = first_sample + len(block), block[count * _BINS :].copy()
        while first_sample + len(block) > _COLUMNS * self._step:
            self._halve()
        frames = block[: count * _BINS].reshape(count, _BINS, block.shape[1])
        spectra = fft.fft(frames * np.hanning(_BINS).astype(np.float32)[:, None], axis=1)
        columns = (first_sample + _BINS * np.arange(count)) // self._step
        used, firsts, counts = np.unique(columns, return_index=True, return_counts=True)
        if count:
            self._power[used] += np.add.reduceat((abs(spectra) ** 2).mean(axis=2), firsts)
            self._counts[used] += counts

    def __call__(self, found: Found) -> None:
        """Mark a packet. Those that would be drawn on top of each other are kept once."""
        key = found.first_sample // self._step, found.low_hz, found.high_hz, found.packet.ok
        self._marks[key] = found.first_sample, found.samples
        self._totals[found.packet.ok] += 1

    def _halve(self) -> None:
        for array in (self._power, self._counts):
            array[: _COLUMNS // 2] = array[::2] + array[1::2]
            array[_COLUMNS // 2 :] = 0
        self._step *= 2
        self._marks = {(key[0] // 2, *key[1:]): span for key, span in self._marks.items()}

    def save(self, path: Path, title: str, recording: Recording) -> None:
        """Draw it, in the format that the name ends in. A gap takes no room, and is marked."""
        from matplotlib.collections import PatchCollection
        from matplotlib.figure import Figure
        from matplotlib.patches import Patch, Rectangle

        used = int(np.flatnonzero(self._counts).max(initial=0)) + 1
        power = self._power[:used] / np.maximum(self._counts[:used, None], 1)
        level = 10 * np.log10(fft.fftshift(power, axes=1).T / _BINS + 1e-30)
        sample_rate = recording.sample_rate
        seconds = abs(recording.elapsed(used * self._step))
        unit, scale = ("ms", 1e3 / sample_rate) if seconds < 1 else ("s", 1 / sample_rate)
        edges = (np.array([-0.5, 0.5]) - 0.5 / _BINS) * sample_rate / 1e6
        figure = Figure(figsize=(12, 4.5), dpi=130, layout="constrained")
        axes = figure.subplots()
        image = axes.imshow(
            level,
            cmap="Greys",
            origin="lower",
            aspect="auto",
            extent=(0, used * self._step * scale, edges[0], edges[1]),
            vmin=max(float(np.quantile(level, 0.1)), level.max() - _RANGE_DB),
        )
        handles: list[Any] = []
        for ok, name in ((True, "decoded"), (False, "CRC failed")):
            frames = [
                Rectangle((first * scale, low / 1e6), samples * scale, (high - low) / 1e6)
                for (_, low, high, passed), (first, samples) in self._marks.items()
                if passed == ok
            ]
            style: dict[str, Any] = _STYLES[ok] | {"facecolor": "none"}
            axes.add_collection(PatchCollection(frames, **style), autolim=False)
            handles.append(Patch(label=f"{name}: {self._totals[ok]}", **style))
        if gaps := recording.gaps():
            places = [sample * scale for sample, _ in gaps if sample < used * self._step]
            handles.append(axes.vlines(places, *edges, label=f"gaps: {len(gaps)}", **_GAP_STYLE))
        if len(recording.clock) > 1:
            # Enough decimals to tell a hundredth of the picture's width.
            decimals = max(2 - int(np.floor(np.log10(used * self._step * scale))), 0)
            axes.xaxis.set_major_formatter(
                lambda x, _: (
                    f"{recording.elapsed(round(x / scale)) * scale * sample_rate:.{decimals}f}"
                )
            )
        axes.set(xlabel=f"Time ({unit})", ylabel="Frequency from the centre (MHz)")
        axes.set_title(_drawable(title), loc="left", parse_math=False, usetex=False)
        axes.legend(
            handles=handles, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False
        )
        figure.colorbar(image, label="Power (dB)", pad=0.01)
        # The PDF writer would hide a full disk behind an error of its own.
        figure.savefig(picture := io.BytesIO(), format=path.suffix[1:].lower())
        with replacing(path) as draft:
            draft.write(picture.getbuffer())


def _drawable(title: str) -> str:
    """With escapes for what the font lacks, and short enough to leave room for the legend."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    known = get_font(findfont(FontProperties())).get_charmap()
    text = "".join(each if ord(each) in known else ascii(each)[1:-1] for each in printable(title))
    half = _LONGEST_TITLE // 2
    return text if len(text) <= _LONGEST_TITLE else f"{text[:half]}...{text[3 - half :]}"


@contextmanager
def write_plot(path: Path, recording: Recording, standard: Standard) -> Iterator[Spectrogram]:
    """It is drawn at the end, or of what was read if the work is stopped."""
    spectrogram = Spectrogram()
    try:
        yield spectrogram
    finally:
        title = f"{standard.name} in {Path(recording.name).name}"
        spectrogram.save(path, title, recording)
