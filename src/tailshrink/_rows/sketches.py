"""Small weighted samples that stand in for a whole column, and that merge.

The in-memory summaries take weights, so they run on a sketch as they would on the column.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._types import Array

# A column's summary sets aside fewer than log(n) values, so this many at each end make it exact.
_EXTREMES = 40
_GLANCE = 255  # Values that are enough to spot one that most of a column shares.


@dataclass(frozen=True)
class Quantiles:
    """Distinct values and their masses: exact up to `limit` of them, and evenly thinned beyond."""

    values: Array
    weights: Array
    limit: int

    @classmethod
    def of(cls, values: Array, weights: Array | None, limit: int) -> Self:
        values, weights = _distinct(values, weights)
        if values.size <= limit:
            return cls(values, weights, limit)
        # Each stretch of equal mass moves to its middle value. The two ends keep their own.
        mass = np.cumsum(weights)
        stretches = np.minimum((mass - weights / 2) * (limit / mass[-1]), limit - 1).astype(np.intp)
        stretches[0], stretches[-1] = -1, limit
        firsts = np.flatnonzero(np.diff(stretches, prepend=-2))
        totals = np.add.reduceat(weights, firsts)
        middles = np.searchsorted(mass, mass[firsts] - weights[firsts] + totals / 2)
        return cls(values[np.minimum(middles, values.size - 1)], totals, limit)

    def __add__(self, other: Self) -> Self:
        return self.of(*_pooled(self, other), self.limit)

    def spelled_out(self, size: int) -> Array:
        """Return `size` unweighted values with this distribution."""
        mass = np.cumsum(self.weights)
        return self.values[np.searchsorted(mass, (np.arange(size) + 0.5) * (mass[-1] / size))]


@dataclass(frozen=True)
class Extremes:
    """A column's extreme values and its commonest one, and the mean and variance of the rest."""

    values: Array
    weights: Array

    @classmethod
    def of(cls, values: Array, weights: Array | None, common: float | None = None) -> Self:
        values = np.ascontiguousarray(values, np.float64)
        if values.size <= 4 * _EXTREMES:
            return cls(*_distinct(values, weights))
        if common is None:
            glance = np.sort(values[:: 1 + values.size // _GLANCE])
            common = glance[glance.size // 2]
        ends = np.partition(values, _EXTREMES)
        low = ends[_EXTREMES]
        ends.partition(values.size - 1 - _EXTREMES)
        apart = (values < low) | (values > ends[-1 - _EXTREMES]) | (values == common)
        own, rest = (None, None) if weights is None else (weights[apart], weights[~apart])
        return cls(*_pooled(cls(*_distinct(values[apart], own)), cls._like(values[~apart], rest)))

    def __add__(self, other: Self) -> Self:
        values, weights = _distinct(*_pooled(self, other))
        return self.of(values, weights, values[weights.argmax()] if values.size else None)

    @classmethod
    def _like(cls, values: Array, weights: Array | None) -> Self:
        """Return a few points with the same mass, range, mean and variance."""
        mass = float(values.size if weights is None else weights.sum())
        low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
        if low == high:
            return cls(values[:1], np.full(values[:1].size, mass))
        half_range = high / 2 - low / 2
        centre = float(np.clip(np.average(values, weights=weights), low, high))
        deviations = (values - centre) * (0.5 / half_range)
        variance = (deviations if weights is None else deviations * weights) @ deviations / mass
        reaches = np.array([centre / 2 - low / 2, high / 2 - centre / 2]) / half_range
        ends = np.minimum(variance / np.maximum(reaches, 1e-300), reaches[::-1])
        # In three parts, the mass at the centre cannot pass for a value that most rows share.
        points = [low, high, centre, np.nextafter(centre, low), np.nextafter(centre, high)]
        shares = np.r_[ends, np.full(3, max(1 - ends.sum(), 0) / 3)]
        return cls(np.array(points)[shares > 0], mass * shares[shares > 0])


def _distinct(values: Array, weights: Array | None) -> tuple[Array, Array]:
    if weights is None:
        distinct, counts = np.unique(values, return_counts=True)
        return distinct, counts.astype(float)
    distinct, positions = np.unique(values, return_inverse=True)
    return distinct, np.bincount(positions, weights, distinct.size).astype(float)


def _pooled(first: Quantiles | Extremes, second: Quantiles | Extremes) -> tuple[Array, Array]:
    return np.r_[first.values, second.values], np.r_[first.weights, second.weights]
