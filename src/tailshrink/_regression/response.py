"""The user's response, centred and scaled, and the paper's shrinkage of it."""

import numpy as np

from .._shrinkage.operators import kept_share, row_norms
from .._shrinkage.summaries import median, robust_scale
from .._tuning.problem import Shrinkage
from .._types import Array

_LARGEST = 1e140  # Sums of squares of larger values overflow.


class Response:
    """One target as a vector, or several as the columns of a matrix."""

    def __init__(self, y: Array, counts: Array | None, centred: bool, standardize: bool) -> None:
        columns = np.atleast_2d(y.T)
        self.centre, self.scale = np.zeros(len(columns)), np.ones(len(columns))
        for k, column in enumerate(columns if centred or standardize else []):
            column = np.ascontiguousarray(column)
            self.centre[k] = median(column, counts) if centred else 0.0
            if standardize:
                self.scale[k] = robust_scale(column - self.centre[k], counts) or 1.0
        with np.errstate(over="ignore"):
            self.values = (y - self.centre) / self.scale if centred or standardize else y
        self._overflows = not np.vdot(self.values, self.values) < _LARGEST**2
        if self._overflows:
            self.values = np.clip(self.values, -_LARGEST, _LARGEST)

    def sizes(self, tau_x: float) -> Array:
        """Return each row's norm: l2, or l4 beside a heavy design."""
        if self.values.ndim == 1:
            return np.abs(self.values)
        return row_norms(self.values, 2 if np.isinf(tau_x) else 4)

    def seen_by_solver(self, shrinkage: Shrinkage) -> Array:
        if np.isinf(shrinkage.tau) and self._overflows:
            raise ValueError("y holds values too large to square. Rescale y, or allow shrinkage.")
        if shrinkage.kind != "data" or np.isinf(shrinkage.tau):
            return self.values
        return (self.values.T * kept_share(self.sizes(shrinkage.tau_x), shrinkage.tau)).T
