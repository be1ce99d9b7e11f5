"""Coordinate descent on the Huber loss, one column of the design at a time.

A design is given as compressed columns ``(data, indices, starts)``; a dense one has no indices.
"""

import numpy as np

from ..._jit import clip, kernel
from ..._shrinkage.summaries import huber_location
from ..._types import Array
from .penalty import Levels, proximal

Storage = tuple[Array, Array, Array]


@kernel
def _subtract_column(storage: Storage, j: int, factor: float, out: Array) -> None:
    data, indices, starts = storage
    if indices.size:
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            out[indices[k]] -= factor * data[k]
    else:
        column = data[starts[j] : starts[j + 1]]
        for i in range(column.size):
            out[i] -= factor * column[i]


@kernel
def _slope(
    storage: Storage, j: int, residuals: Array, weights: Array, tau: float
) -> tuple[float, float]:
    """Return the negative gradient along one column, and the curvature that its inliers give."""
    data, indices, starts = storage
    pull = curvature = 0.0
    if indices.size:
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            weighted, residual = weights[indices[k]] * data[k], residuals[indices[k]]
            pull += weighted * clip(residual, tau)
            curvature += weighted * data[k] * (abs(residual) <= tau)
    else:
        column = data[starts[j] : starts[j + 1]]
        for i in range(column.size):
            value, residual = column[i], residuals[i]
            weighted = weights[i] * value
            pull += weighted * clip(residual, tau)
            curvature += weighted * (value if abs(residual) <= tau else 0.0)
    return pull, curvature


@kernel
def slopes(
    storage: Storage, features: Array, residuals: Array, weights: Array, tau: float, out: Array
) -> None:
    """Write each feature's negative gradient to ``out[0]`` and its curvature to ``out[1]``."""
    for at in range(features.size):
        out[0, at], out[1, at] = _slope(storage, features[at], residuals, weights, tau)


@kernel
def subtract_fit(storage: Storage, features: Array, coef: Array, out: Array) -> None:
    for at in range(features.size):
        if coef[at] != 0:
            _subtract_column(storage, features[at], coef[at], out)


@kernel
def sweep(
    storage: Storage,
    features: Array,
    curvature: Array,
    levels: Levels,
    weights: Array,
    tau: float,
    fit_intercept: bool,
    residuals: Array,
    history: Array,
) -> None:
    """Sweep from ``history[0]`` once for each later row, which receives the coefficients.

    `residuals` are kept up to date, with the best intercept taken out.
    """
    for turn in range(1, len(history)):
        before, coef = history[turn - 1], history[turn]
        for at in range(features.size):
            coef[at] = before[at]
            if curvature[at] == 0:
                continue
            pull, local = _slope(storage, features[at], residuals, weights, tau)
            # Any step shorter than twice the cautious one still goes downhill.
            local = max(local, 0.55 * curvature[at])
            l1, l2 = levels.l1 * levels.weights[at], levels.l2 * levels.weights[at]
            coef[at] = proximal(pull + local * before[at], local, l1, l2, levels.positive)
            if coef[at] != before[at]:
                _subtract_column(storage, features[at], coef[at] - before[at], residuals)
        if fit_intercept:
            shift = huber_location(residuals, weights, tau, 0.0)
            for i in range(residuals.size):
                residuals[i] -= shift


@kernel
def loss_change(residuals: Array, move: Array, length: float, weights: Array, tau: float) -> float:
    """Return how the loss changes when ``length * move`` is added to the residuals."""
    change = 0.0
    for i in range(move.size):
        # Further out the loss is linear over the whole move, and a huge residual would swamp it.
        reach = tau + abs(length * move[i])
        before = clip(residuals[i], reach)
        after = before + length * move[i]
        old, new = clip(before, tau), clip(after, tau)
        change += weights[i] * (new * (after - 0.5 * new) - old * (before - 0.5 * old))
    return change
