"""Backward elimination: dropping the terms of a refit that noise alone could have produced."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._types import Array
from ..result import Fit


class Refit(NamedTuple):
    """A fit with no penalty on some features, with what its standard errors take."""

    fit: Fit
    gram: Array
    dispersion: float


@kernel
def prune(gram: Array, coef: Array, dispersion: float, weights: Array, n_rows: float) -> bool:
    """Drop terms in place, the weakest first, until every t**2 is at least ``2 log p``.

    `coef` minimises the mean loss on its support, whose curvature leads `gram`. Its covariance
    is ``dispersion * inv(gram)`` over the degrees of freedom. Terms whose penalty `weights` are 0
    stay. Returns whether any was dropped.
    """
    support, k = np.empty(coef.size, np.int64), 0
    for j in range(coef.size):
        if coef[j] != 0:
            support[k], k = j, k + 1
    inverse = np.empty((k, k))
    for a in range(k):
        for b in range(k):
            inverse[a, b] = gram[a, b]
        inverse[a, a] += 1e-9 * gram[a, a] + 1e-100
    for a in range(k):
        _eliminate(inverse, a)
    for n_left in range(k, 0, -1):
        weakest, least = -1, 2 * np.log(coef.size) * dispersion / (n_rows - n_left - 1)
        for a in range(k):
            j = support[a]
            if coef[j] != 0 and weights[j] > 0 and coef[j] ** 2 < least * inverse[a, a]:
                weakest, least = a, coef[j] ** 2 / inverse[a, a]
        if weakest < 0:
            return n_left < k
        factor = coef[support[weakest]] / inverse[weakest, weakest]
        for a in range(k):
            if coef[support[a]] != 0:
                coef[support[a]] -= factor * inverse[a, weakest]
        coef[support[weakest]] = 0.0
        dispersion += least
        _eliminate(inverse, weakest)
    return k > 0


@kernel
def _eliminate(matrix: Array, pivot: int) -> None:
    """Take one step of Gauss-Jordan inversion in place. A second step on `pivot` undoes it."""
    scale, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
    for b in range(len(matrix)):
        matrix[pivot, b] *= scale
    for a in range(len(matrix)):
        if a != pivot:
            factor, matrix[a, pivot] = matrix[a, pivot], 0.0
            for b in range(len(matrix)):
                matrix[a, b] -= factor * matrix[pivot, b]
