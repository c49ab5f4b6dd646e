"""A `pilot_grid` request's senders, checked, on the run of carriers that its active ones span."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import BITS_PER_SYMBOL, Config, Request, check_values, refuse
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.demodulators.joint.inputs import SenderLayout

_MAX_PILOT, _MIN_PILOT = 1e3, 1e-6


class Span:
    """The carriers from the first active one to the last.

    Attributes:
        active: Where the active ones stand among them.
    """

    def __init__(self, carriers: Carriers) -> None:
        self.carriers, places = carriers, carriers.frequencies - carriers.frequencies[0]
        self.width = int(places[-1]) + 1
        self.active: Any = slice(None) if self.width == len(places) else places

    def filled(self, array: NDArray[Any], axis: int = -1) -> NDArray[Any]:
        """An array of the active carriers, with zeros for any inactive ones between them."""
        if array.shape[axis] == self.width:
            return array
        axis %= array.ndim
        out = np.zeros((*array.shape[:axis], self.width, *array.shape[axis + 1 :]), array.dtype)
        out[(slice(None),) * axis + (self.active,)] = array
        return out


def read_senders(config: Config, span: Span, request: Request) -> list[SenderLayout]:
    """RequestError names the first value at fault."""
    carriers, spread = span.carriers, config.spreading == "dft"
    pilots = _pilots(carriers, request.arrays["pilot_grid"])
    bits = _bits(carriers, request, pilots)
    if spread and (mixed := bits.any(axis=-1) & pilots.any(axis=-1)).any():
        raise refuse(
            "pilot_grid",
            f"symbol {np.argwhere(mixed)[0, 0]} has both pilots and data, but with spreading dft a "
            "symbol holds either",
        )
    arrays, given = [span.filled(pilots), span.filled(bits)], request.arrays.get("prior_llr")
    if given is not None:
        arrays.append(span.filled(_prior(carriers, given, bits), -2))
    # A lone sender's DFT spans all active carriers, and each of several senders' spans its own.
    whole = None if request.senders > 1 else np.arange(span.width)[span.active]
    each = zip(*(a.swapaxes(0, 1) if request.senders else a[None] for a in arrays), strict=True)
    return [
        SenderLayout(own[0], own[1], spread, config.bit_mapping, own[2] if own[2:] else None, whole)
        for own in each
    ]


def _pilots(carriers: Carriers, grid: NDArray[Any]) -> NDArray[Any]:
    check_values("pilot_grid", grid, _MAX_PILOT, ", as the data have unit mean power")
    pilots = carriers.rising(grid)
    if pilots.shape != grid.shape and np.count_nonzero(pilots) != np.count_nonzero(grid):
        stray = np.argwhere(grid != carriers.present(pilots, grid.shape[-1]))[0].tolist()
        raise refuse(
            "pilot_grid",
            f"got a pilot at {stray}, which is an inactive carrier; check active_carriers and "
            "carrier_order",
        )
    each = pilots.swapaxes(0, 1) if pilots.ndim == 3 else pilots[None]
    for u, own in enumerate(each):
        if not abs(own).max() > _MIN_PILOT:
            whose = f" for sender {u}" * (pilots.ndim == 3)
            problem = f"got no pilots at all{whose}, expected their values, and 0 elsewhere"
            raise refuse("pilot_grid", problem)
    return pilots


def _bits(carriers: Carriers, request: Request, pilots: NDArray[Any]) -> NDArray[Any]:
    given = request.arrays.get("bits_per_carrier")
    if given is None:
        return np.asarray((pilots == 0) * BITS_PER_SYMBOL[request.modulation or ""])
    bits = carriers.rising(given)
    for bad, expected in (
        (~np.isin(bits, (0, *BITS_PER_SYMBOL.values()), kind="sort"), "0, 1, 2, 4, 6 or 8"),
        ((bits != 0) & (pilots != 0), "0, as pilot_grid has a pilot there"),
    ):
        if bad.any():
            where = np.argwhere(carriers.present(bad, given.shape[-1]))[0].tolist()
            problem = f"got {given[tuple(where)]} at {where}, expected {expected}"
            raise refuse("bits_per_carrier", problem)
    return bits.astype(np.int64, copy=False)


def _prior(carriers: Carriers, given: NDArray[Any], bits: NDArray[Any]) -> NDArray[Any]:
    if given.shape[-1] != (max_qm := max(int(bits.max()), 1)):
        problem = f"got {given.shape[-1]} bits on the last axis, expected {max_qm}, as llr has"
        raise refuse("prior_llr", problem)
    # A decoder may be certain, so infinity is as good as any large value.
    prior = np.clip(given, -1e3, 1e3, dtype=np.float64)
    check_values("prior_llr", prior)
    return carriers.rising(prior, -2)
