"""What the values of a few blocks say about a reading of the arrays.

Arrays here are [blocks, antennas or senders, ...], in the documented order.
"""

from collections.abc import Collection, Mapping
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import MAX_MAGNITUDE
from iciwin_cli._files.layout.axes import AXES, Reading

Arrays = Mapping[str, NDArray[Any]]

_BLOCKS = 64
_ELEMENTS = 2**15
_FEWEST = 64  # values, for a correlation to mean anything


def sample(reading: Reading, arrays: Arrays) -> dict[str, NDArray[Any]]:
    """The first blocks of each array, and for `samples` their `received`."""
    largest = max(array.size for array in arrays.values()) // (reading.slots * reading.blocks)
    blocks = min(_BLOCKS, max(4, _ELEMENTS // max(largest, 1)))
    parts = {
        name: tame(reading.arrange(base, array, blocks))
        for name, array in arrays.items()
        if "block" in AXES[base := name.partition(".")[0]]
    }
    if "samples" in parts:
        parts["received"] = np.fft.fft(parts["samples"], norm="ortho")
    return parts


def tame(array: NDArray[Any]) -> NDArray[np.complex128]:
    """In double precision, with 0 for what is not a usable number."""
    array = array.astype(np.complex128)
    with np.errstate(all="ignore"):
        return np.where(abs(array) <= MAX_MAGNITUDE, array, 0)


def channel_power(parts: Arrays, size: int) -> NDArray[np.float64] | None:
    """|diag(H)|², where the channel is known. That of `taps` or `paths` is in FFT order."""
    if "taps" in parts:
        response = np.fft.fft(parts["taps"].mean(axis=-2), size)
    elif "paths.gain" in parts and parts["paths.gain"].size * size <= 128 * _ELEMENTS:
        doppler = parts["paths.doppler"].real
        gain = parts["paths.gain"] * np.sinc(doppler) * np.exp(1j * np.pi * doppler)
        ramps = np.exp(-2j * np.pi * parts["paths.delay"].real[..., None] * np.fft.fftfreq(size))
        response = np.einsum("bap,bapk->bak", gain, ramps)
    elif "matrix" in parts:
        response = np.einsum("bakk->bak", parts["matrix"])
    elif "response" in parts:
        response = parts["response"]
    else:
        return None
    return np.asarray(abs(response) ** 2)


def likeness(power: NDArray[np.float64], received: NDArray[Any]) -> float:
    """The correlation of the signal's magnitude with the channel's; 0 if either is flat."""
    # An antenna's mean level would be alike in any reading of the other axes.
    first, second = (
        x / (x.mean(axis=(0, 2), keepdims=True) + 1e-300) for x in (np.sqrt(power), abs(received))
    )
    if first.size < _FEWEST or min(first.std(), second.std()) <= 1e-3:
        return 0.0
    return float(np.corrcoef(first.ravel(), second.ravel())[0, 1])


def channel_fits(parts: Arrays, size: int, active: Collection[int]) -> dict[str, float]:
    """`likeness` on the active carriers in each `carrier_order`, where it can be told."""
    power, received = channel_power(parts, size), parts.get("received")
    if power is None or received is None:
        return {}
    used = np.isin(np.arange(size), np.mod(list(active or range(size)), size))
    fits = {}
    for order, mask in ("fft", used), ("centered", np.fft.fftshift(used)):
        in_time = "taps" in parts or "paths.gain" in parts
        expected = np.fft.fftshift(power, -1) if in_time and order == "centered" else power
        both = [
            array[..., mask] if array.shape[-1] == size else array for array in (expected, received)
        ]
        if both[0].shape == both[1].shape:
            fits[order] = likeness(*both)
    return fits


def share_symbols(parts: Arrays) -> bool | None:
    """Whether the first two antennas hear the same data; None if that is unclear.

    If they do, the data cancel in y₀·conj(y₁), which then changes from carrier to carrier only
    with the channel. The medians leave out the blocks that are full of pilots.
    """
    if "received" not in parts or parts["received"].shape[1] < 2:
        return False
    if "pilot_grid" in parts and parts["pilot_grid"].shape[1] > 1:
        return None
    both = parts["received"][:, 0] * parts["received"][:, 1].conj()
    steps = both[:, 1:] * both[:, :-1].conj()
    steps /= abs(steps).sum(axis=1, keepdims=True) + 1e-300
    agreement, by_chance = abs(steps.sum(axis=1)), np.linalg.norm(steps, axis=1)
    if np.median(agreement - np.maximum(0.5, 2.5 * by_chance)) > 0:
        return True
    return False if np.median(agreement - np.minimum(0.3, 1.5 * by_chance)) <= 0 else None


def hears_senders(parts: Arrays, reading: Reading) -> bool:
    """Whether an antenna hears the pilots of a sender with another index, and with other pilots.

    If the senders were in truth slots, each signal would hold only its own slot's pilots.
    The channel cancels in the product of neighbouring pilots' least-squares estimates.
    """
    grid, received = parts["pilot_grid"], parts.get("received")
    if received is None or received.shape[-1] != grid.shape[-1]:
        return False
    # Beside an axis of slots, all antennas would hear the first slot's pilots.
    antennas = reading.antennas if reading.slots == 1 else 1
    for antenna, sender in permutations(range(grid.shape[1]), 2):
        if antenna < antennas:
            pilots = grid[:, sender]
            heard = _steps(received[:, antenna], pilots)
            alike = _steps(grid[:, antenna], pilots)
            by_chance = 3 * np.linalg.norm(heard)
            if abs(heard.sum()) > max(0.25, by_chance) and alike.sum().real < 0.5:
                return True
    return False


def _steps(signal: NDArray[Any], pilots: NDArray[Any]) -> NDArray[Any]:
    """From each pilot's estimate to the next one's, scaled so that the magnitudes add up to 1."""
    estimates = (signal * pilots.conj())[pilots != 0]
    steps = estimates[1:] * estimates[:-1].conj()
    return np.asarray(steps / (abs(steps).sum() + 1e-300))


def more_physical(parts: Arrays, rival: Arrays, prefix: int) -> bool:
    """Whether the channel behaves as one in this reading, and does not do so better in a rival."""
    if "taps" in parts:
        return _roughness(parts["taps"]) < 1.2 * _roughness(rival["taps"])
    if "response" in parts:
        return (
            _outside(parts["response"], prefix) < 0.05 < 0.2 < _outside(rival["response"], prefix)
        )
    return "pilot_grid" not in parts


def less_physical(parts: Arrays, rival: Arrays, prefix: int) -> bool:
    """Whether the channel clearly behaves as one in the rival alone."""
    if "taps" in parts:
        # Taps that repeat from block to block are as smooth as can be, yet prove nothing.
        return 0 < 10 * _roughness(rival["taps"]) < _roughness(parts["taps"])
    return "response" in parts and more_physical(rival, parts, prefix)


def smoother(parts: Arrays, rival: Arrays, prefix: int) -> bool:
    """Whether the channel is far more like one in this reading than in a rival."""
    if "taps" in parts:
        return 3 * _roughness(parts["taps"]) < _roughness(rival["taps"])
    if "response" not in parts:
        return False
    if (still := _is_still(parts["response"])) != _is_still(rival["response"]):
        return still
    return 10 * _outside(parts["response"], prefix) < _outside(rival["response"], prefix)


def _is_still(response: NDArray[Any]) -> bool:
    """One estimate is often repeated for each block, and hardly ever for each carrier."""
    return len(response) > 1 and bool((response == response[0]).all())


def _roughness(taps: NDArray[Any]) -> float:
    """Taps change less from sample to sample than along any other axis."""
    return float(np.mean(abs(np.diff(taps, axis=-2)) ** 2) / (np.mean(abs(taps) ** 2) + 1e-300))


def _outside(response: NDArray[Any], prefix: int) -> float:
    """The share of power at delays outside the prefix. Doppler, unlike delay, has both signs."""
    power = (abs(np.fft.ifft(response)) ** 2).sum(axis=(0, 1))
    return float(power[min(prefix, len(power) // 2) + 1 :].sum() / (power.sum() + 1e-300))
