"""One packet's frame: what a receiver is told of it, and the way from bits to its grid and back."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._contract import RequestError, constellation
from iciwin._standards.choices import refusal
from iciwin._standards.codes import Bits, Code, Indices
from iciwin._standards.mapping import MODULATIONS, Mapping
from iciwin._standards.wifi.waveform import wifi_waveform

_A = TypeVar("_A", bound=NDArray[Any])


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

    Its grids are [B, K]: B symbols, and K active carriers in rising frequency. With two
    layers they are [B, 2, K], as a receiver takes two senders.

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
        control: The other fields of the control, if the frame was made with a `pool`.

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
        mapping = Mapping(code, layout.elements, config.get("bit_mapping", "3gpp"))
        width = mapping.width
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
        self.control: dict[str, int] = {}
        self._title, self._mapping = title, mapping
        # Of each bit that is heard, in the grid's order.
        self._flips = np.zeros(len(mapping.heard), np.uint8) if scrambling is None else scrambling
        self._control = np.setdiff1d(np.flatnonzero(layout.bits), mapping.elements)
        self._control_values = layout.control
        self._spread = layout.bits.any(axis=-1) & (self.config["spreading"] == "dft")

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
        modulation = MODULATIONS[self._mapping.width].upper().replace("QAM", "-QAM")
        rate = self.payload_bits / len(self._mapping.sources)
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
        rng, mapping = np.random.default_rng(rng), self._mapping
        word = mapping.code.encode(self._payload(payload), rng)
        grid = self.pilot_grid.copy()
        flat = grid.reshape(-1)
        flat[mapping.elements] = mapping.symbols(word, self._flips)
        if self._control_values is None:
            flat[self._control] = constellation("qpsk")[rng.integers(4, size=len(self._control))]
        else:
            flat[self._control] = self._control_values
        if self._spread.any():
            grid[self._spread] = np.fft.fft(grid[self._spread], norm="ortho")
        return grid

    def decode(self, llr: ArrayLike, *, extrinsic: bool = False) -> Decoded:
        """Decode a receiver's `llr`, [B, K, bits], which is log P(0)/P(1)."""
        mapping, shape = self._mapping, self.pilot_grid.shape
        heard = mapping.gather(_checked("llr", llr, (*shape, mapping.width)), self._flips)
        if np.isnan(heard).any():
            raise RequestError("llr: got NaN, expected 0 where nothing is known", field="llr")
        beliefs = mapping.beliefs(heard)
        payload, ok = mapping.code.decode(beliefs, extrinsic)
        news = mapping.extrinsic(beliefs, heard, self._flips, shape) if extrinsic else None
        return Decoded(payload, ok, news)

    def slot_grid(self, payload: ArrayLike | bytes) -> NDArray[np.complex128]:
        """The whole slot as it is sent, control included. It needs a sidelink frame with a `pool`.

        The grid is [14, the carrier's K], or [14, 2, K] with two layers. `payload` is as for
        `encode`, or bytes, which zeros fill up to the transport block.
        """
        raise refusal("pool", "only a sidelink frame that was made with one knows its whole slot")

    def waveform(self, payload: ArrayLike | bytes) -> NDArray[np.complex128]:
        """The whole slot or 802.11p packet in time: [samples], or [samples, 2] with two layers.

        The sample rate is `subcarrier_spacing_hz` × `config["fft_size"]`, and each carrier has
        unit power after a unitary FFT. `payload` is as for `slot_grid`.
        """
        if self.config["bit_mapping"] != "802.11":
            raise refusal("pool", "only a frame that was made with one knows its whole slot")
        return wifi_waveform(self.encode(self._payload(payload), rng=0))

    def _payload(self, payload: ArrayLike | bytes) -> Bits:
        if isinstance(payload, bytes | bytearray):
            if len(payload) > (most := self.payload_bits // 8):
                detail = f"payload: got {len(payload)} bytes, expected at most {most}"
                raise RequestError(detail, field="payload")
            octets = np.frombuffer(bytes(payload).ljust(most, b"\0"), np.uint8)
            wifi = self.config["bit_mapping"] == "802.11"
            return np.unpackbits(octets, bitorder="little" if wifi else "big")
        given = _checked("payload", payload, (self.payload_bits,))
        bits: NDArray[np.bool_] = given != 0
        if (given != bits).any():
            raise RequestError("payload: expected only zeros and ones", field="payload")
        return bits.view(np.uint8)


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
