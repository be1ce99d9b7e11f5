"""The covariance of partitioned rows: count them, sample them, and sum their shrunk moments.

The sample holds the same rows as in memory, so the estimate is the in-memory one.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import validate_data

from .._covariance.calibration import Calibration, Shrinkage, fair_positions, sample_size
from .._covariance.in_memory import calibrate_sample, rare_columns, shrunk_observations
from .._covariance.moments import Moments, accumulate
from .._covariance.pipeline import Data, Estimate, Request, chosen_shrinkage, estimate
from .._covariance.splits import given_folds
from .._estimators.fitted import shrunk_table
from .._estimators.labels import remember_columns
from .._progress import report
from .._selection.folds import is_splitter, keeping_groups
from .._types import Array
from .inputs import Block, known_lengths, rid_of_residue, row_partitions, row_shape, stand_in
from .on_one_worker import fit_on_one_worker
from .partitions import Partitions, merged, on_worker
from .sample import cv_on_sample, first_rows, kept, rows_at
from .shrunk import Hardest
from .sketches import Quantiles
from .sums import Sums

_DISTINCT_IN_RARE_COLUMN = 1 << 14
_LONGEST_RARE_COLUMN = 4_000_000


@dataclass(frozen=True)
class _Total(Sums):
    moments: Moments
    hardest: Hardest


@dataclass(frozen=True)
class _RareColumns(Sums):
    observed: tuple[Quantiles, ...]


@dataclass(frozen=True)
class _Plan:
    """All but the sample that a worker needs to run the in-memory pipeline."""

    n_rows: int
    request: Request
    cv: Any
    standardize: bool
    centred: bool

    def choose(self, rare: dict[int, Quantiles], sample: Block) -> tuple[Calibration, Shrinkage]:
        def in_full(column: int) -> Array:
            return _spelled_out(rare[column], self.n_rows)

        settings = self.n_rows, in_full, self.standardize, self.centred
        calibration = self.request.applied_to(calibrate_sample(sample.X, *settings))
        return calibration, chosen_shrinkage(self._data(sample, calibration, None), self.request)

    def finish(self, calibration: Calibration, total: Moments, sample: Block) -> Estimate:
        return estimate(self._data(sample, calibration, total), self.request)

    def _data(self, sample: Block, calibration: Calibration, total: Any) -> Data:
        given = None
        if is_splitter(self.cv):
            given = sample.X, given_folds(self.cv, len(sample.X), sample.y, sample.groups)
        return Data(self.n_rows, sample.X, calibration, lambda _: total, given)


def fit_covariance(estimator: Any, request: Request, X: Any, y: Any, groups: Any) -> None:
    """Fit a `RobustCovariance` to a Dask array or frame."""
    if len(row_shape("X", X)) != 1:
        raise ValueError("X must be 2-D, with one observation a row.")
    validate_data(estimator, stand_in(X), skip_check_array=True)
    estimator._require_room()
    cv = keeping_groups(estimator.cv, groups, request.seed)
    rows = row_partitions(X, y if is_splitter(estimator.cv) else None, None, groups)
    rows = Partitions(rows.pieces, partial(_checked, rows.load))
    lengths = known_lengths(X) or rows.total(lambda block: [len(block.X)])
    if (n_rows := sum(lengths)) == 0:
        raise ValueError("X is empty: no partition has a row.")
    positions = fair_positions(n_rows, sample_size(n_rows, estimator.n_features_in_), request.seed)
    sample = rows_at(rows, lengths, positions)
    if positions.size == n_rows:
        fit_on_one_worker(estimator, _fit_block, sample, rows)
        return
    report(f"choosing the shrinkage on a sample of {positions.size:,} rows", request.verbose)
    with rows.naming_failures():
        (sample,) = kept(sample)
    cv = cv_on_sample(cv, n_rows, positions)
    plan = _Plan(n_rows, request, cv, estimator.standardize, estimator.assume_centered)
    rare = _rare_columns(rows, sample)
    calibration, shrinkage = rows.compute(on_worker(partial(plan.choose, rare), sample))
    report(f"summing {n_rows:,} rows", request.verbose)
    sums = rows.tasks(partial(_sum, calibration, shrinkage), first_rows(lengths))
    total = rows.compute(merged(sums, _added))
    finish = partial(plan.finish, calibration, total.moments)
    estimator._store(rows.compute(on_worker(finish, sample)))
    remember_columns(estimator, stand_in(X))
    estimator.shrunk_ = total.hardest.table


def _checked(load: Any, *pieces: Any) -> Block:
    block = rid_of_residue(load, *pieces)
    if len(block.X):
        assert_all_finite(block.X, allow_nan=True, input_name="X")
    return block


def _rare_columns(rows: Partitions, sample: Any) -> dict[int, Quantiles]:
    """Read in full the columns that the sample says too little about, if there are any."""
    columns = rows.compute(on_worker(lambda block: rare_columns(block.X).tolist(), sample))
    if not columns:
        return {}
    return dict(zip(columns, rows.total(partial(_sketch, columns)).observed, strict=True))


def _sketch(columns: list[int], block: Block) -> _RareColumns:
    seen = (column[~np.isnan(column)].astype(np.float64) for column in block.X.T[columns])
    return _RareColumns(tuple(Quantiles.of(x, None, _DISTINCT_IN_RARE_COLUMN) for x in seen))


def _spelled_out(observed: Quantiles, n_rows: int) -> Array:
    column = np.full(min(n_rows, _LONGEST_RARE_COLUMN), np.nan)
    if n_seen := int(np.ceil(round(observed.weights.sum()) * column.size / n_rows)):
        column[:n_seen] = observed.spelled_out(n_seen)
    return column


def _sum(calibration: Calibration, shrinkage: Shrinkage, block: Block, start: int) -> _Total:
    moments, sizes = accumulate(block.X, calibration, shrinkage)
    table = shrunk_table(*shrunk_observations(block.X, sizes, calibration, shrinkage))
    return _Total(moments, Hardest.of(table, start))


def _added(first: _Total, second: _Total) -> _Total:
    with np.errstate(over="ignore", invalid="ignore"):  # The finish refuses what overflowed.
        return first + second


def _fit_block(estimator: Any, block: Block) -> None:
    estimator.fit(block.X, block.y, block.groups)
