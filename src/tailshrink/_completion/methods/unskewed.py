"""Conditional means on the scale where each column is symmetric, brought back to its own."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar, Self

import numpy as np

from ..._distributions.scales import BoxCox
from ..._distributions.student import STEPS, Student
from ..._types import Array
from .base import PrefilledRows


@dataclass(frozen=True)
class LogCovariance:
    NAMES: ClassVar = ("log_covariance",)
    IS_COSTLY: ClassVar = False
    HOLDS_ROWS: ClassVar = False

    unskewing: BoxCox
    farthest: Array  # The largest value on that scale that was observed.
    student: Student
    n_nodes: int = 5  # Of the Gauss-Hermite rule for the mean.

    @classmethod
    def fit(cls, rows: PrefilledRows, start: Self | None) -> Self:
        unskewing = BoxCox.symmetrising(rows.table)
        student = Student.guess(unskewing.forward(rows.cleaned), np.inf, rows.robust.degrees)
        table = unskewing.forward(rows.table)
        return cls(unskewing, np.nanmax(table, axis=0), student.improved(table, STEPS))

    def fills(self, rows: PrefilledRows) -> list[Array]:
        centres, spreads, _, _ = self.student.condition(self.unskewing.forward(rows.table))
        nodes, weights = _rule(self.n_nodes)
        # The exponential would make much of a tail that the data need not have.
        values = np.minimum(centres + nodes * spreads, np.maximum(centres, self.farthest))
        return [(weights * self.unskewing.back(values)).sum(axis=0)]


@cache
def _rule(n_nodes: int) -> tuple[Array, Array]:
    """Return the nodes and their weights, along an axis ahead of a table's."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(n_nodes)
    return nodes[:, None, None], weights[:, None, None] / weights.sum()
