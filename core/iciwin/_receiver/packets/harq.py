"""HARQ's soft combining: a transmission is decoded alone, or with its packet's earlier ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from iciwin._receiver.harq_buffer import (
    KEY_LENGTH,
    STEPS,
    HarqBuffer,
    HarqEntry,
    bounded,
    current_loan,
)
from iciwin._standards import Bits, HarqProcess, SlotTransmission, Soft
from iciwin_kernels._packets.mapping import look_up

# No code gets by with less information than its payload. The rest is room for timid soft bits.
_HOPELESS = 0.7
_MOST_COMPARED = 4  # stored packets of one process
_COPY = 0.4  # a copy has up to 0.3 of the expected differences, and a retransmission over 0.55
_SURE = 0.9  # no two soft bits are trusted further to agree
_BEYOND_CHANCE = 6  # standard deviations; wrong words scatter by about 1.2 of them
_SAMPLED = 5000  # the information of a longer word is judged by a sample
_LARGEST_COUNT = 2**16

# The information of a soft bit, by its size in STEPS.
_WRONG = 1 / (1 + np.exp((np.arange(64) + 0.5) / STEPS))
_INFORMATION = 1 + _WRONG * np.log2(_WRONG) + (1 - _WRONG) * np.log2(1 - _WRONG)
_INFORMATION[0] = 0


class Decoding(NamedTuple):
    """One try of the decoder.

    Attributes:
        payload: If it passed its check.
        beliefs: This transmission's soft bits of the code's word.
        earlier: The stored packet that it was combined with.
        extrinsic: [B, L, K, bits], if the decoder ran and failed.
        information: What the soft bits know, over the payload's bits.
    """

    payload: Bits | None
    beliefs: Soft
    earlier: HarqEntry | None
    extrinsic: Soft | None
    information: float


def decode(sent: SlotTransmission, llr: Soft, process: HarqProcess, buffer: HarqBuffer) -> Decoding:
    """Decode `llr`, [B, L, K, bits]."""
    _consult(process)
    pssch, mapping = sent.pssch, sent.pssch.mapping
    heard = mapping.gather(llr, pssch.flips)
    own = mapping.beliefs(heard)
    buffer = buffer if process.may_precede else ()
    earlier = _earlier(own, [process.key], process.ndi, buffer)
    # These are mostly other senders' packets, so they count only if the sum decodes.
    unlikely = _earlier(own, process.rare_keys, process.ndi, buffer)
    best = None
    for stored in [*earlier, None, *unlikely]:
        beliefs = own.copy()
        if stored:
            beliefs += stored.soft / np.float32(STEPS)
        information = _information(beliefs) / sent.payload_bits
        extrinsic = None
        if information > _HOPELESS:
            code = mapping.code.combining(beliefs) if stored else mapping.code
            payload, ok = code.decode(beliefs, True)
            if ok and (not stored or _bears_out(own, beliefs)):
                return Decoding(payload, own, stored, None, information)
            if not ok and not best and len(earlier) < 2:
                extrinsic = mapping.extrinsic(beliefs, heard, pssch.flips, pssch.bits.shape)
        # Of several that might be its packet, none is given up.
        only = stored if len(earlier) == 1 else None
        best = best or Decoding(None, own, only, extrinsic, information)
    assert best
    return best


def information(sent: SlotTransmission, llr: Soft) -> float:
    """What soft bits know, over the payload's bits, even if their second stage is unread."""
    mapping = sent.pssch.mapping
    return _information(mapping.gather(llr, sent.pssch.flips)) / sent.payload_bits


def may_combine(decoding: Decoding, process: HarqProcess, buffer: HarqBuffer) -> bool:
    """Whether the buffer may hold an earlier transmission."""
    keys = _consult(process)
    alike = (each for each in buffer if each.key in keys and each.ndi == process.ndi)
    return process.may_precede and not all(_is_copy(decoding.beliefs, each) for each in alike)


def updated(buffer: HarqBuffer, decoding: Decoding, process: HarqProcess) -> HarqBuffer:
    """The buffer after a transmission's last try."""
    key, earlier = _consult(process)[0], decoding.earlier

    def is_over(stored: HarqEntry) -> bool:
        return stored is earlier or (
            stored.key == key and (stored.ndi != process.ndi or _is_copy(decoding.beliefs, stored))
        )

    buffer = tuple(stored for stored in buffer if not is_over(stored))
    if decoding.payload is not None or not process.may_follow:
        return buffer
    steps = np.rint(STEPS * decoding.beliefs) + (earlier.soft if earlier else 0)
    if not steps.any():
        return buffer
    count = min(earlier.transmissions + 1, _LARGEST_COUNT) if earlier else 1
    entry = HarqEntry(key, process.ndi, count, steps.clip(-127, 127).astype(np.int8))
    return (*buffer, entry) if current_loan() else bounded((*buffer, entry))


def _consult(process: HarqProcess) -> list[tuple[int, ...]]:
    """Its keys, the usual one first. The lender of a buffer is told of them."""
    keys = [_padded(key) for key in (process.key, *process.rare_keys)]
    if loan := current_loan():
        loan.keys.update(keys)
    return keys


def _padded(key: tuple[int, ...]) -> tuple[int, ...]:
    return key + (0,) * (KEY_LENGTH - len(key))


def _information(beliefs: Soft) -> float:
    stride = 5 if len(beliefs) > _SAMPLED else 1
    return stride * look_up(beliefs, stride, STEPS, _INFORMATION)


def _earlier(
    own: Soft, keys: Sequence[tuple[int, ...]], ndi: int, buffer: HarqBuffer
) -> list[HarqEntry]:
    """The stored packet with such a key that the soft bits agree with best, or all that they may.

    A sender may reuse its process with no sign of it, and LTE's senders have no names. Redundancy
    versions that share no bits cannot be compared, so then only the decoder can tell.
    """
    if not (keys and buffer):
        return []
    wanted = [(_padded(key), ndi, len(own)) for key in keys]
    matches = [each for each in buffer if (each.key, each.ndi, len(each.soft)) in wanted]
    matches = [each for each in matches[-_MOST_COMPARED:] if not _is_copy(own, each)]
    # The log-likelihood of one packet, over that of two.
    evidence = [float(np.log1p(_SURE * _agreement(own, each)).sum()) for each in matches]
    most = max([0.0, *evidence])
    return [each for each, weight in zip(matches, evidence, strict=True) if weight == most][::-1]


def _agreement(own: Soft, stored: HarqEntry) -> Soft:
    return np.asarray(np.tanh(own / 2) * np.tanh(stored.soft / np.float32(2 * STEPS)))


def _is_copy(own: Soft, stored: HarqEntry) -> bool:
    """Whether they differ in far fewer bits than two with noise of their own would."""
    if len(own) != len(stored.soft):
        return False
    alike = _agreement(own, stored)
    expected = (np.count_nonzero(alike) - np.abs(alike).sum()) / 2
    return bool(np.count_nonzero(alike < 0) < _COPY * expected - 3)


def _bears_out(own: Soft, posterior: Soft) -> bool:
    """Whether this transmission carries the decoded word, and not just the stored one did.

    Honest soft bits of that word agree with it by their energy. Those of another word agree by
    chance, with that energy as the variance, which for faint ones can be a good part of it.
    """
    soft = np.tanh(own / 2)
    energy, agreement = float(soft @ soft), float(soft @ np.sign(posterior - own))
    return agreement > max(0.25 * energy, _BEYOND_CHANCE * energy**0.5)
