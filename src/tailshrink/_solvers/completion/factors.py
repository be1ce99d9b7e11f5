"""The fitted matrix, kept as factors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._jit import kernel_if_large
from ..._threads import split
from ..._types import Array
from . import plain


class Effects(NamedTuple):
    """Positive ridge penalties on the effects; infinity holds that side's effects at 0.

    A ridge acts like that many extra observations of 0 in each row or column. The level is free.
    """

    row_ridge: float
    col_ridge: float


@dataclass(frozen=True)
class Factors:
    """``level + row_effects[:, None] + col_effects + (left * singular_values) @ right.T``.

    In a solution, `left` and `right` have orthonormal columns and `singular_values` are positive
    and descending. All arrays are float64.
    """

    left: Array  # (n_rows, rank)
    singular_values: Array  # (rank,)
    right: Array  # (n_cols, rank)
    level: float
    row_effects: Array  # (n_rows,)
    col_effects: Array  # (n_cols,)

    @classmethod
    def constant(cls, shape: tuple[int, int], level: float = 0.0) -> "Factors":
        """Return the matrix of rank 0 that equals `level` everywhere."""
        n_rows, n_cols = shape
        left, right = np.zeros((n_rows, 0)), np.zeros((n_cols, 0))
        return cls(left, np.zeros(0), right, level, np.zeros(n_rows), np.zeros(n_cols))

    @property
    def rank(self) -> int:
        return self.singular_values.size

    def transposed(self) -> "Factors":
        """Return the same fit with rows and columns exchanged."""
        return Factors(
            self.right,
            self.singular_values,
            self.left,
            self.level,
            self.col_effects,
            self.row_effects,
        )

    def predict(self, rows: Array, cols: Array) -> Array:
        """Return the fit at the cells ``(rows[t], cols[t])``, which must lie in the matrix."""
        rows, cols = np.ascontiguousarray(rows, np.int32), np.ascontiguousarray(cols, np.int32)
        fit, level = np.empty(rows.size), float(self.level)
        effects = np.ascontiguousarray(self.row_effects), np.ascontiguousarray(self.col_effects)
        left = np.ascontiguousarray(self.left)
        right = np.ascontiguousarray(self.right * self.singular_values)
        split(
            lambda a, b: _fit_at(left, right, *effects, level, rows[a:b], cols[a:b], fit[a:b]),
            fit.size,
            fit.size * self.rank,
        )
        return fit

    def dense(self) -> Array:
        """Return the whole fitted matrix."""
        fit = self.left @ (self.right * self.singular_values).T
        fit += self.row_effects[:, None]
        fit += self.col_effects + self.level
        return fit


@kernel_if_large(plain.fit_at)
def _fit_at(
    left: Array,
    right: Array,
    row_effects: Array,
    col_effects: Array,
    level: float,
    rows: Array,
    cols: Array,
    out: Array,
) -> None:
    for entry in range(out.size):
        row, col = rows[entry], cols[entry]
        total = 0.0
        for k in range(left.shape[1]):
            total += left[row, k] * right[col, k]
        out[entry] = row_effects[row] + col_effects[col] + level + total
