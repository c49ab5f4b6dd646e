"""Checks that the signal lies on the carriers where the configuration expects it.

MATLAB's and Sionna's grids rise in frequency, whereas `carrier_order` is `fft` by default.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin import Config
from iciwin_cli._files.errors import FileError
from iciwin_cli._files.layout import evidence
from iciwin_cli._files.layout.axes import Reading

_SAY_WHICH = (
    "give --carrier-order centered if the carriers rise in frequency, as in MATLAB's and Sionna's "
    "grids, or else --carrier-order fft"
)


def places_of(config: Config, carriers: Iterable[int]) -> NDArray[np.bool_]:
    """[fft_size], where these carriers stand on a file's whole carrier axis."""
    mask = np.zeros(config.fft_size, bool)
    mask[list(carriers)] = True
    return np.fft.fftshift(mask) if config.carrier_order == "centered" else mask


def active_places(config: Config) -> NDArray[np.bool_]:
    """`places_of` the active carriers."""
    return places_of(config, config.active_carriers or range(config.fft_size))


def check_carriers(
    config: Config, reading: Reading, arrays: evidence.Arrays, stated: bool
) -> list[str]:
    """Refuse signs of another order. If the user has `stated` this one, return them instead."""
    parts = evidence.sample(reading, arrays)
    if "samples" in parts:
        del parts["received"]  # is in FFT order, whatever the file's
    if doubt := _empty_carriers(config, parts) or _other_order(config, parts):
        if stated:
            return [f"{doubt}; check carrier_order and active_carriers"]
        raise FileError(f"carrier_order: {doubt}; {_SAY_WHICH}", field="carrier_order")
    if not stated and (doubt := _broken_band(config, reading, parts)):
        raise FileError(f"carrier_order: {doubt}; {_SAY_WHICH}", field="carrier_order")
    return []


def _empty_carriers(config: Config, parts: evidence.Arrays) -> str | None:
    size, active = config.fft_size, active_places(config)
    if "received" not in parts or parts["received"].shape[-1] != size:
        return None
    power = np.mean(abs(parts["received"]) ** 2, axis=(0, 1))
    half = size // 2
    for shift in (half, -half, half - 1, -half - 1, -1):
        other = np.roll(active, shift)
        lost, gained = power[active & ~other], power[other & ~active]
        # Deep fades are few, and a neighbour's signal does not leave the active carriers empty.
        # A fade, unlike the band's edge, takes the next carrier with it.
        if shift == -1:
            gained = np.minimum(gained, power[np.roll(active & ~other, -1)])
        if lost.size and np.quantile(lost, 0.75) < 0.1 * np.quantile(gained, 0.25):
            where = "one carrier lower" if shift == -1 else "half the band away"
            return (
                f"active carriers are empty, and the signal lies {where} (note that "
                "active_carriers are frequencies with 0 at DC, not positions in the array)"
            )
    return None


def _other_order(config: Config, parts: evidence.Arrays) -> str | None:
    if "received" not in parts or {"taps", "paths.gain"}.isdisjoint(parts):
        return None
    fits = evidence.channel_fits(parts, config.fft_size, config.active_carriers or ())
    other = "centered" if config.carrier_order == "fft" else "fft"
    if fits and fits[other] > 0.5 and fits[config.carrier_order] < 0.6 * fits[other]:
        return (
            f"the signal's strength follows the channel's in {other} order (correlation "
            f"{fits[other]:.2f}), not in {config.carrier_order} order "
            f"({fits[config.carrier_order]:.2f})"
        )
    return None


def _broken_band(config: Config, reading: Reading, parts: evidence.Arrays) -> str | None:
    """An axis of just the active carriers has, in FFT order, DC's neighbours at its two ends."""
    active = active_places(config)
    count, upper = int(active.sum()), int(active[: (config.fft_size + 1) // 2].sum())
    grids = {n: parts[n] for n in ("received", "response", "pilot_grid") if n in parts}
    narrow = [name for name, grid in grids.items() if grid.shape[-1] < config.fft_size]
    if not narrow or upper in (0, count):
        return None
    doubt = f"{narrow[0]} holds only the active carriers, on both sides of DC"
    if not {*narrow}.isdisjoint(reading.reordered()):
        return doubt
    rows: list[NDArray[Any]] = []
    if "response" in narrow:
        rows = list(grids["response"])
    elif {"received", "pilot_grid"} <= {*narrow}:
        pairs = zip(grids["received"], grids["pilot_grid"][:, 0], strict=True)
        rows = [y[:, x != 0] / x[x != 0] for y, x in pairs if np.count_nonzero(x) > count / 5]
    across_ends = sum(np.mean(abs(row[:, 0] - row[:, -1]) ** 2) for row in rows)
    between_neighbours = sum(np.mean(abs(np.diff(row)) ** 2) for row in rows)
    if across_ends > 6 * between_neighbours:
        return f"{doubt}, and its two ends do not look like neighbours"
    return None
