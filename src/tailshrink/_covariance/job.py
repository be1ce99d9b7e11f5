"""The covariance of any `Rows`: tune on a sample, then sum the shrunk moments of every piece."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import assert_all_finite

from .._progress import report
from .._rows import Block, Held, Rows, Sums, cv_on_sample, fair_positions
from .._rows.sampling import portable_cv
from .._rows.sketches import Quantiles
from .._selection.folds import is_splitter
from .._shrinkage.listing import MOST_SHRUNK, Hardest, shrunk_table
from .._types import Array
from .calibration import Calibration, Shrinkage, sample_size
from .in_memory import calibrate_sample, rare_columns, shrunk_observations
from .moments import Moments, accumulate
from .pipeline import Data, Estimate, Request, Tuner
from .splits import given_folds

_DISTINCT_IN_RARE_COLUMN = 1 << 14
_LONGEST_RARE_COLUMN = 4_000_000


@dataclass(frozen=True)
class CovarianceJob:
    """The estimator's parameters, and the width of its data."""

    request: Request
    cv: Any
    standardize: bool
    centred: bool
    n_columns: int

    def run(self, rows: Rows) -> tuple[Estimate, dict[str, Array]]:
        """Return the estimate, and the table of what was shrunk."""
        rows = rows.mapped(_checked)
        n_rows, size = rows.n_rows, sample_size(rows.n_rows, self.n_columns)
        if size == n_rows and not rows.is_in_memory:
            return rows.in_one_place(replace(self, cv=portable_cv(self.cv)).run)
        positions = fair_positions(n_rows, size, self.request.seed)
        sample = rows.at(positions)
        rare = _rare_columns(rows, sample) if size < n_rows else {}
        job = replace(self, cv=cv_on_sample(self.cv, n_rows, positions))
        given = None
        if rows.is_in_memory and is_splitter(self.cv):  # A splitter may need every row.
            given = rows.survey(self._given_folds)
        tuner = sample.then(partial(job._tuner, n_rows, rare, given))
        calibration, shrinkage = tuner.apply(lambda own: (own.data.calibration, own.shrinkage))
        report(f"summing {n_rows:,} rows", self.request.verbose)
        most = None if rows.is_in_memory else MOST_SHRUNK
        total = rows.total(partial(_Total.of, calibration, shrinkage, most))
        return tuner.apply(lambda own: own.finish(total.moments)), total.hardest.table

    def _tuner(self, n_rows: int, rare: dict[int, Quantiles], given: Any, sample: Block) -> Tuner:
        calibration = calibrate_sample(
            sample.X,
            n_rows,
            lambda column: _spelled_out(rare[column], n_rows),
            self.standardize,
            self.centred,
        )
        if given is None and is_splitter(self.cv):
            given = self._given_folds(sample)
        return Tuner(
            Data(n_rows, sample.X, self.request.applied_to(calibration), given), self.request
        )

    def _given_folds(self, block: Block) -> Any:
        return block.X, given_folds(self.cv, len(block.X), block.y, block.groups)


@dataclass(frozen=True)
class _Total:
    moments: Moments
    hardest: Hardest

    @classmethod
    def of(
        cls,
        calibration: Calibration,
        shrinkage: Shrinkage,
        most: int | None,
        block: Block,
        start: int,
    ) -> "_Total":
        moments, sizes = accumulate(block.X, calibration, shrinkage)
        table = shrunk_table(*shrunk_observations(block.X, sizes, calibration, shrinkage))
        return cls(moments, Hardest.of(table, start, most))

    def __add__(self, other: "_Total") -> "_Total":
        with np.errstate(over="ignore", invalid="ignore"):  # The finish refuses what overflowed.
            return _Total(self.moments + other.moments, self.hardest + other.hardest)


@dataclass(frozen=True)
class _RareColumns(Sums):
    observed: tuple[Quantiles, ...]


def _checked(block: Block) -> Block:
    if len(block.X):
        assert_all_finite(block.X, allow_nan=True, input_name="X")
    return replace(block, X=Block(block.X).without_residue().X)


def _rare_columns(rows: Rows, sample: Held) -> dict[int, Quantiles]:
    """Read in full the columns that the sample says too little about, if there are any."""
    columns = sample.apply(lambda block: rare_columns(block.X).tolist())
    if not columns:
        return {}
    return dict(zip(columns, rows.survey(partial(_sketch, columns)).observed, strict=True))


def _sketch(columns: list[int], block: Block) -> _RareColumns:
    seen = (column[~np.isnan(column)].astype(np.float64) for column in block.X.T[columns])
    return _RareColumns(tuple(Quantiles.of(x, None, _DISTINCT_IN_RARE_COLUMN) for x in seen))


def _spelled_out(observed: Quantiles, n_rows: int) -> Array:
    column = np.full(min(n_rows, _LONGEST_RARE_COLUMN), np.nan)
    if n_seen := int(np.ceil(round(observed.weights.sum()) * column.size / n_rows)):
        column[:n_seen] = observed.spelled_out(n_seen)
    return column
