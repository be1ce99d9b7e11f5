"""The evidence that a cell is wrong, from the other columns of its block.

A true cell follows the row's model. A wrong one has a slipped decimal point, or lies anywhere
within a few spreads of its column. The evidence is the logarithm of the ratio of those densities.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .row_model import CellResiduals, RowModel
from .taming import Taming, quantiles

_NEARLY_EXACT = 0.02  # A scale that leaves less of a column's spread wins, whatever its density.
_LARGEST = 1e100


class CellVerdicts(NamedTuple):
    scores: Array  # Signed, in scales of Student's t.
    expected: Array
    evidence: Array


@dataclass(frozen=True)
class ColumnBlock:
    """Sums hold among values and products among logarithms, so there may be two models."""

    columns: Array
    models: list[RowModel]
    chosen: Array  # The model that judges each column.
    is_judged: Array  # Not a category, nor a column of two values.
    low: Array  # The range of an expected value.
    high: Array
    slipped: float = 0.4  # The share of wrong cells that are ten times too large or too small.
    width: float = 2.0  # Of the Cauchy distribution of the others, in spreads.
    least_score: float = 2.0  # No nearer cell has evidence that counts.
    least_evidence: float = 1.5  # For a look. Two wrong cells hide each other, so it is lenient.
    cells_a_suspect: int = 3  # In a row. With fewer, those that remain could be the wrong ones.

    @classmethod
    def fit(cls, table: Array, columns: Array, categories: Array) -> "ColumnBlock":
        table = table[:, columns].astype(np.float64).clip(-_LARGEST, _LARGEST)
        least, middle, most = quantiles(table, [0, 0.5, 1])
        is_untied = np.abs(table - middle) > 0
        others = np.where(is_untied, table, np.nan)
        is_judged = np.fmin.reduce(others) < np.fmax.reduce(others)
        is_judged &= (columns[:, None] != categories).all(axis=1)
        tame = Taming.of(table, is_judged)
        scales = [Taming.plain(columns.size), *[tame] * bool(tame.bends.any())]
        models, densities = zip(*(RowModel.fit(table, s, is_untied) for s in scales), strict=True)
        left = np.array([each.unexplained for each in models])
        is_exact = left.min(axis=0) < _NEARLY_EXACT
        chosen = np.where(is_exact, left.argmin(axis=0), np.argmax(densities, axis=0))
        return cls(columns, list(models), chosen, is_judged, least, most)

    def judged(self, table: Array, is_out: Array) -> CellVerdicts:
        """Judge each cell of a table of `columns`, by the cells of its row that are not out."""
        shape = table.shape
        found = CellVerdicts(np.empty(shape), np.empty(shape), np.full(shape, -np.inf))
        for position, model in enumerate(self.models):
            if not (own := self.chosen == position).any():
                continue
            residuals = model.residuals(table, is_out)
            scores = (residuals.values - residuals.expected) / residuals.scales
            np.copyto(found.scores, scores, where=own)
            np.copyto(found.expected, model.scale.back(residuals.expected), where=own)
            is_far = (np.abs(scores) > self.least_score) & (own & self.is_judged) & ~is_out
            if (cells := np.divmod(np.flatnonzero(is_far), shape[1]))[0].size:
                found.evidence[cells] = self._evidence(model, table[cells], residuals, cells)
        return found

    def _evidence(
        self, model: RowModel, given: Array, residuals: CellResiduals, cells: tuple[Array, ...]
    ) -> Array:
        (values, expected, scales), cols = (part[cells] for part in residuals), cells[1]
        width = self.width * np.maximum(model.spreads[cols], scales)
        wrong = (1 - self.slipped) / (np.pi * width * (1 + ((values - expected) / width) ** 2))
        scale, factors = model.scale.of_columns(cols), np.array([[0.1], [10.0]])
        meant = model.log_density(
            scale.forward(given * factors).clip(-1e9, 1e9) - expected, scales, cols
        )
        stretch = factors * scale.slope(given * factors) / scale.slope(given) * (given != 0)
        wrong += self.slipped * np.mean(np.exp(meant) * stretch, axis=0)
        return np.log(wrong) - model.log_density(values - expected, scales, cols)
