"""A request's outputs, from the equalizer's estimates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import BITS_PER_SYMBOL, Config, Request
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.alphabet import alphabet
from iciwin._receiver.blocks.channels import Transform
from iciwin._receiver.blocks.chunks import run_in_chunks
from iciwin._receiver.quality import effective_sinr_db
from iciwin._receiver.windows.base import Turn
from iciwin_kernels._elementwise import narrow
from iciwin_kernels._equalizers.arrays import Layout
from iciwin_kernels._equalizers.soft import soft_bits

Outputs = dict[str, NDArray[Any]]

DERIVED = frozenset(("gain", "effective_sinr_db", "llr"))
_PER_CARRIER = ("symbols", "variance", "gain", "llr")


def derive(
    config: Config, request: Request, layout: Layout, out: Outputs, threads: int, proceed: Proceed
) -> None:
    """Add the outputs that follow from the `symbols` and their `variance`."""
    wanted, modulation = request.outputs, request.modulation
    symbols, variance = out["symbols"], out["variance"]
    if "gain" in wanted and "gain" not in out:
        out["gain"] = layout.active / (1 + variance)
    if "effective_sinr_db" in wanted:
        bits = layout.data.astype(np.int64) * BITS_PER_SYMBOL.get(modulation or "", 1)
        out["effective_sinr_db"] = effective_sinr_db(variance, bits, not modulation)
    if modulation and "llr" in wanted:
        points = alphabet(modulation, config.bit_mapping)
        out["llr"] = llr = np.empty((*symbols.shape, BITS_PER_SYMBOL[modulation]))

        def work(blocks: slice, _: Turn) -> None:
            proceed()
            soft_bits(symbols[blocks], variance[blocks], layout.data, points, llr[blocks])

        run_in_chunks(work, {}, (len(symbols), config.fft_size, 1), threads)


def present(request: Request, transform: Transform, out: Outputs) -> dict[str, Any]:
    """The wanted outputs, in the caller's carrier order, precision and number of axes."""
    fields = {}
    for name in request.outputs:
        array = out[name]
        if name in _PER_CARRIER:
            array = transform.present(array, request.width)
        if request.single:
            single = np.empty(array.shape, np.complex64 if array.dtype.kind == "c" else np.float32)
            narrow(array.ravel().view(np.float64), single.ravel().view(np.float32))
            array = single
        fields[name] = array if request.batched else array[0, ...]
    return fields
