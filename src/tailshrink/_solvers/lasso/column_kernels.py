"""Coordinate descent on the Huber loss, one column of the design at a time.

A design is given as compressed columns ``(data, indices, starts)``; a dense one has no indices.
"""

import numpy as np

from ..._jit import clip, kernel
from ..._shrinkage.summaries import huber_location
from ..._types import Array
from ..designs import Storage
from .penalty import PenaltyLevels, proximal

# These two take plain arrays and make no views, which spares a short column the cost of
# reference counting. Unsigned positions spare it a test for negative ones.


@kernel
def _subtract_column(
    data: Array, indices: Array, start: int, stop: int, factor: float, out: Array
) -> None:
    first = np.uint64(start)
    if indices.size:
        for k in range(first, np.uint64(stop)):
            out[indices[k]] -= factor * data[k]
    else:
        for i in range(np.uint64(out.size)):
            out[i] -= factor * data[first + i]


@kernel
def _slope(
    data: Array, indices: Array, start: int, stop: int, residuals: Array, weights: Array, tau: float
) -> tuple[float, float]:
    """Return the negative gradient along one column, and the curvature that its inliers give."""
    first, score, curvature = np.uint64(start), 0.0, 0.0
    if indices.size:
        for k in range(first, np.uint64(stop)):
            value, residual = data[k], residuals[indices[k]]
            weighted = weights[indices[k]] * value
            score += weighted * clip(residual, tau)
            curvature += weighted * (value if abs(residual) <= tau else 0.0)
    else:
        for i in range(np.uint64(residuals.size)):
            value, residual = data[first + i], residuals[i]
            weighted = weights[i] * value
            score += weighted * clip(residual, tau)
            curvature += weighted * (value if abs(residual) <= tau else 0.0)
    return score, curvature


@kernel
def slopes(
    storage: Storage, features: Array, residuals: Array, weights: Array, tau: float, out: Array
) -> None:
    """Write each feature's negative gradient to ``out[0]`` and its curvature to ``out[1]``."""
    data, indices, starts = storage
    for at in range(features.size):
        start, stop = starts[features[at]], starts[features[at] + 1]
        out[0, at], out[1, at] = _slope(data, indices, start, stop, residuals, weights, tau)


@kernel
def subtract_fit(storage: Storage, features: Array, coef: Array, out: Array) -> None:
    data, indices, starts = storage
    for at in range(features.size):
        if coef[at] != 0:
            j = features[at]
            _subtract_column(data, indices, starts[j], starts[j + 1], coef[at], out)


@kernel
def sweep(
    storage: Storage,
    features: Array,
    curvature: Array,
    levels: PenaltyLevels,
    weights: Array,
    tau: float,
    fit_intercept: bool,
    residuals: Array,
    history: Array,
) -> None:
    """Sweep from ``history[0]`` once for each later row, which receives the coefficients.

    `residuals` are kept up to date, with the best intercept taken out.
    """
    data, indices, starts = storage
    penalty_weights, l1_level, l2_level, positive = levels
    for turn in range(1, len(history)):
        before, coef = history[turn - 1], history[turn]
        for at in range(features.size):
            coef[at] = before[at]
            if curvature[at] == 0:
                continue
            start, stop = starts[features[at]], starts[features[at] + 1]
            score, local = _slope(data, indices, start, stop, residuals, weights, tau)
            # Any step shorter than twice the cautious one still goes downhill.
            local = max(local, 0.55 * curvature[at])
            l1, l2 = l1_level * penalty_weights[at], l2_level * penalty_weights[at]
            coef[at] = proximal(score + local * before[at], local, l1, l2, positive)
            if coef[at] != before[at]:
                _subtract_column(data, indices, start, stop, coef[at] - before[at], residuals)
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
