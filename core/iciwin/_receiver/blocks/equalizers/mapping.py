"""Checks that BPSK lies on the axis that the session's `bit_mapping` gives it."""

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import IciwinWarning

_ENOUGH = 8  # symbols
_ALIGNED = 0.8  # of the symbols' power, in their mean square
# For each mapping: the square of the other one's points, and what to say of it.
_OTHER = {
    "3gpp": (1, "on the real axis, but 3GPP's BPSK lies on the diagonal", "802.11"),
    "802.11": (1j, "on the diagonal, but 802.11's BPSK lies on the real axis", "3gpp"),
}


def mapping_warnings(symbols: NDArray[np.complex128], mapping: str) -> tuple[IciwinWarning, ...]:
    """One, if these data symbols are evidently the other mapping's."""
    square, place, other = _OTHER[mapping]
    along, power = (np.sum(symbols**2) / square).real, np.sum(abs(symbols) ** 2)
    if symbols.size < _ENOUGH or along <= _ALIGNED * power:
        return ()
    detail = (
        f"the symbols lie {place}, so their variance is too high and their soft bits are wrong. "
        f"Set bit_mapping to {other}"
    )
    return (IciwinWarning("poor_fit", detail),)
