"""The two halves of a circular convolution by FFT, for a length that is a power of two.

Between them the frequencies stand in bit-reversed order, which saves sorting them.
`roots[i]` is exp(-2πi i / length).
"""

from iciwin_kernels._frames.arrays import Row
from iciwin_kernels._jit import step
from iciwin_kernels._lanes import LaneArray, conj
from iciwin_kernels._lanes.arithmetic import times_i


@step
def _butterflies(values: LaneArray) -> None:
    for i in range(0, len(values), 2):
        values[i], values[i + 1] = values[i] + values[i + 1], values[i] - values[i + 1]


@step
def to_frequency(values: LaneArray, roots: Row) -> None:
    """In place, by decimation in frequency."""
    size = span = len(values)
    while span >= 4:
        quarter, stride = span // 4, size // span
        for start in range(0, size, span):
            for j in range(quarter):
                i, phase = start + j, j * stride
                a, c = values[i], values[i + 2 * quarter]
                b, d = values[i + quarter], values[i + 3 * quarter]
                values[i] = (a + c) + (b + d)
                values[i + quarter] = ((a + c) - (b + d)) * roots[2 * phase]
                values[i + 2 * quarter] = ((a - c) - times_i(b - d)) * roots[phase]
                values[i + 3 * quarter] = ((a - c) + times_i(b - d)) * roots[3 * phase]
        span = quarter
    if span == 2:
        _butterflies(values)


@step
def from_frequency(values: LaneArray, roots: Row) -> None:
    """The adjoint of `to_frequency`, which is its inverse times the length."""
    size = quarter = len(values)
    while quarter >= 4:
        quarter //= 4
    if quarter == 2:
        _butterflies(values)
    while quarter < size:
        stride = size // (4 * quarter)
        for start in range(0, size, 4 * quarter):
            for j in range(quarter):
                i, phase = start + j, j * stride
                a, b = conj(values[i]), conj(values[i + quarter]) * roots[2 * phase]
                c = conj(values[i + 2 * quarter]) * roots[phase]
                d = conj(values[i + 3 * quarter]) * roots[3 * phase]
                values[i] = conj((a + b) + (c + d))
                values[i + 2 * quarter] = conj((a + b) - (c + d))
                values[i + quarter] = conj((a - b) - times_i(c - d))
                values[i + 3 * quarter] = conj((a - b) + times_i(c - d))
        quarter *= 4
