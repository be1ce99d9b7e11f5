"""The loss cell by cell, for the methods that hold the whole matrix."""

from dataclasses import replace

import numpy as np

from ..._jit import kernel
from ..._types import Array
from .algebra import svd
from .entries import Entries
from .factors import Factors


class CellGroups:
    """Entries sorted by cell, and by value within a cell."""

    def __init__(self, entries: Entries) -> None:
        self.shape = entries.shape
        places = np.ravel_multi_index((entries.rows, entries.cols), self.shape)
        order = np.lexsort((entries.values, places))
        self.places, self.values = places[order], entries.values[order]
        self._starts = np.append(np.flatnonzero(np.diff(self.places, prepend=-1)), entries.size)

    def residuals(self, matrix: Array) -> Array:
        return self.values - matrix.ravel()[self.places]

    def summed(self, weights: Array) -> Array:
        """Return the matrix of each cell's sum of `weights`, which have one value an entry."""
        return np.bincount(self.places, weights, self.shape[0] * self.shape[1]).reshape(self.shape)

    def nearest(self, centres: Array, stiffness: float, tau: float) -> Array:
        """Minimise, in each cell, the loss plus ``stiffness / 2`` times the squared distance."""
        matrix = np.array(centres, np.float64, order="C")
        _minimise(self._starts, self.places, self.values, stiffness, tau, matrix.ravel())
        return matrix


def decomposed(fit: Factors, theta: Array) -> Factors:
    """Return `fit` with the dense `theta` as its low-rank part."""
    left, values, right = svd(theta)
    rank = np.count_nonzero(values > 1e-14 * values[0])
    return replace(fit, left=left[:, :rank], singular_values=values[:rank], right=right[:, :rank])


@kernel
def _minimise(
    starts: Array, places: Array, values: Array, stiffness: float, tau: float, matrix: Array
) -> None:
    for cell in range(starts.size - 1):
        first, end = starts[cell], starts[cell + 1]
        centre, point = matrix[places[first]], values[(first + end) // 2]
        low, high = min(centre, values[first]), max(centre, values[end - 1])
        for _ in range(300):
            # The slope is `weight * point - score` for as long as no residual crosses tau.
            weight, score = stiffness, stiffness * centre
            for entry in range(first, end):
                residual = values[entry] - point
                weight += abs(residual) <= tau
                score += values[entry] if abs(residual) <= tau else np.copysign(tau, residual)
            root = score / weight if weight > 0 else score * np.inf if score else point
            if root == point:
                break
            low, high = (point, high) if root > point else (low, point)
            point = root if low < root < high else (low + high) / 2
            if not low < point < high:
                break
        matrix[places[first]] = point
