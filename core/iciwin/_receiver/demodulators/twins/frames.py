"""Twins in a frame without decoders. Their separation gives the frame receiver a start."""

from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from iciwin._contract import IciwinWarning, refuse
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.demodulators.joint.inputs import Grid, SenderLayout
from iciwin._receiver.demodulators.joint.senders import Senders
from iciwin._receiver.demodulators.twins.model import Model
from iciwin._receiver.demodulators.twins.separation import Layouts, Separation
from iciwin._receiver.demodulators.twins.starts import starts

_STARTS = 6  # with 3, nearly half of SC-FDMA's level pairs are lost
_ROUNDS, _ROUNDS_SPREAD = 6, 24  # once the whole grid has been taken in
_SETTLED = 1.5  # a misfit that no other start is needed for
_SYMBOLS, _LEAST_CARRIERS = range(4, 17), 36


def with_twins_separated(
    grid: Grid, senders: Senders, proceed: Proceed
) -> tuple[Senders, list[IciwinWarning]]:
    """Two with identical pilots get their soft bits as priors. RequestError if they cannot."""
    pairs = [at for at in combinations(range(len(senders)), 2) if _alike(*(senders[u] for u in at))]
    if not pairs:
        return senders, []
    twins = [senders[u] for u in pairs[0]]
    if reason := "only two such can be" if pairs[1:] else _obstacle(*twins):
        raise refuse(
            "pilot_grid",
            f"senders {pairs[0][0]} and {pairs[0][1]} have identical pilots, up to a factor, and "
            f"cannot be told apart: {reason}. State only one of them",
        )
    warning = IciwinWarning(
        "poor_fit",
        f"senders {pairs[0][0]} and {pairs[0][1]} have identical pilots, and may not have been "
        "told apart in every symbol. Check their CRCs, or name the standard, whose decoders help",
    )
    if (best := _separation(grid, twins, proceed)) is None:
        return senders, [warning]
    llr, given = best.llr, np.zeros_like(best.llr)
    for row, twin in zip(given, twins, strict=True):
        if twin.prior is not None:
            width = min(twin.prior.shape[-1], llr.shape[-1])
            row[..., :width] = twin.prior[..., :width].clip(-30, 30)
    if np.array_equal(twins[0].bits, twins[1].bits) and np.vdot(llr[::-1] - llr, given) > 0:
        llr = llr[::-1]  # the caller's priors say which is which
    width = max(int(sender.bits.max()) for sender in senders)
    priors = dict(zip(pairs[0], llr + given, strict=True))
    padding = (0, 0), (0, 0), (0, width - llr.shape[-1])
    informed = list(senders)
    for u, prior in priors.items():
        informed[u] = replace(senders[u], prior=np.pad(prior, padding))
    return Senders(informed), [warning] * best.doubtful


def _alike(one: SenderLayout, other: SenderLayout) -> bool:
    first, second = one.pilots.astype(np.complex128), other.pilots.astype(np.complex128)
    return bool(
        abs(np.vdot(first, second)) > 0.9999 * np.linalg.norm(first) * np.linalg.norm(second)
    )


def _obstacle(one: SenderLayout, other: SenderLayout) -> str | None:
    """What puts them beyond the separation, if anything."""
    bits, sizes = np.array([one.bits, other.bits]), abs(one.pilots[one.pilots != 0])
    counts, carriers = np.count_nonzero(one.pilots, axis=1), np.flatnonzero(bits.any(axis=(0, 1)))
    if not np.allclose(one.pilots, other.pilots) or not np.allclose(sizes, sizes[0], rtol=1e-3):
        return "their pilots must be equal, and all of one size"
    if one.bit_mapping != "3gpp" or not np.isin(bits, (0, 2, 4, 6)).all():
        return "their data must be QPSK, 16-QAM or 64-QAM, with 3GPP's bit mapping"
    if not np.array_equal(*(bits > 0)) or not bits.any():
        return "their data must lie on the same elements"
    if len(counts) not in _SYMBOLS or len(carriers) < _LEAST_CARRIERS:
        return f"they need 4 to 16 symbols, and {_LEAST_CARRIERS} carriers"
    if np.count_nonzero(counts) < 2 or 4 * counts.max() < len(carriers):
        return "they need pilots on two symbols, and there on every fourth carrier"
    if one.spread and not (bits[0, bits[0].any(axis=1), carriers[0] : carriers[-1] + 1] > 0).all():
        return "their spread data must fill adjacent carriers"
    return None


def _separation(grid: Grid, twins: list[SenderLayout], proceed: Proceed) -> Separation | None:
    """That from the start that fits best. None if there is no place to start."""
    pilots = np.array([twin.pilots for twin in twins], np.complex128)
    bits = np.array([twin.bits for twin in twins], np.int64)
    layouts, received = Layouts(pilots, bits, twins[0].spread), np.asarray(grid.received, complex)
    if grid.gains is not None:
        received = received * np.exp(-1j * np.angle(grid.gains))[:, None, None]
    model, best = Model(received, pilots[0]), None
    for start in islice(starts(model, layouts, alike=True), _STARTS):
        attempt, rounds = Separation(start), _ROUNDS_SPREAD if layouts.spread else _ROUNDS
        while rounds:
            proceed()
            rounds -= attempt.complete
            attempt.round()
        best = min(best or attempt, attempt, key=lambda each: each.misfit)
        if best.misfit < _SETTLED:
            break
    return best
