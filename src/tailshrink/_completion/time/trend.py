"""Each series' own trend through its noise: a smoothing spline, or exponential smoothing."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.signal import lfilter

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


def choose_trends(series: Array, grid: TimeGrid, past: bool, rng: np.random.Generator) -> Array:
    """Return the setting that best predicts a fifth of each column from the rest."""
    hidden = rng.random(grid.size) < 0.2
    given, p = np.where(hidden[:, None], np.nan, series), series.shape[1]
    errors = [
        column_means(np.abs(series - trends(given, grid, past, np.full(p, option)))[hidden] ** 1.5)
        for option in range(len(_MEMORIES if past else _SPLINES))
    ]
    return np.argmin(errors, axis=0)


def trends(series: Array, grid: TimeGrid, past: bool, options: Array) -> Array:
    """Return each column's trend at its setting."""
    seen, values, out = ~np.isnan(series), np.nan_to_num(series), np.empty(series.shape)
    for option in np.unique(options):
        own = np.flatnonzero(options == option)
        if past:
            out[:, own] = _decayed_means(values[:, own], seen[:, own], grid, _MEMORIES[option])
            continue
        penalty = _penalty(grid, *_SPLINES[option])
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
    decay, slots = np.exp(-1 / memory), np.arange(grid.size)
    totals = lfilter([1.0], [1.0, -decay], np.hstack([values, seen]), axis=0)
    # What the stretch before left behind is taken out again.
    carried = np.where(slots > grid.ages, decay ** (grid.ages + 1.0), 0.0)
    totals -= carried[:, None] * totals[slots - grid.ages - 1]
    means = ratio(totals[:, : seen.shape[1]], totals[:, seen.shape[1] :])
    return interpolated(np.where(seen, means, np.nan), grid, True)
