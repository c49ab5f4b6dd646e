"""A `pilot_grid` request's values, checked, on the run of carriers that its active ones span."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import BITS_PER_SYMBOL, Config, Request, check_values, refuse
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.waveform import symbol_gains

_MAX_PILOT = 1e3
_MIN_PILOT = 1e-6
_MAX_PRIOR = 30.0
_MIN_SIGNAL = 0.1  # of the noise
_SILENCE = 1e-200


@dataclass(frozen=True, slots=True)
class Known:
    """What is known of a frame before it is heard. Grids are [B, span].

    Attributes:
        active: Where the active carriers stand in the span.
        prior: [B, span, bits], a decoder's soft bits, if there are any.
        spread: Whether the data are spread by a DFT.
    """

    active: NDArray[np.int64] | slice
    pilots: NDArray[np.complex128]
    bits: NDArray[np.int64]
    prior: NDArray[np.float64] | None
    spread: bool
    bit_mapping: str


class Scaled(NamedTuple):
    """A frame's grid, [B, A, span], with about unit signal power at each antenna.

    Attributes:
        power: [A], what that power was.
        scales: [B, A, 1], what the grid was divided by.
        noise: [A], as stated and likewise scaled, or None.
        exposure: [B], how `symbol_gains` have scaled each symbol's noise.
    """

    received: NDArray[np.complex128]
    power: NDArray[np.float64]
    scales: NDArray[Any]
    noise: NDArray[np.float64] | None
    exposure: NDArray[Any]


def scale(request: Request, known: Known, received: NDArray[np.complex128]) -> Scaled:
    """Take out `symbol_gains`, and each antenna's own level."""
    gains = symbol_gains(request)
    exposure, sent = abs(gains) ** -2.0, abs(known.pilots) ** 2 + (known.bits > 0)
    heard = received if sent.all() else received * (sent > 0)[:, None]
    power = exposure @ np.vecdot(heard, heard).real / sent.sum()
    noise = request.noise_variance * (exposure @ (sent > 0).sum(axis=1)) / sent.sum()
    power = np.maximum(power - noise, _MIN_SIGNAL * noise) + _SILENCE
    scales = gains[:, None, None] * np.sqrt(power)[:, None]
    stated = None if request.estimates_noise else request.noise_variance / power
    return Scaled(received * (1 / scales), power, scales, stated, exposure)


def span(carriers: Carriers) -> tuple[int, NDArray[np.int64] | slice]:
    """The number of carriers from the first active one to the last, and those that are active."""
    places = carriers.frequencies - carriers.frequencies[0]
    width = int(places[-1]) + 1
    return width, slice(None) if width == len(places) else places


def spanned(carriers: Carriers, array: NDArray[Any], dtype: type, axis: int = -1) -> NDArray[Any]:
    """An array of the active carriers, with zeros for any inactive ones between them."""
    (width, active), axis = span(carriers), axis % array.ndim
    out: NDArray[Any] = np.zeros((*array.shape[:axis], width, *array.shape[axis + 1 :]), dtype)
    out[(slice(None),) * axis + (active,)] = array
    return out


def read_known(config: Config, carriers: Carriers, request: Request) -> Known:
    """RequestError names the first value at fault."""
    pilots = _pilots(carriers, request.arrays["pilot_grid"])
    bits = _bits(carriers, request, pilots)
    if config.spreading == "dft" and (mixed := bits.any(axis=1) & pilots.any(axis=1)).any():
        raise refuse(
            "pilot_grid",
            f"symbol {mixed.argmax()} has both pilots and data, but with spreading dft a symbol "
            "holds either",
        )
    prior = request.arrays.get("prior_llr")
    return Known(
        span(carriers)[1],
        spanned(carriers, pilots, np.complex128),
        spanned(carriers, bits, np.int64),
        None if prior is None else spanned(carriers, _prior(carriers, prior, bits), np.float64, 1),
        config.spreading == "dft",
        config.bit_mapping,
    )


def _pilots(carriers: Carriers, grid: NDArray[Any]) -> NDArray[Any]:
    check_values("pilot_grid", grid, _MAX_PILOT, ", as the data have unit mean power")
    pilots = carriers.rising(grid)
    if np.count_nonzero(pilots) != np.count_nonzero(grid):
        stray = np.argwhere(grid != carriers.present(pilots, grid.shape[1]))[0].tolist()
        raise refuse(
            "pilot_grid",
            f"got a pilot at {stray}, which is an inactive carrier; check active_carriers and "
            "carrier_order",
        )
    if not abs(pilots).max() > _MIN_PILOT:
        raise refuse("pilot_grid", "got no pilots at all, expected their values, and 0 elsewhere")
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
            where = np.argwhere(carriers.present(bad, given.shape[1]))[0].tolist()
            problem = f"got {given[tuple(where)]} at {where}, expected {expected}"
            raise refuse("bits_per_carrier", problem)
    return bits


def _prior(carriers: Carriers, given: NDArray[Any], bits: NDArray[Any]) -> NDArray[Any]:
    if given.shape[2] != (widest := max(int(bits.max()), 1)):
        problem = f"got {given.shape[2]} bits on the last axis, expected {widest}, as llr has"
        raise refuse("prior_llr", problem)
    # A decoder may be certain, so infinity is as good as any large value.
    prior = np.clip(given, -_MAX_PRIOR, _MAX_PRIOR, dtype=np.float64)
    check_values("prior_llr", prior)
    return carriers.rising(prior, 1)
