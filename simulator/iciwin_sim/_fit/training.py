"""Fits the network's weights to the outcomes of scenes."""

import numpy as np
from numpy.typing import NDArray

from iciwin_sim._fit.features import OUTPUTS, Integers, Reals, logistic

# The mean of several small networks errs less than one large one, and is still one hidden layer.
_NETWORKS, _UNITS = 4, 8
_HIDDEN_DECAY, _OUTPUT_DECAY = 3.0, 0.4
_STEPS = 250


def train(
    seen: Reals, first: Integers, decoded: NDArray[np.bool_], control: NDArray[np.bool_]
) -> tuple[Reals, Reals]:
    """The hidden layer's weights and the outputs', as `logits` takes them."""
    from iciwin._receiver import single_threaded

    labels = np.stack([control, decoded, decoded], axis=1)
    everyone = np.ones_like(control)
    counted = np.stack([everyone, control & (first < 0), (first >= 0) & ~decoded[first]], axis=1)
    mean = seen.mean(axis=0)
    inputs = np.column_stack([seen - mean, everyone])
    with single_threaded():
        layers = [_network(inputs, labels, counted, seed) for seed in range(_NETWORKS)]
    hidden = np.vstack([each for each, _ in layers])
    hidden[:, -1] -= hidden[:, :-1] @ mean
    bias = sum(each[:, -1:] for _, each in layers)
    return hidden, np.hstack([*(each[:, :-1] for _, each in layers), bias]) / _NETWORKS


def _network(
    inputs: Reals, labels: NDArray[np.bool_], counted: NDArray[np.bool_], seed: int
) -> tuple[Reals, Reals]:
    """The most likely weights, under a Gaussian prior."""
    from scipy.optimize import minimize

    split = _UNITS * inputs.shape[1]
    decay = np.repeat([_HIDDEN_DECAY, _OUTPUT_DECAY], [split, OUTPUTS * (_UNITS + 1)])

    def layers(weights: Reals) -> tuple[Reals, Reals]:
        return weights[:split].reshape(_UNITS, -1), weights[split:].reshape(OUTPUTS, -1)

    def loss(weights: Reals) -> tuple[float, Reals]:
        hidden, outputs = layers(weights)
        sums = inputs @ hidden.T
        scale = 1 / np.sqrt(1 + sums * sums)
        units = sums * scale
        chance = logistic(units @ outputs[:, :-1].T + outputs[:, -1])
        misfit = -np.log(np.where(labels, chance, 1 - chance)[counted] + 1e-300).sum()
        error = (chance - labels) * counted
        inner = (error @ outputs[:, :-1] * (scale * scale * scale)).T @ inputs
        outer = np.column_stack([error.T @ units, error.sum(axis=0)])
        slope = np.concatenate([inner.ravel(), outer.ravel()])
        return misfit + decay @ weights**2 / 2, slope + decay * weights

    start = 0.3 * np.random.default_rng(seed).normal(size=len(decay))
    return layers(minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}).x)
