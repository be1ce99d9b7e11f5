"""The units in which series are modelled, and the spikes that are set aside first."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import rank_filter

from ..._types import Array
from .series import column_means, lagged
from .timeline import TimeGrid

_WINDOW, _RANK = 25, 16  # The local size of a change is the ninth largest of 25.
_SPIKE = 4.5  # In such sizes: about six standard deviations of a change.
_ROUNDS = 2
_BORNE_OUT, _BEYOND_BELIEF = 3.0, 7.0


@dataclass(frozen=True)
class Powers:
    """Each column standardised, after a root or logarithm if that evens out its changes."""

    exponents: Array  # 1, 0.5 or 0.
    floors: Array  # Below these a logarithm goes on as a straight line.
    centres: Array
    scales: Array

    @classmethod
    def of(cls, series: Array, grid: TimeGrid, bend: bool) -> "Powers":
        """Choose by the likelihood of the changes, as Box and Cox do."""
        p, lowest = series.shape[1], np.fmin.reduce(series, initial=np.inf)
        floors = np.fmin.reduce(np.where(series > 0, series, np.inf), initial=np.inf)
        floors, costs = np.where(np.isinf(floors), 1.0, floors), np.zeros((3, p))
        options = np.array([1.0, 0.5, 0.0])
        log_level = column_means(np.log(np.maximum(series, floors)))
        for cost, power in zip(costs, options, strict=True) if bend else ():
            bent = cls(np.full(p, power), floors, np.zeros(p), np.ones(p)).forward(series)
            change = column_means(np.abs(bent - lagged(bent, grid, 1)))
            cost += np.log(change + 1e-300) + (1 - power) * log_level
        mostly_positive = (lowest >= 0) & (column_means(np.sign(series)) > 0.8)
        powers = np.where(mostly_positive, options[costs.argmin(axis=0)], 1.0)
        bent = cls(powers, floors, np.zeros(p), np.ones(p)).forward(series)
        centres = column_means(bent)
        sizes = column_means(np.abs(bent - centres))
        return cls(powers, floors, centres, np.where(sizes > 0, 1.25 * sizes, 1.0))

    def forward(self, series: Array) -> Array:
        bent = series.copy()
        for power, function in ((0.5, lambda x: 2 * np.sqrt(x)), (0.0, np.log)):
            own = self.exponents == power
            above = np.maximum(series[:, own], self.floors[own])
            bent[:, own] = function(above) + (series[:, own] - above) * above ** (power - 1)
        return (bent - self.centres) / self.scales

    def back(self, table: Array) -> Array:
        bent = table * self.scales + self.centres
        edges = self.forward(self.floors[None])[0] * self.scales + self.centres
        for power, function in (
            (0.5, lambda x: x * x / 4),
            (0.0, lambda x: np.exp(x.clip(max=100))),
        ):
            own = self.exponents == power
            above = np.maximum(bent[:, own], edges[own])
            bent[:, own] = function(above) + (bent[:, own] - above) * self.floors[own] ** (
                1 - power
            )
        return bent


@dataclass(frozen=True)
class Spikes:
    """Finds values that leap away from their neighbours in time, and straight back."""

    sizes: Array  # Of a large but ordinary leap in each column.
    period: int
    past: bool

    @classmethod
    def of(cls, series: Array, grid: TimeGrid, period: int, past: bool) -> "Spikes":
        sizes = np.full(series.shape[1], np.inf)
        for j, column in enumerate(series.T):
            seen = np.flatnonzero(~np.isnan(column))
            changes = np.abs(np.diff(column[seen]))[np.diff(grid.units[seen]) == 0]
            # Half of the changes of a column that rarely moves could be those of its spikes.
            if np.count_nonzero(changes) >= _WINDOW // 2:
                sizes[j] = np.quantile(changes[changes > 0], 0.7, method="lower")
        return cls(sizes, period, past)

    def removed(self, series: Array, grid: TimeGrid) -> Array:
        """Return `series` with NaN for the spikes that nothing bears out."""
        tame, columns = series.copy(), np.flatnonzero(np.isfinite(self.sizes))
        others = np.count_nonzero(~np.isnan(series), axis=1) - 1
        leaps = np.zeros(series.shape)
        # Spikes that lie close together hide one another. But to the past, the second value after
        # a shift would then look like the first.
        for _ in range(1 if self.past else _ROUNDS):
            for j in columns:
                if (seen := np.flatnonzero(~np.isnan(tame[:, j]))).size:
                    leaps[seen, j] = self._leaps(tame[seen, j], seen, grid, self.sizes[j])
            rows, cols = np.nonzero((leaps > _SPIKE) & ~np.isnan(tame))
            own = leaps[rows, cols]
            company = (_BORNE_OUT * leaps[rows] > own[:, None]).sum(axis=1) - 1
            enough = np.clip(others[rows], 1, np.maximum(2, others[rows] / 10))
            real = (company >= enough) & (own < _BEYOND_BELIEF * _SPIKE)
            if self.period:
                seasons = self.period * np.array((1, 2, 3) if self.past else (1, 2, -1, -2))
                echoes = [lagged(leaps, grid, lag)[rows, cols] for lag in seasons]
                real |= (_BORNE_OUT * np.array(echoes) > own).sum(axis=0) >= 2
            tame[rows[~real], cols[~real]] = np.nan
            columns = np.unique(cols[~real])
        return tame

    def _leaps(self, values: Array, slots: Array, grid: TimeGrid, size: float) -> Array:
        """Return how far each value is from the median of its neighbours, in local sizes."""
        units, at = grid.units[slots], np.arange(values.size)
        first, stop = (np.searchsorted(units, units, side) for side in ("left", "right"))
        start = at - 4 if self.past else np.clip(at - 2, first, stop - 5)
        window = np.clip(start + np.arange(5)[:, None], first, stop - 1)
        leaps = np.abs(values - np.sort(values[window], axis=0)[2])
        changes = np.abs(np.diff(values, prepend=values[0])) * (at > first)
        if self.past:  # A second value at the new level shows that the series has moved.
            leaps = np.minimum(leaps, changes)
        else:  # At an end, a steady trend is two steps from the median.
            leaps /= np.maximum(np.abs(at - start - 2), 1)
        # More can happen over a gap than in one step.
        waits = np.diff(slots, prepend=slots[0] - 1).clip(1) * (at > first) + (at == first)
        if not self.past:
            waits = np.where(at == first, np.roll(waits, -1), waits)
            waits = np.minimum(waits, np.where(at == stop - 1, waits, np.roll(waits, -1)))
        # Zeros keep each unit's window from reaching another's changes.
        places = at + _WINDOW * np.cumsum(at == first)
        padded = np.bincount(places, changes, places[-1] + _WINDOW)
        local = rank_filter(padded, _RANK, _WINDOW, origin=self.past * (_WINDOW // 2))[places]
        # With few values to go by, only a leap beyond belief counts.
        benefit = np.where((at if self.past else stop) - first < 5, _BEYOND_BELIEF, 1.0)
        return leaps / (np.maximum(local, size) * np.sqrt(waits) * benefit)
