"""Finding columns that never exceed others, and series that never turn back."""

import numpy as np
import pandas as pd

from ..._table.timeline import Timeline
from ..._types import Array
from .chance import is_no_accident, reach_among, shuffled
from .relations import Relation

_ROWS_GLANCED_AT, _MOST_PAIRS = 64, 5000
_TOUCHING = 0.25  # The least margin over the usual one. A bound that is never neared is no rule.


def find_orders(table: Array, columns: Array, equalities: list[Relation]) -> list[Relation]:
    """Return the orders among these columns that no others, and no equality, already imply."""
    glance, p = table[:: 1 + len(table) // _ROWS_GLANCED_AT, columns], columns.size
    least, most = np.fmin.reduce(glance), np.fmax.reduce(glance)
    steps = np.arange(-reach_among(p), reach_among(p) + 1)
    below, above = np.arange(p).repeat(steps.size), (np.arange(p)[:, None] + steps).ravel()
    pairs = np.array([below, above])[:, (above >= 0) & (above < p) & (above != below)]
    pairs = pairs[:, most[pairs[0]] > least[pairs[1]]]
    for row in glance:
        pairs = pairs[:, ~(row[pairs[0]] > row[pairs[1]])]
    for each in equalities:
        if not (each.columns.size > 2 and each.is_logged):
            pairs = pairs[:, ~np.isin(columns[pairs], each.columns).all(axis=0)]
    spreads, found = np.zeros(p), []
    nearest = pairs.T[np.argsort(np.abs(pairs[0] - pairs[1]), kind="stable")[:_MOST_PAIRS]]
    for a, b in nearest.tolist():
        both = table[:, columns[[a, b]]]
        lower, upper = both[~np.isnan(both).any(axis=1)].T
        if (margins := upper - lower).any() and 0 <= margins.min() <= _TOUCHING * margins.mean():
            chance = max(np.mean(lower <= shuffled(upper)), 0.5)
            if is_no_accident(chance, lower.size, p * p):
                found.append((a, b))
            spreads[[a, b]] = [np.mean(np.abs(each - np.median(each))) for each in (lower, upper)]
    own = np.unique(ends := np.array(found, np.intp).reshape(-1, 2).T)
    links = np.zeros((own.size, own.size), np.float32)
    links[tuple(np.searchsorted(own, ends))] = 1
    return [
        Relation(
            columns[pair],
            np.array([-1.0, 1.0]),
            0.0,
            np.inf,
            False,
            False,
            0,
            spreads[pair] + 1e-300,
        )
        for pair in own[np.argwhere((links > 0) & (links @ links == 0))]
    ]


def find_trends(table: Array, columns: Array, timeline: Timeline) -> Array:
    """Return 1 for each column that never falls within a unit, -1 if it never rises, or else 0."""
    order, trends = np.lexsort((timeline.times, timeline.units)), np.zeros(table.shape[1], np.intp)
    units = timeline.units[order]
    steps = pd.DataFrame(table[order][:, columns]).groupby(units).ffill().groupby(units).diff()
    rises, falls = (steps > 0).sum().to_numpy(), (steps < 0).sum().to_numpy()
    is_steady = (rises * falls == 0) & is_no_accident(0.5, rises + falls, 2 * columns.size)
    trends[columns] = np.sign(rises - falls) * is_steady
    return trends


def between_readings(series: Array, timeline: Timeline, past: bool) -> tuple[Array, Array]:
    """Return the readings before and after each cell of series that never fall."""
    order, ends = np.lexsort((timeline.times, timeline.units)), np.empty((2, *series.shape))
    grouped = pd.DataFrame(series[order]).groupby(timeline.units[order])
    ends[:, order] = grouped.ffill(), grouped.bfill()
    if past:
        ends[1] = series
    ends[:, ends[0] > ends[1]] = np.nan  # These rows break the rule themselves.
    return np.where(np.isnan(ends[0]), -np.inf, ends[0]), np.where(
        np.isnan(ends[1]), np.inf, ends[1]
    )


def never_falling(fills: Array, is_gap: Array, timeline: Timeline, past: bool) -> Array:
    """Put each run of gaps in order: midway between its running maximum and minimum."""
    order, result = np.lexsort((timeline.times, timeline.units)), fills.copy()
    units = timeline.units[order]
    for j in range(fills.shape[1]):
        gaps = is_gap[order, j]
        runs = np.cumsum(~gaps | (np.diff(units, prepend=-1) != 0))[gaps]
        values = pd.Series(fills[order[gaps], j])
        rising = values.groupby(runs).cummax().to_numpy()
        if not past:
            rising = rising / 2 + values[::-1].groupby(runs[::-1]).cummin().to_numpy()[::-1] / 2
        result[order[gaps], j] = rising
    return result
