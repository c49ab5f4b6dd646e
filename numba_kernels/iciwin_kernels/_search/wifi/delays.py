"""Sparse Bayesian learning of the paths' powers, in a basis in which every path is real."""

import math

import numpy as np

from iciwin_kernels._frames.numerics.lapack import PLAIN, TRANSPOSED, multiply
from iciwin_kernels._frames.numerics.scratch import zeros
from iciwin_kernels._jit import Kernel, Real1, Real2, step

_SHARPENINGS = 3


@step
def _covariance(paths: Real2, profile: Real1, weighted: Real2, out: Real2) -> None:
    for row in range(len(paths)):
        for delay in range(len(profile)):
            weighted[row, delay] = paths[row, delay] * profile[delay]
    multiply(weighted, PLAIN, paths, TRANSPOSED, out)


@step
def _whiten(covariance: Real2, columns: Real2) -> None:
    """Multiply by the inverse of the Cholesky factor of the covariance with a noise of 1/2."""
    for j in range(len(covariance)):
        scale = 1 / math.sqrt(max(covariance[j, j], 0.0) + 0.5)
        for k in range(columns.shape[1]):
            columns[j, k] *= scale
        for i in range(j + 1, len(covariance)):
            share = covariance[i, j] * scale
            for k in range(np.uint64(j + 1), np.uint64(i + 1)):
                covariance[i, k] -= share * scale * covariance[k, j]
            upper, lower = columns[j], columns[i]
            for k in range(len(lower)):
                lower[k] -= share * upper[k]


@Kernel
def learn(paths: Real2, heard: Real2, unseen: float, out: Real2) -> None:
    """The covariance, [R, R], of a channel whose `paths` are [R, delays].

    `heard` is [R, 2 A], each antenna's real and imaginary part, with a noise of 1/2 in both
    together. Every delay also gets the share `unseen` of the mean power.
    """
    (rank, delays), parts = paths.shape, heard.shape[1]
    profile, weighted = zeros((delays,), np.float64), zeros((rank, delays), np.float64)
    columns, found = zeros((rank, delays + parts), np.float64), zeros((parts, delays), np.float64)
    for sharpening in range(_SHARPENINGS + 1):
        for row in range(rank):
            for delay in range(delays):
                columns[row, delay] = paths[row, delay]
            for part in range(parts):
                columns[row, delays + part] = heard[row, part]
        if sharpening:
            _covariance(paths, profile, weighted, out)
            _whiten(out, columns)
        multiply(columns[:, delays:], TRANSPOSED, columns[:, :delays], PLAIN, found)
        for delay in range(delays):
            power = gain = 0.0
            for part in range(parts):
                power += found[part, delay] ** 2 * (2 / parts)
            for row in range(rank):
                gain += columns[row, delay] ** 2
            profile[delay] = (
                profile[delay] * math.sqrt(power / gain) if sharpening else power / gain**2
            )
    floor = 0.0
    for delay in range(delays):
        floor += profile[delay] * (unseen / delays)
    for delay in range(delays):
        profile[delay] += floor
    _covariance(paths, profile, weighted, out)
