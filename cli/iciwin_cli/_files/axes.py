"""Works out which axis of each array in a file is which.

Axes of length one carry no information, as MATLAB adds and drops them at will, so only the others
are named. The documented order is taken whenever it fits every array. Any other order is taken
only if it is the one reading that fits.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import permutations, product
from typing import Any

from numpy.typing import NDArray

from iciwin._contract import canonical, shown, suggestion
from iciwin_cli._files.errors import FileError

AXES = {
    "taps": ("block", "sample", "delay"),
    "matrix": ("block", "row", "column"),
    "response": ("block", "carrier"),
    "paths": ("block", "path"),
    "received": ("block", "carrier"),
    "samples": ("block", "sample"),
    "sent": ("block", "carrier"),
    "pilots": ("block", "pilot"),
}
_MIN_FFT_SIZE = 8
_SHOWN_READINGS = 6

Order = tuple[str, ...]
Shape = tuple[int, ...]


@dataclass(frozen=True)
class Reading:
    """One way to read all the arrays: the sizes, and the names of each array's longer axes."""

    blocks: int
    fft_size: int
    orders: dict[str, Order]

    def arrange(self, name: str, array: NDArray[Any]) -> NDArray[Any]:
        """A view of the array with all its axes, in the documented order."""
        order = self.orders[name]
        named = (*order, *(axis for axis in AXES[name] if axis not in order))
        padded = array.squeeze()[(..., *[None] * (len(named) - len(order)))]
        return padded.transpose([named.index(axis) for axis in AXES[name]])

    def reordered(self) -> list[str]:
        """The arrays that are not in the documented order."""
        return [
            name
            for name, order in self.orders.items()
            if order != tuple(axis for axis in AXES[name] if axis in order)
        ]


def parse_order(text: str) -> tuple[str, Order]:
    """One --axes value, as an array's name and the names of its axes."""
    name, _, words = (part.strip() for part in text.partition("="))
    if name not in AXES:
        raise FileError(f"--axes: unknown array {shown(name)}; {suggestion(name, AXES)}")
    try:
        order = tuple(canonical(word, AXES[name]) for word in words.split(","))
    except ValueError as error:
        raise FileError(f"--axes {name}: {error}") from None
    if len(set(order)) < len(order):
        raise FileError(f"--axes {name}: got {shown(words)}, which names an axis twice")
    return name, order


def choose_reading(
    shapes: Mapping[str, Shape], stated: Mapping[str, Order], fft_size: int | None, pilots: int
) -> Reading:
    """The reading of arrays with these shapes, given the orders that the user has `stated`."""
    readings = list(_readings(shapes, stated, fft_size, pilots))
    if not readings:
        raise FileError(_no_fit(shapes, stated, fft_size, pilots))
    documented = [reading for reading in readings if set(reading.reordered()) <= set(stated)]
    # As in a request, a lone matrix of taps is one block, not many blocks of one delay.
    whole = [reading for reading in documented if _has_every_axis(reading, shapes)]
    for candidates in (whole, documented, readings):
        if len(candidates) == 1:
            return candidates[0]
    raise FileError(_several_fit(shapes, documented or readings))


def _readings(
    shapes: Mapping[str, Shape], stated: Mapping[str, Order], fft_size: int | None, pilots: int
) -> Iterator[Reading]:
    lengths = sorted({length for shape in shapes.values() for length in shape} | {1})
    sizes = [fft_size] if fft_size else [n for n in lengths if n >= _MIN_FFT_SIZE]
    for blocks, size in product(lengths, sizes):
        allowed = dict.fromkeys(("sample", "carrier", "row", "column"), range(size, size + 1)) | {
            "block": range(blocks, blocks + 1),
            "pilot": range(pilots, pilots + 1),
            "delay": range(1, size + 1),
            "path": range(1, lengths[-1] + 1),
        }
        fits = [_orders(name, shape, stated.get(name), allowed) for name, shape in shapes.items()]
        for orders in product(*fits):
            yield Reading(blocks, size, dict(zip(shapes, orders, strict=True)))


def _orders(
    name: str, shape: Shape, stated: Order | None, allowed: Mapping[str, range]
) -> list[Order]:
    """Every naming of an array's longer axes that gives each axis an allowed length."""
    longer = [length for length in shape if length != 1]
    orders = []
    for order in permutations(AXES[name], len(longer)):
        lengths = dict(zip(order, longer, strict=True))
        if all(lengths.get(axis, 1) in allowed[axis] for axis in AXES[name]) and (
            stated is None or _agrees(order, stated, shape)
        ):
            orders.append(order)
    return orders


def _agrees(order: Order, stated: Order, shape: Shape) -> bool:
    if len(stated) == len(shape):
        return order == tuple(a for a, length in zip(stated, shape, strict=True) if length != 1)
    return order == tuple(axis for axis in stated if axis in order)


def _has_every_axis(reading: Reading, shapes: Mapping[str, Shape]) -> bool:
    name, shape = next(iter(shapes.items()))
    if len(shape) == len(AXES[name]):
        return shape[0] == reading.blocks
    return len(shape) == len(AXES[name]) - 1 and reading.blocks == 1


def _listing(shapes: Mapping[str, Shape]) -> str:
    return ", ".join(f"{name} {list(shape)}" for name, shape in shapes.items())


def _no_fit(
    shapes: Mapping[str, Shape], stated: Mapping[str, Order], fft_size: int | None, pilots: int
) -> str:
    expected = ", ".join(f"{name} [{', '.join(stated.get(name, AXES[name]))}]" for name in shapes)
    message = f"got shapes {_listing(shapes)}, which do not fit {expected}"
    message += "" if stated else " in any order"
    message += f", with fft_size {fft_size or f'at least {_MIN_FFT_SIZE}'}"
    if "pilots" in shapes:
        message += f" and {pilots} pilot_carriers"
    for spare in ("sent", "pilots"):
        rest = {name: shape for name, shape in shapes.items() if name != spare}
        if spare in shapes and any(_readings(rest, stated, fft_size, pilots)):
            return f"{message}; all but {spare} fit, and --ignore {spare} leaves it out"
    return message


def _several_fit(shapes: Mapping[str, Shape], readings: list[Reading]) -> str:
    open_names = [name for name in shapes if len({r.orders[name] for r in readings}) > 1]
    lines = [f"the shapes {_listing(shapes)} can be read in {len(readings)} ways; choose with"]
    for reading in readings[:_SHOWN_READINGS]:
        flags = " ".join(f"--axes {name}={','.join(reading.orders[name])}" for name in open_names)
        lines.append(f"  {flags}  ({reading.blocks} blocks, fft_size {reading.fft_size})")
    if len(readings) > _SHOWN_READINGS:
        lines.append("  or another order, written in the same way")
    return "\n".join(lines)
