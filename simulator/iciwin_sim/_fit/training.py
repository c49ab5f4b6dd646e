"""Fits a network's weights to the outcomes of scenes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin_sim._fit.features import OUTPUTS, Integers, Reals

Singles = NDArray[np.float32]


class Outcomes(NamedTuple):
    """By sender, 1 for what arrived and 0 for what did not, or any numbers with the same means."""

    data: Reals
    control: Reals


class Recipe(NamedTuple):
    """The mean of several small networks errs less than one large one, and is one layer too.

    Attributes:
        hidden_decay, output_decay: The precisions of a Gaussian prior on the weights.
    """

    networks: int
    units: int
    hidden_decay: float
    output_decay: float
    steps: int


def train(
    seen: Reals, first: Integers, outcomes: Outcomes, counted: NDArray[np.bool_], recipe: Recipe
) -> tuple[Reals, Reals]:
    """The two layers' weights, as `chances` takes them, for the senders that are `counted`."""
    from iciwin._receiver import single_threaded

    (data, control), is_second = outcomes, first >= 0
    everyone, mean = np.ones_like(control), seen[counted].mean(axis=0)
    inputs, tries, successes = (
        np.ascontiguousarray(np.array(rows, np.float32)[:, counted])
        for rows in (
            [*(seen - mean).T, everyone],
            [everyone, control * ~is_second, (1 - data[first]) * is_second],
            [control, data * ~is_second, (data - data[first]) * is_second],
        )
    )
    with single_threaded():
        layers = [_network(inputs, tries, successes, recipe, k) for k in range(recipe.networks)]
    hidden = np.vstack([each for each, _ in layers])
    hidden[:, -1] -= hidden[:, :-1] @ mean
    bias = sum(each[:, -1:] for _, each in layers)
    return hidden, np.hstack([*(each[:, :-1] for _, each in layers), bias]) / len(layers)


def _network(
    inputs: Singles, tries: Singles, successes: Singles, recipe: Recipe, seed: int
) -> tuple[Reals, Reals]:
    """The most likely weights. Each output has its own row of `tries` and `successes`."""
    from scipy.optimize import minimize

    sizes = recipe.units * len(inputs), OUTPUTS * (recipe.units + 1)
    decay = np.repeat([recipe.hidden_decay, recipe.output_decay], sizes)

    def layers(weights: Reals) -> tuple[Reals, Reals]:
        hidden, outputs = weights[: sizes[0]], weights[sizes[0] :]
        return hidden.reshape(recipe.units, -1), outputs.reshape(OUTPUTS, -1)

    def loss(weights: Reals) -> tuple[float, Reals]:
        hidden, outputs = (each.astype(np.float32) for each in layers(weights))
        sums = hidden @ inputs
        scale = 1 / np.sqrt(1 + sums * sums)
        units = sums * scale
        logits = outputs[:, :-1] @ units + outputs[:, -1:]
        softplus = np.maximum(logits, 0) + np.log(1 + np.exp(-np.abs(logits)))
        misfit = (tries * softplus - successes * logits).sum(dtype=np.float64)
        error = tries * np.exp(logits - softplus) - successes
        inner = (outputs[:, :-1].T @ error * (scale * scale * scale)) @ inputs.T
        outer = np.column_stack([error @ units.T, error.sum(axis=1)])
        slope = np.concatenate([inner.ravel(), outer.ravel()])
        return misfit + decay @ weights**2 / 2, slope + decay * weights

    start, options = (
        0.3 * np.random.default_rng(seed).normal(size=len(decay)),
        {"maxiter": recipe.steps},
    )
    return layers(minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x)
