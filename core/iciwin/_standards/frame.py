"""One packet's frame: what a receiver is told of it, and the way from bits to its grid and back."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._contract import RequestError, constellation
from iciwin._standards.codes import Bits, Code, Indices

MODULATIONS = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}

_A = TypeVar("_A", bound=NDArray[Any])
# Larger soft bits say no more, and would swamp the rest in single precision.
_MOST_CERTAIN = 500.0


class Decoded(NamedTuple):
    """What `Frame.decode` returns.

    Attributes:
        payload: [payload_bits], zeros and ones: the best guess, also when the check fails.
        ok: Whether the payload passed its CRC.
        extrinsic: On request, [B, K, bits]: what the code and all other soft bits say of each
            coded bit, and 0 elsewhere. The receiver takes it as `prior_llr`.
    """

    payload: NDArray[np.uint8]
    ok: bool
    extrinsic: NDArray[np.float32] | None


class Layout(NamedTuple):
    """Where a standard puts what, on [B, K].

    Attributes:
        pilots: The known values.
        bits: The bits of each element.
        elements: For each of the code's modulation symbols, its index in the flattened grid, or
            -1 if it is lost. Other elements with bits are control.
        prefixes: [B], in samples.
        symbols: Which of the slot's symbols these are.
        first_sample: Where the first one's prefix starts in the slot.
        control: The control's values, in order. Without them it is random QPSK.
    """

    pilots: NDArray[np.complex128]
    bits: Indices
    elements: Indices
    prefixes: Indices
    symbols: slice
    first_sample: int
    control: NDArray[np.complex128] | None = None


def _read_only(array: _A) -> _A:
    array.flags.writeable = False
    return array


class Frame:
    """One packet of a standard, as `nr_sidelink`, `lte_v2x` and `ieee_80211p` return it.

    Its grids are [B, K]: B symbols, and K active carriers in rising frequency.

    Attributes:
        config: Fields for `iciwin.Receiver`.
        pilot_grid: [B, K], the known values, and 0 elsewhere.
        bits_per_carrier: [B, K], 0 for a pilot or an empty element.
        cp_lengths: [B], each symbol's prefix in samples.
        symbols: The slice of a whole slot's symbols that the frame takes.
        first_sample: Where it starts in a whole slot's waveform.
        subcarrier_spacing_hz: The sample rate is this times `config["fft_size"]`.
        payload_bits: The bits that the CRC covers. In NR and LTE that is the transport block,
            which holds the packet and its padding.
        settings: The arguments that give this frame, with what was left open filled in.

    >>> from iciwin._standards import nr_sidelink
    >>> frame = nr_sidelink(mcs=4, resource_blocks=20)
    >>> frame.encode(np.ones(frame.payload_bits)).shape
    (12, 240)
    """

    def __init__(
        self,
        title: str,
        settings: dict[str, Any],
        config: dict[str, Any],
        subcarrier_spacing_hz: float,
        layout: Layout,
        code: Code,
        scrambling: Bits | None = None,
    ) -> None:
        width = len(code.sent) // len(layout.elements)
        self.config: dict[str, Any] = {
            "carrier_order": "centered",
            "modulation": MODULATIONS[width],
            "bit_mapping": "3gpp",
            "spreading": "none",
            "frequency_shift": 0.0,
        } | config
        self.pilot_grid = _read_only(layout.pilots)
        self.bits_per_carrier = _read_only(layout.bits)
        self.cp_lengths = _read_only(layout.prefixes)
        self.symbols, self.first_sample = layout.symbols, layout.first_sample
        self.subcarrier_spacing_hz = subcarrier_spacing_hz
        self.payload_bits = code.payload_bits
        self.settings = settings
        self._title, self._code, self._width = title, code, width

        # In the grid's order, for each bit that is heard: its place in the word and in `llr`.
        order = np.argsort(layout.elements)[np.count_nonzero(layout.elements < 0) :]
        bits = (order[:, None] * width + np.arange(width)).ravel()
        self._elements, self._sources = layout.elements[order], code.sent[bits]
        self._places = (self._elements[:, None] * width + np.arange(width)).ravel()
        self._flips = np.zeros(len(bits), np.uint8) if scrambling is None else scrambling[bits]
        self._signs = 1 - 2 * self._flips.astype(np.float32)

        self._points = constellation(MODULATIONS[width], str(self.config["bit_mapping"]))
        self._control = np.setdiff1d(np.flatnonzero(layout.bits), self._elements)
        self._control_values = layout.control
        self._spread = layout.bits.any(axis=1) & (self.config["spreading"] == "dft")

    @property
    def request(self) -> dict[str, NDArray[Any]]:
        """`pilot_grid`, `bits_per_carrier` and `cp_lengths`, as fields for `process`."""
        return {
            "pilot_grid": self.pilot_grid,
            "bits_per_carrier": self.bits_per_carrier,
            "cp_lengths": self.cp_lengths,
        }

    def describe(self) -> str:
        """The frame in one line. Its rate is the payload over the coded bits that are heard."""
        modulation = MODULATIONS[self._width].upper().replace("QAM", "-QAM")
        rate = self.payload_bits / len(self._sources)
        return f"{self._title}, {modulation}, {self.payload_bits} bits at rate {rate:.2f}"

    def __repr__(self) -> str:
        return f"<Frame: {self.describe()}>"

    def encode(
        self, payload: ArrayLike, rng: np.random.Generator | int | None = None
    ) -> NDArray[np.complex128]:
        """The grid as it is sent, [B, K], with its pilots, and spread if it is SC-FDMA.

        `payload` is [payload_bits], zeros and ones. `rng`, or a seed, draws NR's control symbols
        and 802.11p's scrambler state.
        """
        given = _checked("payload", payload, (self.payload_bits,))
        bits = given != 0
        if (given != bits).any():
            raise RequestError("payload: expected only zeros and ones", field="payload")
        rng = np.random.default_rng(rng)
        coded = self._code.encode(bits.view(np.uint8), rng).take(self._sources) ^ self._flips
        labels = coded[:: self._width].copy()
        for bit in range(1, self._width):
            labels += labels + coded[bit :: self._width]
        grid = self.pilot_grid.copy()
        flat = grid.reshape(-1)
        flat[self._elements] = self._points.take(labels)
        if self._control_values is None:
            flat[self._control] = constellation("qpsk")[rng.integers(4, size=len(self._control))]
        else:
            flat[self._control] = self._control_values
        if self._spread.any():
            grid[self._spread] = np.fft.fft(grid[self._spread], norm="ortho")
        return grid

    def decode(self, llr: ArrayLike, *, extrinsic: bool = False) -> Decoded:
        """Decode a receiver's `llr`, [B, K, bits], which is log P(0)/P(1)."""
        shape = (*self.pilot_grid.shape, self._width)
        heard = _checked("llr", llr, shape).take(self._places)
        if np.isnan(heard).any():
            raise RequestError("llr: got NaN, expected 0 where nothing is known", field="llr")
        heard = np.clip(heard, -_MOST_CERTAIN, _MOST_CERTAIN).astype(np.float32) * self._signs
        beliefs = np.bincount(self._sources, heard, self._code.word_bits).astype(np.float32)
        payload, ok = self._code.decode(beliefs, extrinsic)
        if not extrinsic:
            return Decoded(payload, ok, None)
        news = np.zeros(shape, np.float32)
        gained = np.clip(beliefs.take(self._sources) - heard, -_MOST_CERTAIN, _MOST_CERTAIN)
        news.reshape(-1)[self._places] = gained * self._signs
        return Decoded(payload, ok, news)


def _checked(field: str, value: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    expected = f"expected real numbers of shape {list(shape)}"
    try:
        array = np.asarray(value)
    except ValueError:
        raise RequestError(f"{field}: got ragged lists, {expected}", field=field) from None
    if array.dtype.kind not in "biuf" or array.shape != shape:
        got = f"got {array.dtype} of shape {list(array.shape)}"
        raise RequestError(f"{field}: {got}, {expected}", field=field)
    return array
