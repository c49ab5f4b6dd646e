"""A second try for soft bits whose scale is far from that of log-likelihood ratios."""

from collections.abc import Callable

import numpy as np

from iciwin._standards.codes.base import Bits, Soft

_SAMPLED = 1000
# Soft bits claim to know a share of the word, and the code needs its rate. The ratio of the two,
# as odds, is near the middle one of these where an honest word can just be decoded. An honest word
# 1.5 dB weaker than that also looks timid, and is decoded twice: a lower bound loses timid words.
_TIMID, _HONEST, _BOLD = 1.0, 2.0, 3.5
_GAINS = 2 ** np.arange(-4, 5.1, 1 / 3)[:, None]  # of the median


def at_any_scale(
    decode: Callable[[Soft], tuple[Bits, bool]], beliefs: Soft, soft: bool, payload_bits: int
) -> tuple[Bits, bool]:
    """`decode(beliefs)`, and if that fails and their scale may be why, once more at another scale.

    `decode` changes its argument only with `soft`. The second try counts only if it passes.
    """
    heard = beliefs.copy() if soft else beliefs
    payload, ok = decode(beliefs)
    if ok or (scaled := _rescaled(heard, payload_bits)) is None:
        return payload, ok
    posterior = scaled.copy()
    other, ok = decode(posterior)
    if ok:
        beliefs[:] = heard + (posterior - scaled)
    return other if ok else payload, ok


def _rescaled(beliefs: Soft, payload_bits: int) -> Soft | None:
    parity = np.count_nonzero(beliefs != 0) - payload_bits
    sample = beliefs[:: len(beliefs) // _SAMPLED | 1]
    if parity <= 0 or not (count := np.count_nonzero(sample != 0)):
        return None
    timid, honest, bold = (1 / (1 + parity / (r * payload_bits)) for r in (_TIMID, _HONEST, _BOLD))
    means = np.tanh(sample / 2)
    if timid < float(means @ means) / count < bold:
        return None
    sizes = np.abs(sample[sample != 0]).astype(np.float64)
    typical = np.partition(sizes, count // 2)[count // 2]
    claims = np.square(np.tanh(_GAINS * (sizes / (2 * typical)))).mean(axis=1)
    gain = _GAINS[np.abs(claims - honest).argmin(), 0] / typical
    scaled: Soft = np.clip(gain * beliefs.astype(np.float64), -1e3, 1e3).astype(np.float32)
    return scaled
