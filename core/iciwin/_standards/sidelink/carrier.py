"""What LTE and NR share: resource blocks in a carrier, and the prefixes of a slot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import MAX_FFT_SIZE
from iciwin._contract.standards import BLOCK, FFT_STEP, SLOT
from iciwin._standards.choices import choose
from iciwin._standards.codes import Indices


def place(
    blocks: int, first_block: object, carrier_blocks: int, fft_size: object
) -> tuple[int, dict[str, Any]]:
    """The first resource block, and the receiver's fields for an allocation that starts there.

    Without `first_block`, the allocation is block 0 onwards of a carrier that is just as wide.
    """
    first, lowest = 0, -BLOCK * blocks // 2
    if first_block is not None:
        room = carrier_blocks - blocks
        rule = f"0 to {room}, for {blocks} of the carrier's {carrier_blocks} resource blocks"
        first = choose("first_resource_block", first_block, range(room + 1), rule)
        lowest = BLOCK * first - BLOCK * carrier_blocks // 2
    carriers = tuple(range(lowest, lowest + BLOCK * blocks))
    if fft_size is None:
        fft_size = 1 << (BLOCK * carrier_blocks).bit_length()
    width = 2 * max(-lowest, carriers[-1] + 1)
    sizes = range(-(-width // FFT_STEP) * FFT_STEP, MAX_FFT_SIZE + 1, FFT_STEP)
    rule = f"a multiple of {FFT_STEP}, for whole prefixes, from {sizes[0]} to {sizes[-1]}"
    size = choose("fft_size", fft_size, sizes, rule)
    return first, {"fft_size": size, "cp_length": 9 * size // 128, "active_carriers": carriers}


def slot_prefixes(fft_size: int, spacing_khz: int, slot: int) -> Indices:
    """[14], in samples. The first symbol of each half millisecond has a longer prefix."""
    scale = spacing_khz // 15
    long = (SLOT * slot + np.arange(SLOT)) % (SLOT // 2 * scale) == 0
    return np.asarray((9 + scale * long) * fft_size // 128)


def modulate(
    grid: NDArray[np.complex128], fft_size: int, prefixes: Indices, shift: float = 0.0
) -> NDArray[np.complex128]:
    """[samples, ...] from [B, ..., K] centred carriers, which lie `shift` spacings higher.

    The transform is unitary, so noise of variance σ² in each sample is σ² on each carrier.
    """
    bins = np.zeros((*grid.shape[:-1], fft_size), np.complex128)
    bins[..., np.arange(grid.shape[-1]) - grid.shape[-1] // 2] = grid
    parts = []
    for body, prefix in zip(np.fft.ifft(bins, norm="ortho"), prefixes, strict=True):
        times = np.arange(-prefix, fft_size)
        parts.append(body[..., times] * np.exp(2j * np.pi * shift * times / fft_size))
    return np.ascontiguousarray(np.concatenate(parts, axis=-1).T)


def timing(
    fft_size: int, spacing_khz: int, slot: int, symbols: slice
) -> tuple[Indices, slice, int]:
    """The prefixes of a slot's `symbols`, that slice, and the sample that they start at."""
    prefixes = slot_prefixes(fft_size, spacing_khz, slot)
    return prefixes[symbols], symbols, int((prefixes + fft_size)[: symbols.start].sum())
