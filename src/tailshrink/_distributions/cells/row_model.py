"""Student's t for the rows of a few columns on one scale, with each column's own tail.

Under it a row that is large or volatile throughout excuses each of its cells.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, stdtrit

from ..._types import Array
from ..gaussian import maximised
from ..trimming import centre_and_spread
from .conditioning import cell_predictions
from .taming import Taming, quantiles

_DEGREES = 4.0  # Of the rows, and at most of a column's residuals.
# Few enough wrong cells do not reach the 90% quantile, which beside the median shows the tail.
_TAILS, _UPPER = np.array([_DEGREES, 3.0, 2.5, 2.0]), 0.9
_QUANTILES = stdtrit(_TAILS[:, None], [0.75, (1 + _UPPER) / 2])
_STEPS, _DOUBTED = 3, 5.0  # While fitting, a cell is left out beyond so many deviations.
_FARTHEST, _RIDGE = 1e5, 1e-7


class CellResiduals(NamedTuple):
    """Of each cell, given the cells of its row that are not left out. In standardised units."""

    values: Array  # Less the centre.
    expected: Array
    scales: Array


@dataclass(frozen=True)
class RowModel:
    """`scale` also standardises, so that `precision` is well conditioned."""

    scale: Taming
    precision: Array
    degrees: float
    noise: Array  # What each column's conditional deviation is multiplied by: below, and above.
    tails: Array  # The degrees of freedom of its residuals.
    spreads: Array  # Of the values themselves.

    @classmethod
    def fit(cls, table: Array, scale: Taming, is_untied: Array) -> tuple["RowModel", Array]:
        """Return also how well it predicts each column, as a log density in that column's units.

        Cells that tie with their column's median say nothing of how far the others may be.
        """
        (n, p), untied = table.shape, np.where(is_untied, 1, np.nan)
        middle, spread = centre_and_spread(rows := scale.forward(table))
        rows = ((rows - middle) / spread).clip(-_FARTHEST, _FARTHEST)
        centre, precision, misses, scales = _fit_without_worst_cells(rows, untied)
        scale = replace(scale, centre=middle + spread * centre, scale=spread)
        scores = misses / scales * untied
        usual, upper = _sizes(scores, [0.5, _UPPER])
        tails = np.interp(upper / usual, _QUANTILES[:, 1] / _QUANTILES[:, 0], _TAILS)
        noise = np.maximum(usual / stdtrit(tails, 0.75), upper / stdtrit(tails, (1 + _UPPER) / 2))
        noise *= np.sqrt((n + p) / (n - p))  # These rows are closer to the fit than new ones.
        ends = quantiles(scores, [(1 - _UPPER) / 2, (1 + _UPPER) / 2])
        noise = noise * np.fmax(ends * [[-1], [1]] / upper, 1)  # A skewed column has a long side.
        model = cls(scale, precision, _DEGREES, noise, tails, _sizes(rows * untied, [0.75])[0])
        densities = model.log_density(misses, scales * np.where(misses < 0, *noise), slice(None))
        densities += np.log(scale.slope(table))
        return model, np.nansum(np.maximum(densities, quantiles(densities, [1 - _UPPER])), axis=0)

    @property
    def unexplained(self) -> Array:
        """The share of each column's spread that the others leave."""
        return self.noise.max(axis=0) / np.sqrt(self.precision.diagonal()) / self.spreads

    def residuals(self, table: Array, is_out: Array) -> CellResiduals:
        values = self.scale.forward(table).clip(-_FARTHEST, _FARTHEST)
        given = np.where(is_out, np.nan, values)
        _, expected, variances, distances = cell_predictions(self.precision, given)
        scales = _scales(values - expected, variances, distances, is_out, self.degrees)
        # A tight relation says nothing of how well a cell is known without its partner.
        noise = np.where(values < expected, self.noise[0], self.noise[1])
        share = 1 / self.precision.diagonal() / variances
        without = np.sqrt(np.maximum(1 + (noise**2 - 1) * share, noise**2))
        noise = np.where(noise < 1, without, noise)
        return CellResiduals(values, expected, scales * noise)

    def log_density(self, misses: Array, scales: Array, columns: Array | slice) -> Array:
        half = (self.tails + 1) / 2
        constant = gammaln(half) - gammaln(self.tails / 2) - np.log(self.tails * np.pi) / 2
        squares = np.square(misses / scales) / self.tails[columns]
        return constant[columns] - np.log(scales) - half[columns] * np.log1p(squares)


def _fit_without_worst_cells(rows: Array, untied: Array) -> tuple[Array, Array, Array, Array]:
    """Take steps of expectation-maximisation, each doubting at most one more cell a row.

    Returns the centre and the precision, and each cell's residual and the scale of that.
    """
    p, is_gap = rows.shape[1], np.isnan(rows)
    filled, is_out, centre = np.where(is_gap, 0, rows), is_gap, np.zeros(p)
    sizes, unexplained = np.einsum("ij,ij->i", filled, filled), np.zeros((p, p))
    weights = 1 / np.maximum(sizes / (_middle(sizes) or 1.0), 1)
    for step in range(_STEPS):
        shift, scatter = maximised(filled, weights, unexplained)
        precision = np.linalg.inv(scatter + np.diag(_RIDGE * (scatter.diagonal() + 1)))
        centre, unexplained = centre + shift, np.zeros((p, p))
        filled, expected, variances, distances = cell_predictions(
            precision, np.where(is_out, np.nan, rows - centre), unexplained
        )
        # The scatter is scaled so that the usual row is at its usual distance.
        counts, misses = p - is_out.sum(axis=1), rows - centre - expected
        unit = _middle((distances / np.maximum(counts, 1))[counts > 0]) or 1.0
        variances, distances, unexplained = unit * variances, distances / unit, unit * unexplained
        scales = _scales(misses, variances, distances, is_out, _DEGREES)
        if step == _STEPS - 1:
            break
        scores = misses / scales
        is_far = np.abs(scores) > _DOUBTED * _sizes(scores * untied, [_UPPER]) / _QUANTILES[0, 1]
        squares = np.where(is_far & ~is_out, misses**2 / variances, 0)
        worst = (own := np.flatnonzero(squares.any(axis=1))), squares[own].argmax(axis=1)
        filled[worst], distances[own] = expected[worst], distances[own] - squares[worst]
        is_out = is_gap | (is_out & is_far)
        is_out[worst] = True
        weights = (_DEGREES + counts) / (_DEGREES + np.maximum(distances, 0))
    return centre, precision / unit, misses, scales


def _sizes(table: Array, shares: list[float]) -> Array:
    """Return quantiles of each column's sizes, which are never 0; 1 for an empty column."""
    sizes = quantiles(np.abs(table), shares)
    return np.where(np.isnan(sizes), 1.0, sizes) + 1e-9


def _middle(values: Array) -> float:
    return float(np.partition(values, values.size // 2)[values.size // 2]) if values.size else 0.0


def _scales(
    misses: Array, variances: Array, distances: Array, is_out: Array, degrees: float
) -> Array:
    """Widen each conditional deviation by how far out the rest of the row is."""
    is_in = 1.0 - is_out
    rest = distances[:, None] - np.where(is_out, 0, misses**2 / variances)
    counts = (degrees + is_in @ np.ones(is_in.shape[1]))[:, None] - is_in
    return np.sqrt(variances * (degrees + np.maximum(rest, 0)) / counts)
