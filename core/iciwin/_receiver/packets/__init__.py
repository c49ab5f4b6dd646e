"""From a signal to packets: find them, read their control, decode, cancel and combine."""

from itertools import chain
from typing import Any

import numpy as np

from iciwin._contract import MAX_MAGNITUDE, Config, IciwinWarning, Request, check_values
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.packets.sync.edges import cut_packets


def receive_packets(
    config: Config, request: Request, statistics: Statistics, proceed: Proceed
) -> tuple[dict[str, Any], Statistics]:
    """The result's fields, and the statistics with the new HARQ buffer."""
    assert config.standard is not None
    ((field, signal),) = request.arrays.items()
    signal = np.ascontiguousarray(signal)  # or sums, and so last bits, follow its layout
    # One pass over the signal clears nearly all.
    if signal.dtype.kind != "c" or not float(np.vdot(signal, signal).real) < MAX_MAGNITUDE**2 / 2:
        check_values(field, signal)
    receive = config.standard.load("receive")
    packets, warnings, statistics = receive(config, signal, request, statistics, proceed)
    if field == "waveform" and request.transmissions is None:
        warnings = chain(warnings, cut_packets(config, signal, packets))
    first: dict[str, IciwinWarning] = {}
    for warning in warnings:  # a waveform may hold thousands of packets with one fault
        first.setdefault(warning.code, warning)
    return {"packets": tuple(packets), "warnings": tuple(first.values())}, statistics
