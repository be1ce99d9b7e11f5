"""A mixed table as predictors: tamed numbers, then an indicator for each level."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._distributions.scales import BoxCox
from ..._distributions.student import Student, fit_robust
from ..._table.profile import profile_table
from ..._table.schema import Levels
from ..._types import Array

_MOST_CONDITIONED, _MOST_INDICATORS = 100, 1000


class CategoryFeatures(NamedTuple):
    values: Array
    gaps: Array  # Marks the values that are only a first fill.

    @classmethod
    def of(
        cls, table: Array, tamed: "TamedNumbers | None", levels: "Indicators | None" = None
    ) -> "CategoryFeatures":
        gappy = np.hstack([each.of(table) if each else table[:, :0] for each in (tamed, levels)])
        values = np.where(gaps := np.isnan(gappy), 0, gappy)
        if tamed is not None and tamed.student is not None:
            # A cell that its row makes unlikely may be just what tells the category, so it stays.
            own = slice(None), slice(tamed.columns.size)
            np.copyto(values[own], tamed.student.condition(gappy[own]).cleaned, where=gaps[own])
        return cls(values, gaps)


@dataclass(frozen=True)
class TamedNumbers:
    """The numeric columns that vary, unskewed and without wild values."""

    columns: Array
    centre: Array
    scale: Array
    limit: Array
    unskewing: BoxCox
    student: Student | None  # Fills the gaps; in a wide table the mean does.
    farthest: float = 6.0  # In standard deviations, after unskewing.

    @classmethod
    def fit(cls, table: Array, columns: Array) -> "TamedNumbers | None":
        profile = profile_table(table[:, columns])
        varies = (profile.count > 0) & (profile.high > profile.low)
        if not varies.any():
            return None
        columns = columns[varies]
        units = profile.centre[varies], profile.scale[varies], profile.limit[varies]
        values = _standardised(table[:, columns], *units)
        unskewing, student = BoxCox.symmetrising(values), None
        if columns.size <= min(_MOST_CONDITIONED, len(table) // 2):
            student = fit_robust(unskewing.forward(values), True, None)
        return cls(columns, *units, unskewing, student)

    def of(self, table: Array) -> Array:
        values = _standardised(table[:, self.columns], self.centre, self.scale, self.limit)
        return self.unskewing.forward(values).clip(-self.farthest, self.farthest)


@dataclass(frozen=True)
class Indicators:
    """Whether a cell's code lies between `low` and `high`, commonest level first."""

    columns: Array
    low: Array
    high: Array  # An ordered column is cut into the levels below and above.
    shares: Array

    @classmethod
    def fit(cls, table: Array, levels: list[Levels]) -> "Indicators":
        found = []
        for each in levels:
            codes, size = each.classes(table)[1], each.n_classes
            counts = np.bincount(codes, minlength=size)
            inside = counts[::-1].cumsum()[::-1] if each.is_ordered else counts
            found += [
                (-counts[k], each.column, k, size if each.is_ordered else k, inside[k] / codes.size)
                for k in range(size == 2, size)
                if counts[k] > 1 and inside[k] < codes.size
            ]
        _, *positions, shares = np.reshape(sorted(found)[:_MOST_INDICATORS], (-1, 5)).T
        columns, low, high = np.array(positions, np.intp)
        return cls(columns, low, high, shares.copy())

    def of(self, table: Array, most: int | None = None) -> Array:
        """Return them standardised, and NaN where the level is not known."""
        codes, shares = table[:, self.columns[:most]], self.shares[:most]
        inside = (codes >= self.low[:most]) & (codes <= self.high[:most])
        return np.where(codes >= 0, (inside - shares) / np.sqrt(shares * (1 - shares)), np.nan)


def _standardised(values: Array, centre: Array, scale: Array, limit: Array) -> Array:
    with np.errstate(over="ignore"):
        deviations = values - centre
    return np.where(np.abs(deviations) > limit, np.nan, deviations) / scale
