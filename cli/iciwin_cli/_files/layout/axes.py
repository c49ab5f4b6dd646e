"""Every way in which the axes of a file's arrays can be named so that their lengths agree.

Axes of length one carry no information, as MATLAB adds and drops them at will, so only the others
are named.
"""

from collections.abc import Collection, Container, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice, permutations, product
from typing import Any

from numpy.typing import NDArray

from iciwin._contract import MAX_BITS, MAX_FFT_SIZE, MAX_SENDERS, canonical, shown, suggestion
from iciwin_cli._files.errors import FileError
from iciwin_cli._files.formats import join_parts

AXES = {
    "taps": ("slot", "block", "antenna", "sample", "delay"),
    "matrix": ("slot", "block", "antenna", "row", "column"),
    "response": ("slot", "block", "antenna", "carrier"),
    "paths": ("slot", "block", "antenna", "path"),
    "pilot_grid": ("slot", "block", "sender", "carrier"),
    "received": ("slot", "block", "antenna", "carrier"),
    "samples": ("slot", "block", "antenna", "sample"),
    "waveform": ("slot", "time", "antenna"),
    "sent": ("slot", "block", "sender", "carrier"),
    "pilots": ("slot", "block", "pilot"),
    "bits_per_carrier": ("slot", "block", "sender", "carrier"),
    "prior_llr": ("slot", "block", "sender", "carrier", "bit"),
    "cp_lengths": ("slot", "block"),
    "symbol_gains": ("slot", "block"),
}
MIN_FFT_SIZE = 8

_SAME_IN_EVERY_SLOT = ("pilot_grid", "pilots", "bits_per_carrier", "cp_lengths", "symbol_gains")
_NEVER_IQ = ("paths", "bits_per_carrier", "prior_llr", "cp_lengths", "symbol_gains")
_MAX_ANTENNAS = 8
_MAX_READINGS = 2000

Order = tuple[str, ...]
Shape = tuple[int, ...]


@dataclass(frozen=True)
class Known:
    """What the flags, the settings and the file's kind say of the arrays.

    Attributes:
        orders: Those given with --axes.
        active: The `active_carriers`.
        pilots: How many `pilot_carriers` there are.
        matlab: Whether the file is a MAT-file.
    """

    orders: Mapping[str, Order] = field(default_factory=dict)
    fft_size: int | None = None
    antennas: int | None = None
    prefix: int = 0
    active: tuple[int, ...] = ()
    pilots: int = 0
    matlab: bool = False


@dataclass(frozen=True)
class Reading:
    """One way to read all the arrays: the sizes, and the names of each array's longer axes.

    A real array may have one more, `iq`. It is the last if I and Q take turns along another.
    """

    slots: int
    blocks: int
    antennas: int
    fft_size: int
    orders: dict[str, Order]
    senders: int = 1

    def arrange(self, name: str, array: NDArray[Any], first: int | None = None) -> NDArray[Any]:
        """The array with all its axes in the documented order; a view, unless it has `iq`.

        With `first`, only so many blocks of the first slot.
        """
        order, array = self.orders[name], array.squeeze()
        if len(order) > array.ndim:
            array = array.reshape(*array.shape[:-1], -1, 2)
        axes = [axis for axis in _axes(name) if axis != "iq" or axis in order]
        named = (*order, *(axis for axis in axes if axis not in order))
        array = array[(..., *[None] * (len(named) - len(order)))]
        array = array.transpose([named.index(axis) for axis in axes])
        if first is not None:
            array = array[0, :first]
        return join_parts(array[..., 0], array[..., 1]) if "iq" in order else array

    def reordered(self) -> list[str]:
        """The arrays that are not in the documented order."""
        return [
            name
            for name, order in self.orders.items()
            if order != tuple(axis for axis in _axes(name) if axis in order)
        ]

    def __str__(self) -> str:
        slots = f"{self.slots} slots of " * (self.slots > 1)
        antennas = f", {self.antennas} antennas" * (self.antennas > 1)
        senders = f", {self.senders} senders" * (self.senders > 1)
        return f"{slots}{self.blocks} blocks{senders}{antennas}, fft_size {self.fft_size}"


def parse_order(text: str) -> tuple[str, Order]:
    """One --axes value, as an array's name and the names of its axes."""
    name, _, words = (part.strip() for part in text.partition("="))
    if name not in AXES:
        raise FileError(f"--axes: unknown array {shown(name)}; {suggestion(name, AXES)}")
    try:
        order = tuple(
            canonical("block" if word.strip().lower() == "symbol" else word, _axes(name))
            for word in words.split(",")
        )
    except ValueError as error:
        raise FileError(f"--axes {name}: {error}") from None
    if len(set(order)) < len(order):
        raise FileError(f"--axes {name}: got {shown(words)}, which names an axis twice")
    return name, order


def readings_of(
    shapes: Mapping[str, Shape], real: Collection[str], known: Known
) -> Iterator[Reading]:
    """The readings of arrays with these shapes, of which those named in `real` may have `iq`."""
    lengths = {length for shape in shapes.values() for length in shape} | {1}
    lengths = lengths | {n // 2 for name in real for n in shapes[name] if n % 2 == 0}
    sizes = (
        [known.fft_size]
        if known.fft_size
        else [n for n in lengths if MIN_FFT_SIZE <= n <= MAX_FFT_SIZE]
    )
    counts = [known.antennas] if known.antennas else [n for n in lengths if n <= _MAX_ANTENNAS]
    stated = {axis for order in known.orders.values() for axis in order}
    crowds = {1} | {n for n in shapes.get("pilot_grid", ()) if n <= MAX_SENDERS}
    choices = map(sorted, (crowds, lengths, lengths, counts, sizes))
    for senders, slots, blocks, antennas, size in product(*choices):
        # Unless the user says so, a lone axis is that of the blocks.
        unsaid = {"slot"} if slots > 1 else set()
        unsaid |= {"antenna"} if antennas > 1 and not known.antennas else set()
        unsaid |= {"sender"} if senders > 1 else set()
        if blocks == 1 and unsaid - stated and list(shapes) != ["waveform"]:
            continue
        if blocks > 1 and list(shapes) == ["waveform"]:
            continue
        allowed: dict[str, Container[int]] = {
            **dict.fromkeys(("carrier", "row", "column"), (size, len(known.active) or size)),
            "slot": (slots,),
            "block": (blocks,),
            "antenna": (antennas,),
            "sender": (senders,),
            "sample": (size,),
            "time": range(size, max(lengths) + 1),
            "pilot": (known.pilots,),
            "delay": range(1, size + 1),
            "path": range(1, max(lengths) + 1),
            "bit": range(1, MAX_BITS + 1),
            "iq": (1, 2),
        }
        fits = []
        for name, shape in shapes.items():
            fits.append(_orders(name, shape, name in real, known.orders.get(name), allowed, size))
            if not fits[-1]:
                break
        for choice in islice(product(*fits), _MAX_READINGS):
            orders = dict(zip(shapes, (order for order, _ in choice), strict=True))
            used = {axis for order in orders.values() for axis in order}
            if unsaid <= used and (known.fft_size or any(whole for _, whole in choice)):
                yield Reading(slots, blocks, antennas, size, orders, senders)


def _axes(name: str) -> Order:
    return AXES[name] if name in _NEVER_IQ else (*AXES[name], "iq")


def _orders(
    name: str,
    shape: Shape,
    real: bool,
    stated: Order | None,
    allowed: Mapping[str, Container[int]],
    size: int,
) -> list[tuple[Order, bool]]:
    """The namings that give each axis an allowed length, and whether each shows the FFT's size."""
    longer = [length for length in shape if length != 1]
    axes = _axes(name) if real else AXES[name]
    namings = [dict(zip(order, longer, strict=True)) for order in permutations(axes, len(longer))]
    if "iq" in axes and longer and longer[-1] > 2 and longer[-1] % 2 == 0:
        namings += [
            naming | {list(naming)[-1]: longer[-1] // 2, "iq": 2}
            for naming in namings
            if "iq" not in naming
        ]
    optional = {"slot"} if name in _SAME_IN_EVERY_SLOT else set()
    return [
        (tuple(naming), size in map(naming.get, ("sample", "carrier", "row")))
        for naming in namings
        if all(naming.get(axis, 1) in allowed[axis] for axis in {*axes} - optional | {*naming})
        and naming.get("row") == naming.get("column")
        and (stated is None or _agrees(tuple(naming), stated, shape))
    ]


def _agrees(order: Order, stated: Order, shape: Shape) -> bool:
    if ("iq" in order) != ("iq" in stated):
        return False
    if len(stated) == len(shape) and "iq" not in stated:
        return order == tuple(a for a, length in zip(stated, shape, strict=True) if length != 1)
    return order == tuple(axis for axis in stated if axis in order)
