"""Counts errors against the symbols or bits that a file says were sent, a few blocks at a time."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from iciwin import Result, constellation
from iciwin._contract import BITS_PER_SYMBOL, BitMapping
from iciwin_cli._files.layout import active_places, places_of
from iciwin_cli._files.recording import Recording

_TOLERANCE = 1e-3  # leaves room for symbols that were stored with four decimals
_ELEMENTS = 2**14
_SAMPLED_BLOCKS = 64
_GUESSING = 0.45
_NAMES = {bits: name for name, bits in BITS_PER_SYMBOL.items()}


class Score:
    """The errors in a recording's results, which must be added in order.

    Attributes:
        needs: The outputs that it needs beyond those that the user has asked for.
    """

    def __init__(self, recording: Recording) -> None:
        self._senders = [_SenderScore(recording, sender) for sender in range(recording.senders)]
        self._no_bits = None
        outputs, self.needs = recording.options["outputs"], list[str]()
        if recording.bits is not None and not {"symbols", "llr"}.isdisjoint(outputs):
            self._no_bits = self._deal(recording, recording.bits)
            self.needs += ["llr"] * (not self._no_bits and "llr" not in outputs)
        for sender in self._senders:
            sender.guess_modulation()

    def add(self, slot: int, span: slice, result: Result) -> None:
        """Count the result of these blocks."""
        for sender in self._senders:
            sender.add(slot, span, result)

    def lines(self) -> list[str]:
        """Each sender's symbol and bit error rates, or why there are none."""
        several = len(self._senders) > 1
        lines = [
            f"sender {index}: " * several + line
            for index, sender in enumerate(self._senders)
            for line in sender.lines()
        ]
        return lines + [f"no BER: {self._no_bits}"] * bool(self._no_bits)

    def _deal(self, recording: Recording, bits: NDArray[Any]) -> str | None:
        """Give each sender its bits, which follow each other within a slot; or say why not."""
        if not recording.config.modulation and "bits_per_carrier" not in recording.arrays:
            return "bits need a modulation"
        counts = [s.capacity(slot) for slot in range(recording.slots) for s in self._senders]
        if bits.size != sum(counts):
            return f"bits has {bits.size} values, but the data carriers hold {sum(counts)}"
        if bits.dtype.kind not in "biuf" or bits.min() < 0 or bits.max() > 1:
            return "bits holds other values than 0 and 1"
        shares = np.split(bits.ravel(), np.cumsum(counts)[:-1])
        for index, sender in enumerate(self._senders):
            sender.bits = shares[index :: len(self._senders)]
        return None


class _SenderScore:
    """One sender's errors. `bits` are those that it sent in each slot, if they are known."""

    def __init__(self, recording: Recording, sender: int) -> None:
        self._recording, config = recording, recording.config
        self._own = (slice(None), sender) if recording.senders > 1 else ()
        self._active = active_places(config)
        self._data = ~places_of(config, config.pilot_carriers)[self._active]
        outputs = recording.options["outputs"]
        self._has_sent = "sent" in recording.arrays and "symbols" in outputs
        self._modulation: str | None = config.modulation
        self._mapping: str = config.bit_mapping
        self._symbols: Counter[str] = Counter()
        self._filled = self._wrong_symbols = self._read = self._wrong_bits = 0
        self._loss = 0.0
        self._place = 0  # in the slot's bits
        self.bits: list[NDArray[Any]] = []

    def guess_modulation(self) -> None:
        stated = self._modulation or "bits_per_carrier" in self._recording.arrays
        if self._has_sent and not stated:
            self._modulation, self._mapping = self._best_modulation()

    def capacity(self, slot: int) -> int:
        pieces = self._pieces(slice(0, self._recording.blocks))
        return sum(int(self._widths(slot, piece).sum()) for piece in pieces)

    def add(self, slot: int, span: slice, result: Result) -> None:
        if not self._has_sent and not self.bits:
            return
        self._place = self._place if span.start else 0
        for piece in self._pieces(span):
            rows = slice(piece.start - span.start, piece.stop - span.start)
            widths = self._widths(slot, piece)
            if self._has_sent and result.symbols is not None:
                sent = self._part("sent", slot, piece)
                self._add_symbols(widths, sent, self._of_sender(result.symbols[rows]))
            if self.bits and result.llr is not None:
                self._add_bits(widths, self._of_sender(result.llr[rows]), self.bits[slot])

    def lines(self) -> list[str]:
        lines = [self._symbol_line()] if self._has_sent else []
        if self._read:
            lines.append(
                f"BER {self._wrong_bits / self._read:.3g}: {self._wrong_bits} errors in "
                f"{self._read} bits; llr holds {1 - self._loss / self._read:.3f} bits of "
                "information on each"
            )
            if self._wrong_bits > _GUESSING * self._read:
                lines.append("that is a guess: are bits the coded ones, in the order of sending?")
        return lines

    def _pieces(self, span: slice) -> Iterator[slice]:
        step = max(1, _ELEMENTS // len(self._active))
        return (slice(s, min(s + step, span.stop)) for s in range(span.start, span.stop, step))

    def _of_sender(self, array: NDArray[Any]) -> NDArray[Any]:
        """This sender's part, on the active carriers."""
        array = array[self._own]
        return array[:, self._active] if array.shape[1] == len(self._active) else array

    def _part(self, name: str, slot: int, span: slice) -> NDArray[Any]:
        return self._of_sender(self._recording.part(name, slot, span))

    def _widths(self, slot: int, span: slice) -> NDArray[np.int64]:
        """[blocks, active carriers], the bits that each carries."""
        if "bits_per_carrier" in self._recording.arrays:
            return self._part("bits_per_carrier", slot, span).real.astype(np.int64)
        data = np.tile(self._data, (span.stop - span.start, 1))
        if "pilot_grid" in self._recording.arrays:
            data &= self._part("pilot_grid", slot, span) == 0
        return data * BITS_PER_SYMBOL[self._modulation or "bpsk"]

    def _best_modulation(self) -> tuple[str, str]:
        step = max(1, self._recording.blocks // _SAMPLED_BLOCKS)
        sent = self._part("sent", 0, slice(0, None, step))[:, self._data]
        sent = sent[np.isfinite(sent)]
        choices = [(name, bits) for name in BITS_PER_SYMBOL for bits in get_args(BitMapping)]
        return max(choices, key=lambda c: (_nearest(sent, *c)[0] < _TOLERANCE).sum())

    def _add_symbols(self, widths: NDArray[Any], sent: NDArray[Any], symbols: NDArray[Any]) -> None:
        filled = np.isfinite(sent) & (sent != 0)
        for width, name in _NAMES.items():
            if (chosen := filled & (widths == width)).any():
                distance, labels = _nearest(sent[chosen], name, self._mapping)
                known = distance < _TOLERANCE
                decided = _nearest(symbols[chosen][known], name, self._mapping)[1]
                self._wrong_symbols += int((decided != labels[known]).sum())
                self._symbols[name] += int(known.sum())
                self._filled += len(known)

    def _symbol_line(self) -> str:
        count, names = self._symbols.total(), " and ".join(self._symbols)
        if 2 * count <= self._filled:
            stated = self._recording.config.modulation
            expected = f"{stated} ({self._mapping})" if stated else "any modulation"
            return f"no SER: sent does not hold points of {expected} at unit mean power"
        errors = self._wrong_symbols
        line = f"SER {errors / count:.3g}: {errors} errors in {count} {names} symbols"
        if count < self._filled:
            line += f", leaving out {self._filled - count} values of sent that are not {names}"
        return line

    def _add_bits(self, widths: NDArray[Any], llr: NDArray[Any], bits: NDArray[Any]) -> None:
        soft = llr[np.arange(llr.shape[-1]) < widths[..., None]].astype(np.float64)
        ones = bits[self._place : self._place + len(soft)] > 0.5
        self._place += len(soft)
        self._read += len(soft)
        self._wrong_bits += int(((soft < 0) != ones).sum())
        self._loss += float(np.logaddexp(0, np.where(ones, soft, -soft)).sum() / np.log(2))


@cache
def _tree(modulation: str, mapping: str) -> Any:
    points = constellation(modulation, mapping)
    return KDTree(np.column_stack([points.real, points.imag]))


def _nearest(values: NDArray[Any], modulation: str, mapping: str) -> tuple[Any, Any]:
    """Each value's distance to its nearest point, and that point's label."""
    distance, labels = _tree(modulation, mapping).query(np.column_stack([values.real, values.imag]))
    return distance, labels
