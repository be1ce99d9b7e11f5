"""Operations along time, on a table with a row for each slot of a grid and NaN in its gaps.

With `past`, the result at a slot never depends on a later one.
"""

import numpy as np
import pandas as pd

from ..._types import Array
from .timeline import TimeGrid


def nearest_observed(series: Array, grid: TimeGrid) -> tuple[Array, Array]:
    """Return the slot of each cell's last and next observation in its unit, or -1."""
    slots, seen = np.arange(grid.size, dtype=np.int32)[:, None], ~np.isnan(series)
    before = np.maximum.accumulate(np.where(seen, slots, -1))
    after = np.minimum.accumulate(np.where(seen, slots, grid.size)[::-1])[::-1]
    first, last = grid.unit_ends
    return np.where(before < first[:, None], -1, before), np.where(after > last[:, None], -1, after)


def interpolated(series: Array, grid: TimeGrid, past: bool) -> Array:
    """Fill by straight lines, level at the ends, or with the last value; 0 if there is none."""
    before, after = nearest_observed(series, grid)
    rows, cols = np.nonzero(np.isnan(series))
    before, after = before[rows, cols], np.full(rows.size, -1) if past else after[rows, cols]
    before, after = np.where(before < 0, after, before), np.where(after < 0, before, after)
    start, span = grid.times[before], grid.times[after] - grid.times[before]
    share = np.divide(grid.times[rows] - start, span, out=np.zeros(rows.size), where=span > 0)
    low, high, filled = series[before, cols], series[after, cols], series.copy()
    filled[rows, cols] = np.where(before < 0, 0.0, low + share * (high - low))
    return filled


def lagged(series: Array, grid: TimeGrid, lag: int) -> Array:
    """Return the values `lag` slots earlier in the same stretch, or NaN. A lead is negative."""
    moved = np.roll(series, lag, axis=0)
    moved[grid.ages < lag if lag > 0 else grid.remaining < -lag] = np.nan
    return moved


def moving_mean(series: Array, grid: TimeGrid, width: int, past: bool) -> Array:
    """Average what is known in a window of each stretch; NaN if nothing is."""
    slots, seen = np.arange(grid.size), ~np.isnan(series)
    ahead = np.minimum(0 if past else width // 2, grid.remaining)
    first = slots - np.minimum(width - 1 - ahead, grid.ages)
    # At the start the window moves ahead, so that it still holds one whole season.
    stop = slots + 1 if past else np.minimum(first + width, slots + grid.remaining + 1)
    sums, counts = np.zeros((2, grid.size + 1, series.shape[1]))
    np.cumsum(np.where(seen, series, 0.0), axis=0, out=sums[1:])
    np.cumsum(seen, axis=0, out=counts[1:])
    return ratio(sums[stop] - sums[first], counts[stop] - counts[first], np.nan)


def lowest(series: Array, grid: TimeGrid, past: bool) -> Array:
    """Return, for each cell, its column's least value, or its own unit's so far; inf for none."""
    series = np.where(np.isnan(series), np.inf, series)
    if past:
        return pd.DataFrame(series).groupby(grid.units).cummin().to_numpy()
    return np.broadcast_to(series.min(axis=0), series.shape)


def ratio(above: Array | float, below: Array, otherwise: float = 0.0) -> Array:
    """Divide wherever the divisor is positive."""
    shape = np.broadcast(above, below).shape
    return np.divide(above, below, out=np.full(shape, otherwise), where=below > 0)


def column_means(table: Array) -> Array:
    """Average the known cells of each column; 0 if there are none."""
    return ratio(np.nansum(table, axis=0), np.count_nonzero(~np.isnan(table), axis=0))
