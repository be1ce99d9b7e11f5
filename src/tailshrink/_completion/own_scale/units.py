"""Fills from the other rows of a unit, for long tables that name it in columns of text."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from ..._distributions.student import FURTHER_STEPS, Student, fit_robust
from ..._table.profile import profile_table
from ..._table.schema import Levels
from ..._types import Array
from ..time.series import column_means, ratio
from .offer import Offer

_WITHIN = 0.5  # The share of a column's variance that may be left within units.
_UNEQUAL = 1000.0  # The largest unit over the smallest, from which a file's text is read unasked.
_WORTH_A_KEY = 0.8  # One more column names the unit if it leaves this much of what was left.
_MOST_KEYS, _MOST_ROWS = 3, 5_000
_MOST_CONDITIONED = 100
_PRIOR_ROWS = 3.0  # A unit's spread leans on that of the others as if by so many more rows.
_BY_CHANCE = 1e-6  # That a column which changes within units is never seen to.


@dataclass(frozen=True)
class UnitLevels:
    """Each unit's level and spread in every numeric column, and how rows depart from those."""

    PLAIN: ClassVar = "unit_mean"

    keys: list[Levels]  # Together they name a row's unit.
    columns: Array
    is_logged: Array
    is_trait: Array  # It never changes within a unit.
    units: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # Sorted.
    # For each unit and column, or NaN if never observed. Two are in logarithms, if it is logged.
    centres: Array = field(default_factory=lambda: np.zeros((0, 0)))
    spreads: Array = field(default_factory=lambda: np.zeros((0, 0)))
    magnitudes: Array = field(default_factory=lambda: np.zeros((0, 0)))
    student: Student | None = None

    @classmethod
    def found(cls, table: Array, numeric: Array, levels: list[Levels]) -> Self | None:
        """Return them unfitted, if some columns of text account for most of a numeric one."""
        numbers = pd.DataFrame(table[:, numeric], dtype=np.float64)
        numbers = numbers.loc[:, (numbers.max() > numbers.min()).to_numpy()]
        if numbers.empty or not levels:
            return None
        # Units may differ in level, or only in size.
        views = pd.concat([numbers.rank(), np.log(numbers.abs().where(numbers != 0))], axis=1)
        keys: list[Levels] = []
        left = np.ones(numbers.shape[1])
        for _ in range(min(len(levels), _MOST_KEYS)):
            others = [each for each in levels if all(each is not key for key in keys)]
            shares = [_share_within(views, _unit_ids(table, [*keys, each])) for each in others]
            best = int(np.argmin([each.mean() for each in shares]))
            if keys and shares[best].mean() > _WORTH_A_KEY * left.mean():
                break
            keys, left = [*keys, others[best]], shares[best]
        if left.min() > _WITHIN:
            return None
        is_trait = _are_traits(numbers, _unit_ids(table, keys))
        return cls(
            keys, numeric[numbers.columns], (numbers.min() > 0).to_numpy() & ~is_trait, is_trait
        )

    def fitted(self, table: Array) -> Self:
        ids = _unit_ids(table, self.keys)
        units, codes = np.unique(ids[ids >= 0], return_inverse=True)
        numbers = pd.DataFrame(table[ids >= 0][:, self.columns], dtype=np.float64)
        typical = numbers.abs().where(numbers != 0).groupby(codes).median().to_numpy()
        typical = np.where(np.isnan(typical), np.fmin.reduce(typical, initial=np.inf), typical)
        relative = numbers.to_numpy() / typical[codes]
        numbers = numbers.mask(profile_table(relative).is_wild(relative) & ~self.is_trait)
        values = pd.DataFrame(self._forward(numbers.to_numpy()))
        groups = values.groupby(codes)
        counts, centres = groups.count().to_numpy(), groups.mean().to_numpy()
        centres = np.where(self.is_trait, groups.first(), centres)
        magnitudes = numbers.abs().groupby(codes).mean().to_numpy()
        magnitudes = np.where(magnitudes == 0, typical, magnitudes)
        spreads = _moderated(
            groups.var().to_numpy(), counts, np.where(self.is_logged, 1, magnitudes)
        )
        fit = replace(self, units=units, centres=centres, spreads=spreads, magnitudes=magnitudes)
        return fit._with_departures(values.to_numpy(), codes)

    def sizes(self, table: Array) -> Array:
        """Return the size against which each cell's error is judged."""
        return self._of_rows(table, self.magnitudes)[0]

    def plain(self, table: Array) -> dict[str, Array]:
        """Return the fills that need no fit."""
        return {self.PLAIN: self._back(self._of_rows(table, self.centres)[0])}

    def offer(self, table: Array) -> Offer:
        centres, scales = self._of_rows(table, self.centres, self.spreads)
        departures, spreads = np.zeros(centres.shape), np.ones(centres.shape)
        if self.student is not None:
            given = self._departures(self._forward(table[:, self.columns]), centres, scales)
            own = np.flatnonzero(np.isnan(table[:, self.columns]).any(axis=1))
            departures[own], spreads[own], _, _ = self.student.condition(given[own])
        scales = np.where(self.is_trait, 0.0, scales)
        fills = {"unit_regression": self._back(centres + scales * departures)}
        spreads = spreads * scales * np.where(self.is_logged, fills["unit_regression"], 1.0)
        fills[self.PLAIN] = self._back(centres)
        return Offer(fills, spreads, np.ones((len(table), 1)), self.is_logged)

    def _with_departures(self, values: Array, codes: Array) -> Self:
        """Fit how columns move together within units, and correct each level for its gaps."""
        n, p = values.shape
        if not 2 <= p <= min(_MOST_CONDITIONED, n // 2):
            return self
        scales, sample = self.spreads[codes], slice(None, None, 1 + n // _MOST_ROWS)
        departures = self._departures(values, self.centres[codes], scales)
        student = fit_robust(departures[sample], True, None)
        filled = np.where(np.isnan(departures), student.condition(departures).cleaned, departures)
        shifts = pd.DataFrame(filled).groupby(codes).mean().to_numpy() * ~self.is_trait
        student = student.improved((departures - shifts[codes])[sample], FURTHER_STEPS)
        return replace(self, centres=self.centres + shifts * self.spreads, student=student)

    def _departures(self, values: Array, centres: Array, scales: Array) -> Array:
        return np.where(self.is_trait, np.nan, ((values - centres) / scales).clip(-1e6, 1e6))

    def _of_rows(self, table: Array, *by_unit: Array) -> list[Array]:
        ids = _unit_ids(table, self.keys)
        found = np.minimum(self.units.searchsorted(ids), self.units.size - 1)
        is_known = (self.units[found] == ids)[:, None]
        return [np.where(is_known, each[found], np.nan) for each in by_unit]

    def _forward(self, numbers: Array) -> Array:
        logs = np.log(np.where(numbers > 0, numbers, np.nan), dtype=np.float64)
        return np.where(self.is_logged, logs, numbers)

    def _back(self, values: Array) -> Array:
        return np.where(self.is_logged, np.exp(np.minimum(values, 700.0)), values)


def sets_sizes(labels: Array, numbers: Array) -> bool:
    """Say whether `labels` name units that differ so in size that no fill can do without them."""
    codes, distinct = pd.factorize(labels)
    logs = pd.DataFrame(np.log(np.where(numbers == 0, np.nan, np.abs(numbers))))
    sizes = logs.groupby(codes).median()
    within = _share_within(pd.concat([logs, logs], axis=1), codes)
    is_unequal = (sizes.max() - sizes.min() > np.log(_UNEQUAL)).to_numpy()
    return distinct.size > 1 and bool((is_unequal & (within < _WITHIN)).any())


def _unit_ids(table: Array, keys: list[Levels]) -> Array:
    """Give each row's unit a number, which is negative if a part of its name is not known."""
    codes = table[:, [each.column for each in keys]]
    known = (codes >= 0).all(axis=1)
    parts = np.where(known, codes.T, 0).astype(np.intp)
    return np.where(known, np.ravel_multi_index(parts, [each.values.size for each in keys]), -1)


def _share_within(views: pd.DataFrame, ids: Array) -> Array:
    """Return the share of each column's variance that is left within units, in its better view.

    A row that is alone in its unit keeps all of it.
    """
    groups = views[ids >= 0].groupby(ids[ids >= 0])
    counts, variances, total = groups.count().to_numpy(), groups.var().to_numpy(), views.var()
    within = np.where(counts > 1, variances, total) * counts
    shares = ratio(np.nansum(within, axis=0), counts.sum(axis=0) * total.to_numpy() - 1e-12, 1.0)
    return shares.reshape(2, -1).min(axis=0)


def _are_traits(numbers: pd.DataFrame, ids: Array) -> Array:
    """Mark the columns that never change within a unit, where chance could not have done that."""
    groups = numbers[ids >= 0].groupby(ids[ids >= 0])
    repeats = np.maximum(groups.count() - 1, 0).sum().to_numpy()
    agree = np.array([(numbers[j].value_counts(normalize=True) ** 2).sum() for j in numbers])
    return (groups.nunique() <= 1).all().to_numpy() & (agree**repeats < _BY_CHANCE)


def _moderated(variances: Array, counts: Array, sizes: Array) -> Array:
    """Return each unit's standard deviation, pulled towards what is usual for one of its size."""
    freedom, relative = np.maximum(counts - 1, 0), variances / sizes**2
    usual = np.exp(column_means(np.log(np.where(relative > 0, relative, np.nan))))
    pooled = (freedom * np.nan_to_num(relative) + _PRIOR_ROWS * usual) / (freedom + _PRIOR_ROWS)
    return sizes * np.sqrt(pooled * (1 + 1 / np.maximum(counts, 1)))
