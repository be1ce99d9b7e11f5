"""Everything that filling new rows needs."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._solvers.completion import Entries, Factors
from .._table.ids import UNSEEN, locate
from .._threads import borrowed_threads
from .._types import Array
from .blend import Blend
from .categories import Categories
from .detection import Detection
from .intervals import Calibration
from .low_rank import RowRule
from .own_scale import OwnScale
from .rules import Rules
from .scaling import Scaling
from .screening import USUAL, Corroboration, blanked, wild_entries, without
from .suspects import CellCheck
from .time.model import TimeModel


class Estimate(NamedTuple):
    """Whole rows in the user's units."""

    low_rank: Array
    fills: Array  # For missing cells.
    spreads: Array  # What a column's calibrated half-width is multiplied by; broadcasts to a table.


@dataclass(frozen=True)
class KnownRows:
    """The fit to the training rows, found by content.

    Under `max_abs` a row's fit depends on the bound's multipliers, so it cannot be recomputed.
    """

    fingerprints: Array
    left: Array
    row_effects: Array

    @classmethod
    def of(cls, entries: Entries, fit: Factors) -> "KnownRows":
        fingerprints, first = np.unique(_fingerprints(entries), return_index=True)
        return cls(fingerprints, fit.left[first], fit.row_effects[first])

    def recalled(self, entries: Entries, fit: Factors) -> Factors:
        found = locate(self.fingerprints, _fingerprints(entries))
        known = found != UNSEEN
        left = np.where(known[:, None], self.left[found], fit.left)
        row_effects = np.where(known, self.row_effects[found], fit.row_effects)
        return replace(fit, left=left, row_effects=row_effects)


@dataclass(frozen=True)
class Model:
    """A fitted completion; all but `scaling` and the bounds is in standardised units."""

    scaling: Scaling
    rule: RowRule
    shifts: Array  # From the low-rank fit to the mean of each column.
    limits: Array  # Past these, an isolated value is ignored.
    max_abs: float
    possible: Array  # The floor and the ceiling of each column.
    known_rows: KnownRows | None
    blend: Blend | None
    calibration: Calibration | None
    # The layers around this numeric fit, which `Filling` applies.
    categories: Categories | None = None
    detection: Detection | None = None
    time: TimeModel | None = None
    corroboration: Corroboration = USUAL
    own_scales: list[OwnScale] = field(default_factory=list)
    nearest_to_zero: Array | None = None  # Of each column's values, if fills are to keep off 0.
    rules: Rules | None = None
    check: CellCheck | None = None

    def estimate(self, entries: Entries, fit: Factors | None = None) -> Estimate:
        """Fit each row of `entries`, in the user's units; `fit` is their low-rank fit if known."""
        entries = self.scaling.standardised(entries)
        entries = without(entries, wild_entries(entries, self.limits, self.corroboration))
        fit = fit or self.rule.fit_rows(entries)
        if self.known_rows is not None:
            fit = self.known_rows.recalled(entries, fit)
        dense = fit.dense()
        low_rank = self._in_user_units(dense + self.shifts)
        if self.blend is None:
            return Estimate(low_rank, low_rank, self._spreads(dense + self.shifts, 1.0))
        columns, spreads = self.blend.columns, np.full(dense.shape, self.blend.other_spread)
        fills = dense + self.shifts * self.blend.other_spread
        with borrowed_threads():
            fills[:, columns], spreads[:, columns] = self.blend.fill(entries, dense)
        return Estimate(low_rank, self._in_user_units(fills), self._spreads(fills, spreads))

    def _spreads(self, fills: Array, spreads: Array | float) -> Array:
        growth = 1.0 if self.calibration is None else self.calibration.growth(fills)
        return spreads * growth * self.scaling.scales

    def without_wild(self, table: Array) -> Array:
        """Return a table in the user's units, with NaN for the values that are set aside."""
        entries = self.scaling.standardised(Entries.from_table(table))
        return blanked(table, self.limits, self.corroboration, entries)

    def _in_user_units(self, table: Array) -> Array:
        return self.bounded(self.scaling.restored(table))

    def bounded(self, table: Array) -> Array:
        """Clip a table in the user's units, in place, to the values that a fill may take."""
        return table.clip(*self.possible.clip(-self.max_abs, self.max_abs), out=table)


def _fingerprints(entries: Entries) -> Array:
    cells = pd.util.hash_array(entries.values.view(np.uint64) + pd.util.hash_array(entries.cols))
    fingerprints = np.zeros(entries.shape[0], np.uint64)
    np.add.at(fingerprints, entries.rows, cells)
    return fingerprints
