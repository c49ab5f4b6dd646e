"""What the equalizers take and give, beside a channel and its window. A counts the antennas."""

from typing import NamedTuple

from iciwin_kernels._jit import Complex1, Complex2, Given2, Given3, Int1, Real1, Real2


class Layout(NamedTuple):
    """What each of the N carriers is for.

    Attributes:
        active: [N], 1.0 on active carriers and 0.0 elsewhere.
        data: [N], likewise for those that carry data.
        pilot_bins: [P].
        spread: The active carriers in rising frequency if they hold a DFT, else empty.
        nearest: [N], each carrier's nearest active one; empty if all are active.
    """

    active: Real1
    data: Real1
    pilot_bins: Int1
    spread: Int1
    nearest: Int1


class Signal(NamedTuple):
    """What was received, and what is known of what was sent.

    Attributes:
        values: [B, A, N], after the FFT; or before it if `in_time`, when all carriers are active.
        pilots: [B, P], or [0, 0] if their values are not known.
    """

    values: Given3
    in_time: bool
    pilots: Given2


class Seam(NamedTuple):
    """What a transform smaller than the link's gets wrong, where its two ends meet.

    A gain that ends a block `jump` above its start leaks from carrier k to carrier n by
    i jump turns[n] conj(turns[k]) Σ_r rows[r, n] columns[r, k] more than that transform has it.
    All are empty for the link's own transform.
    """

    rows: Real2
    columns: Real2
    turns: Complex1


class Estimates(NamedTuple):
    """An equalizer's outputs.

    Attributes:
        symbols: [B, N].
        variance: [B, N].
        misfit: [B], the mean squared distance from what could have been sent, in variances.
        deaf: [B], 1.0 where the inactive carriers were left out, and 0.0 where they were used.
    """

    symbols: Complex2
    variance: Real2
    misfit: Real1
    deaf: Real1
