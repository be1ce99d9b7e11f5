"""Each series' own trend through its noise: a smoothing spline, or exponential smoothing."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from ..._distributions.scales import BoxCox
from ..._types import Array
from .series import column_means, interpolated, ratio
from .timeline import TimeGrid

# The order of the differences that are penalised, and the steps that a value's influence lasts.
_SPLINES = [
    (2, 0.3),
    (2, 1.0),
    (2, 2.0),
    (2, 4.0),
    (2, 10.0),
    (2, 30.0),
    (1, 1.0),
    (1, 3.0),
    (1, 10.0),
    (1, 50.0),
]
_MEMORIES = [1.0, 2.0, 4.0, 10.0, 30.0, 300.0]


@dataclass(frozen=True)
class Trend:
    scale: BoxCox
    orders: Array  # Of each column's penalised differences; 0 for exponential smoothing.
    reaches: Array  # The steps that a value's influence lasts.

    @classmethod
    def fit(cls, series: Array, grid: TimeGrid, scale: BoxCox, past: bool, seed: int) -> "Trend":
        """Take the setting that best predicts a fifth of each column from the rest."""
        hidden, series = np.random.default_rng(seed).random(grid.size) < 0.2, scale.forward(series)
        given, ones = np.where(hidden[:, None], np.nan, series), np.ones(series.shape[1])
        options = np.array([(0, each) for each in _MEMORIES] if past else _SPLINES)
        errors = [
            column_means(
                np.abs(series - cls(scale, a * ones, b * ones)._trends(given, grid))[hidden] ** 1.5
            )
            for a, b in options
        ]
        return cls(scale, *options[np.argmin(errors, axis=0)].T.copy())

    def fill(self, series: Array, first: Array, grid: TimeGrid, past: bool) -> Array:
        return self.scale.back(self._trends(self.scale.forward(series), grid))

    def _trends(self, series: Array, grid: TimeGrid) -> Array:
        seen, values, out = ~np.isnan(series), np.nan_to_num(series), np.empty(series.shape)
        for order, reach in set(zip(self.orders.tolist(), self.reaches.tolist(), strict=True)):
            own = np.flatnonzero((self.orders == order) & (self.reaches == reach))
            if order == 0:
                out[:, own] = _decayed_means(values[:, own], seen[:, own], grid, reach)
                continue
            penalty = _penalty(grid, int(order), reach)
            for j in own:
                bands = penalty.copy()
                bands[0] += seen[:, j] + 1e-9 + 1e-13 * bands[0]
                out[:, j] = solveh_banded(bands, values[:, j], lower=True, check_finite=False)
        return out


def _penalty(grid: TimeGrid, order: int, reach: float) -> Array:
    """Return the bands of the sum of squared divided differences."""
    steps, n = np.maximum(grid.spacings, 0.02), grid.size
    terms, widths = [-1 / steps, 1 / steps], steps
    if order == 2:
        before = np.roll(steps, 1)
        widths = (steps + before) / 2
        terms = [each / widths for each in (1 / before, -1 / before - 1 / steps, 1 / steps)]
    weights, bands = reach ** (2 * order) * widths * (grid.ages >= order), np.zeros((3, n))
    for a in range(order + 1):
        for b in range(a, order + 1):
            bands[b - a] += np.roll(weights * terms[a] * terms[b], a - order)
    return bands[:n]


def _decayed_means(values: Array, seen: Array, grid: TimeGrid, memory: float) -> Array:
    from scipy.signal import lfilter  # Slow to import, and most fills have no time order.

    decay, slots = np.exp(-1 / memory), np.arange(grid.size)
    totals = lfilter([1.0], [1.0, -decay], np.hstack([values, seen]), axis=0)
    # What the stretch before left behind is taken out again.
    carried = np.where(slots > grid.ages, decay ** (grid.ages + 1.0), 0.0)
    totals -= carried[:, None] * totals[slots - grid.ages - 1]
    means = ratio(totals[:, : seen.shape[1]], totals[:, seen.shape[1] :])
    return interpolated(np.where(seen, means, np.nan), grid, True)
