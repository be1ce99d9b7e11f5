"""Everything that filling new rows needs, and its form as plain data."""

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._solvers.completion import Entries, Factors
from .._threads import borrowed_threads
from .._types import Array
from .blend import Blend, Candidates
from .categories import Categories, Levels
from .categories.classifier import Classifier
from .categories.features import Indicators, TamedNumbers
from .categories.voting import VotingForest
from .conditional import Student
from .detection import Detection
from .detection.factor_model import CensoredFactors
from .ids import UNSEEN, locate
from .intervals import Calibration
from .low_rank import RowRule
from .methods import METHODS
from .methods.forests import Forests
from .methods.unskewing import Unskewing
from .scaling import Scaling
from .screening import blanked, wild_entries, without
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
    # The layers around this numeric fit, which `Filling` applies. Saved only if they are there.
    categories: Categories | None = None
    detection: Detection | None = None
    time: TimeModel | None = None

    def estimate(self, entries: Entries, fit: Factors | None = None) -> Estimate:
        """Fit each row of `entries`, in the user's units; `fit` is their low-rank fit if known."""
        entries = self.scaling.standardised(entries)
        entries = without(entries, wild_entries(entries, self.limits))
        fit = fit or self.rule.fit_rows(entries)
        if self.known_rows is not None:
            fit = self.known_rows.recalled(entries, fit)
        dense = fit.dense()
        low_rank = self._in_user_units(dense + self.shifts)
        if self.blend is None:
            return Estimate(low_rank, low_rank, self._spreads(dense + self.shifts, 1.0))
        columns, spreads = self.blend.columns, np.zeros(dense.shape)
        with borrowed_threads():
            dense[:, columns], spreads[:, columns] = self.blend.fill(entries, dense)
        return Estimate(low_rank, self._in_user_units(dense), self._spreads(dense, spreads))

    def _spreads(self, fills: Array, spreads: Array | float) -> Array:
        growth = 1.0 if self.calibration is None else self.calibration.growth(fills)
        return spreads * growth * self.scaling.scales

    def without_wild(self, table: Array) -> Array:
        """Return a table in the user's units, with NaN for the values that are set aside."""
        return blanked(table, self.limits, self.scaling.standardised(Entries.from_table(table)))

    def _in_user_units(self, table: Array) -> Array:
        return self.bounded(self.scaling.restored(table))

    def bounded(self, table: Array) -> Array:
        """Clip a table in the user's units, in place, to the values that a fill may take."""
        return np.clip(table, *np.clip(self.possible, -self.max_abs, self.max_abs), out=table)

    def to_plain(self) -> dict[str, Any]:
        plain = asdict(self)
        return {name: each for name, each in plain.items() if name not in _LAYERS or each}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Model":
        return _built(cls, plain)


_LAYERS: dict[str, type] = {"categories": Categories, "detection": Detection, "time": TimeModel}
_PARTS: dict[str, type] = {
    **_LAYERS,
    "levels": Levels,
    "tamed": TamedNumbers,
    "indicators": Indicators,
    "classifiers": Classifier,
    "voting": VotingForest,
    "censored": CensoredFactors,
    "scaling": Scaling,
    "rule": RowRule,
    "known_rows": KnownRows,
    "calibration": Calibration,
    "blend": Blend,
    "candidates": Candidates,
    "unskewing": Unskewing,
    **dict.fromkeys(("first", "second", "correction"), Forests),
    **dict.fromkeys(("least_squares", "robust", "student", "local", "linear"), Student),
}


def _built(kind: type, plain: Any) -> Any:
    if kind is TimeModel:
        return TimeModel.from_plain(plain)
    if isinstance(plain, list):
        return [each and _built(kind, each) for each in plain]
    fields = {
        name: _built(_PARTS[name], value) if name in _PARTS and value is not None else value
        for name, value in plain.items()
    }
    if kind is Candidates:
        fields["methods"] = {
            key: _built(METHODS[key], each) for key, each in plain["methods"].items()
        }
    return kind(**fields)


def _fingerprints(entries: Entries) -> Array:
    cells = pd.util.hash_array(entries.values.view(np.uint64) + pd.util.hash_array(entries.cols))
    fingerprints = np.zeros(entries.shape[0], np.uint64)
    np.add.at(fingerprints, entries.rows, cells)
    return fingerprints
