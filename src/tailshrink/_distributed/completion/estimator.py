"""From Dask triplets to the fitted attributes of a completion, and back to predictions."""

import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import numpy as np
import pandas as pd
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._completion.fitting import Settings
from ..._completion.ids import encode, id_array, locate
from ..._dask_input import held
from ..._estimators.completion_results import fitted_attributes
from ..._estimators.fitted import warn_if_short
from ..._progress import report
from ..._selection.folds import is_splitter
from ..._threads import borrowed_threads
from ..._types import Array
from ..._warnings import warn
from ..inputs import known_lengths, numbers, row_partitions, row_shape, stand_in
from ..on_one_worker import fit_on_one_worker
from ..pairing import Pairing
from ..partitions import on_worker
from ..predicting import by_row
from ..results import row_results
from ..sample import rows_at
from ..sums import Sums
from . import dispatch
from .fitting import ShardedFit
from .shards import ShardedEntries, Triplets

ONE_WORKER_ENTRIES = 2_000_000

dispatch.register()


@dataclass(frozen=True)
class _Ids:
    """Distinct ids, and how many entries each has."""

    ids: Array
    counts: Array

    @classmethod
    def of(cls, ids: Array, counts: Array | None = None) -> "_Ids":
        if ids.size == 0:
            return cls(ids, np.zeros(0))
        distinct, positions = encode(ids)
        return cls(distinct, np.bincount(positions, counts))

    def __add__(self, other: "_Ids") -> "_Ids":
        if not (self.ids.size and other.ids.size):  # An empty partition may have any dtype.
            return self if self.ids.size else other
        return self.of(np.concatenate([self.ids, other.ids]), np.r_[self.counts, other.counts])


@dataclass(frozen=True)
class _Census(Sums):
    rows: _Ids
    cols: _Ids


def fit_entries(estimator: Any, rows: Any, cols: Any, values: Any, groups: Any) -> None:
    """Fit a `RobustMatrixCompletion` to triplets of which at least one is a Dask collection."""
    settings = estimator._settings()
    inputs = {"rows": rows, "cols": cols, "values": values, "groups": groups}
    _require_vectors(inputs)
    triplets = Pairing(inputs).partitions(_checked)
    report("listing the ids of every partition", estimator.verbose)
    census = triplets.total(lambda part: _Census(_Ids.of(part[0]), _Ids.of(part[1])))
    row_ids, col_ids, size = census.rows.ids, census.cols.ids, int(census.rows.counts.sum())
    if size == 0:
        raise ValueError("values is empty: no partition has an entry.")
    vars(estimator).pop("feature_names_in_", None)
    if size <= ONE_WORKER_ENTRIES:
        everything = on_worker(_joined, *triplets.tasks(tuple))
        fit_on_one_worker(estimator, lambda own, data: own.fit_entries(*data), everything, triplets)
        return
    _refuse_dense_methods(settings, size)
    if groups is not None:
        warn(
            f"groups is not used: on Dask, over {ONE_WORKER_ENTRIES:,} entries are held out singly."
        )

    def tasks(split: Any) -> list[Any]:
        return triplets.tasks(lambda part: split(_positions(row_ids, col_ids, part)))

    # The factors go out inside each pass's graph, so that a lost worker costs only a retry.
    quiet = {"distributed.admin.large-graph-warning-threshold": "1TB"}
    with dask.config.set(quiet), borrowed_threads():
        report(f"dealing {size:,} entries into shards", estimator.verbose)
        fit = ShardedFit(
            ShardedEntries.dealt(col_ids.size, census.rows.counts, tasks), col_ids, settings
        )
        outcome = fit.run()
        attributes = fitted_attributes(*fit.hardest_pulled(outcome))
    vars(estimator).update(
        attributes, row_ids_=row_ids, col_ids_=col_ids, _fills_=None, _rows_=None, _columns_=None
    )
    estimator.n_features_in_ = col_ids.size
    warn_if_short(outcome.solution, type(estimator).__name__)


def fit_frame(estimator: Any, X: Any, groups: Any) -> None:
    """Fit a Dask frame of triplets, or a table with gaps that one worker can hold."""
    if len(row_shape("X", X)) != 1:
        raise ValueError("X must be 2-D: a frame of triplets, or a table with gaps.")
    if _holds_triplets(X):
        rows, cols, values = (X[name] for name in X.columns)
        fit_entries(estimator, rows, cols, values, groups)
        return
    estimator._settings()
    validate_data(estimator, stand_in(X), skip_check_array=True)
    rows = row_partitions(X, None, None, groups)
    lengths = known_lengths(X) or rows.total(lambda block: [len(block.X)])
    if sum(lengths) * estimator.n_features_in_ > ONE_WORKER_ENTRIES:
        raise ValueError(
            f"X is a Dask table of over {ONE_WORKER_ENTRIES:,} cells. Pass its observed cells to "
            "fit_entries(rows, cols, values), or fit a sample of its rows and transform all."
        )
    everything = rows_at(rows, lengths, np.arange(sum(lengths)))
    fit_on_one_worker(estimator, lambda own, b: own.fit(b.X, groups=b.groups), everything, rows)


def predict_entries(estimator: Any, rows: Any, cols: Any) -> Any:
    """Return the lazy fit at these cells."""
    inputs = {"rows": rows, "cols": cols}
    _require_vectors(inputs)
    fitted = copy.copy(estimator)  # A later fit must not change what is computed.
    fitted.cv = None
    return row_results(inputs, partial(_predict, fitted), ())


def whole_rows(estimator: Any, method: str, X: Any) -> Any:
    """Return the lazy result of a method that fills each row of a table."""
    check_is_fitted(estimator)
    if _holds_triplets(X) and not hasattr(estimator, "feature_names_in_"):
        raise ValueError("X holds triplets. Ask for the cells you need with predict_entries.")
    columns = _output_columns(estimator) if method == "transform" else None
    return by_row(estimator, method, X, (estimator.n_features_in_,), columns)


def _output_columns(estimator: Any) -> Any:
    """Return the columns if `set_output` asks for a frame. It has no getter, so a row is tried."""
    unnamed = copy.copy(estimator)
    vars(unnamed).pop("feature_names_in_", None)
    tried = unnamed.transform(np.zeros((1, estimator.n_features_in_)))
    if isinstance(tried, np.ndarray):
        return None
    if not isinstance(tried, pd.DataFrame):
        raise ValueError(
            'Dask frames are made of pandas frames. Use set_output(transform="pandas") or '
            '"default", or compute X first.'
        )
    return estimator.get_feature_names_out()


def _predict(estimator: Any, rows: Any, cols: Any) -> Array:
    return estimator.predict_entries(rows, cols) if len(rows) else np.empty(0)


def _holds_triplets(X: Any) -> bool:
    """A table with gaps has float columns. Two leading columns of another kind hold ids."""
    kinds = [dtype.kind for dtype in X.dtypes] if hasattr(held(X), "columns") else []
    return len(kinds) == 3 and "f" not in kinds[:2]


def _require_vectors(inputs: dict[str, Any]) -> None:
    for name, data in inputs.items():
        if data is not None and row_shape(name, data) != ():
            raise ValueError(f"{name} must be 1-D, with one item an entry.")


def _refuse_dense_methods(settings: Settings, size: int) -> None:
    refused = {
        "max_abs": settings.max_abs is not None,
        "solver='admm'": settings.solver == "admm",
        "alpha=0": settings.request.alpha == 0,
        "a splitter as cv": is_splitter(settings.cv),
    }
    for what in (what for what, is_asked in refused.items() if is_asked):
        raise ValueError(
            f"With {what}, a completion needs all {size:,} entries in one process, and on Dask "
            f"that stops at {ONE_WORKER_ENTRIES:,}. Drop the setting, or compute the entries first."
        )


def _checked(rows: Any, cols: Any, values: Any, groups: Any) -> tuple[Array, Array, Array, Any]:
    values = numbers("values", values)
    if values.size:
        assert_all_finite(values, input_name="values")
    groups = None if groups is None else np.asarray(groups)
    return id_array("rows", rows), id_array("cols", cols), values, groups


def _joined(*parts: tuple[Any, ...]) -> list[Any]:
    columns = zip(*(part for part in parts if part[2].size), strict=True)
    return [None if column[0] is None else np.concatenate(column) for column in columns]


def _positions(row_ids: Array, col_ids: Array, part: tuple[Any, ...]) -> Triplets:
    rows, cols, values, _ = part
    return locate(row_ids, rows).astype(np.int32), locate(col_ids, cols).astype(np.int32), values
