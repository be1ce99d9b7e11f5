"""Robust centres and scales: one a column for a table, one in all for values in a common unit."""

from dataclasses import dataclass

import numpy as np

from .._shrinkage.summaries import median, robust_scale
from .._solvers.completion import Entries
from .._table.profile import profile_table
from .._types import Array

_MOST_RATING_LEVELS = 21  # 0 to 10 in halves.
_FEWEST_FOR_A_SCALE = 8
_SPREADS_IN_ONE_UNIT = 10.0  # How far a column's spread may be from the typical one, as a ratio.
_FARTHEST = 1e100  # In scales. Further out, squares would overflow.


@dataclass(frozen=True)
class Scaling:
    """``value = centres[col] + scales[col] * standardised``. A constant column has scale 0."""

    centres: Array
    scales: Array
    shared: bool  # Whether all columns have the same centre and scale.

    @property
    def unit(self) -> float:
        """The scale of a typical column."""
        varying = self.scales[self.scales > 0]
        return median(varying) if varying.size else 1.0

    def standardised(self, entries: Entries) -> Entries:
        if self.shared and self.centres[0] == 0 and self.scales[0] == 1:
            return entries
        cols = 0 if self.shared else entries.cols
        with np.errstate(over="ignore"):
            values = entries.values - self.centres[cols]
            values /= np.where(self.scales > 0, self.scales, np.inf)[cols]
        return entries.with_values(np.clip(values, -_FARTHEST, _FARTHEST, out=values))

    def restored(self, values: Array, cols: Array | slice = slice(None)) -> Array:
        """Return standardised `values`, whole rows unless `cols` is given, in the user's units."""
        return self.centres[cols] + self.scales[cols] * values

    def bounds(self, max_abs: float) -> tuple[Array, Array]:
        """Return the limits of each column's standardised values."""
        scales = np.where(self.scales > 0, self.scales, self.unit)
        return (-max_abs - self.centres) / scales, (max_abs - self.centres) / scales


def fit_scaling(
    entries: Entries, table: Array | None, *, centre: bool, scale: bool, max_abs: float | None
) -> Scaling:
    """Return the scaling of `entries`; `table` is the same data if they came as a dense table."""
    n_cols = entries.shape[1]
    shared = table is None or not (centre or scale) or _has_one_unit(entries, table)
    if table is None or shared:
        summaries = np.tile(_summary(entries.values, centre, scale), (n_cols, 1))
    else:
        summaries = _column_summaries(table, centre, scale)
    centres, scales = np.ascontiguousarray(summaries.T)
    empty = np.isnan(centres)
    centres[empty] = median(centres[~empty])
    if max_abs is not None:
        centres = np.clip(centres, -max_abs, max_abs)
    return Scaling(centres, scales, shared)


def _column_summaries(table: Array, centre: bool, scale: bool) -> Array:
    if not centre:
        columns = (column[~np.isnan(column)].astype(np.float64) for column in table.T)
        return np.array([_summary(column, centre, scale) for column in columns])
    profile = profile_table(table)
    return np.column_stack([profile.centre, profile.scale if scale else profile.count > 0])


def _scales_differ(table: Array) -> bool:
    """Say whether columns of a few values each are too far apart to share a unit."""
    profile = profile_table(table)
    known = (profile.count > 2) & (profile.scale > 0)
    if not known.any():
        return False
    logs, freedom = np.log(profile.scale[known]), profile.untied[known] / 2
    # A spread from 2k values falls to a share s of the true one with a chance of about s ** k.
    typical, allowed = median(logs, freedom), np.log(_SPREADS_IN_ONE_UNIT)
    by_spread = freedom * (np.abs(logs - typical) - allowed)
    # Even under Cauchy's tails, a median of 2k values strays s spreads with one of about s ** -k.
    centres = profile.centre[known]
    distances = np.log(np.abs(centres - median(centres)) + 1e-300) - typical
    by_centre = np.ceil(profile.count[known] / 2) * (distances - allowed)
    # Many columns that are each a little unlikely count as much as one that is very unlikely.
    surprises, ranks = np.sort(np.maximum(by_spread, by_centre))[::-1], np.arange(1, logs.size + 1)
    ways = np.log((logs.size + 1 - ranks) / ranks).cumsum()
    return bool(((ranks * surprises - ways)[surprises > 0] > np.log(100)).any())


def _summary(values: Array, centre: bool, scale: bool) -> tuple[float, float]:
    if values.size == 0:
        return np.nan, 0.0
    middle = median(values) if centre else 0.0
    return middle, robust_scale(values - middle) if scale else 1.0


def _has_one_unit(entries: Entries, table: Array) -> bool:
    """Say whether a table holds ratings, or is too sparse to tell its columns' scales apart."""
    n_rows, n_cols = entries.shape
    typical_count = median(np.bincount(entries.cols, minlength=n_cols))
    if typical_count < min(_FEWEST_FOR_A_SCALE, n_rows / 4):
        return not _scales_differ(table)
    levels, counts = np.unique(entries.values, return_counts=True)
    # The commonest value is left out, since columns in any units can all be mostly 0.
    commonest, *others = levels[np.argsort(-counts, kind="stable")[:_MOST_RATING_LEVELS]]
    rest = np.bincount(entries.cols[entries.values != commonest], minlength=n_cols)
    on_shared_levels = np.zeros(n_cols)
    for level in others:
        uses = np.bincount(entries.cols[entries.values == level], minlength=n_cols)
        on_shared_levels += uses * (np.count_nonzero(uses) > max(n_cols / 3, 1))
    in_every_column = (2 * on_shared_levels > rest)[rest >= _FEWEST_FOR_A_SCALE].all()
    return bool(in_every_column and on_shared_levels.sum() > 0.9 * rest.sum())
