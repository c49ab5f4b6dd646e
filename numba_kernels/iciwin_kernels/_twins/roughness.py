"""The noise on known elements, from second differences across the carriers. It needs no channel."""

from iciwin_kernels._jit import BriefKernel, Complex1, Complex2, Given3, Int1, inlined, step

_STEP = 2  # carriers, as NR's pilots lie


@inlined
def _energy(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@step
def _of_row(heard: Complex2, left: int, sent: Complex1, turn: complex) -> float:
    total, count, stride = 0.0, 1e-9, turn * turn
    for k in range(_STEP, len(sent) - _STEP, _STEP):
        before, here, after = sent[k - _STEP], sent[k], sent[k + _STEP]
        # The difference of y/x, times the three x, so that nothing is divided by a small one.
        low, middle = here * after * stride, -2 * before * after
        high, at = before * here * stride.conjugate(), left + k
        gain = _energy(low) + _energy(middle) + _energy(high)
        if gain > 0:
            missed = 0.0
            for a in range(len(heard)):
                miss = low * heard[a, at - _STEP] + middle * heard[a, at]
                missed += _energy(miss + high * heard[a, at + _STEP])
            total, count = total + missed / gain, count + len(heard)
    return total / count


@BriefKernel
def roughness(
    slot: Given3, top: int, left: int, sent: Complex2, rows: Int1, turn: complex
) -> tuple[float, float]:
    """The noise's variance on these `rows` of a sender's grid, and on the rows after them.

    Args:
        slot: [14, A, carriers], in which the grid `sent`, [B, K], starts at `top` and `left`.
        turn: What the sender's mean delay does from one carrier to the next.
    """
    on = after = 0.0
    for row in rows:
        on += _of_row(slot[top + row], left, sent[row], turn)
        after += _of_row(slot[top + row + 1], left, sent[row + 1], turn)
    return on / len(rows), after / len(rows)
