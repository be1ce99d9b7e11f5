"""From Dask triplets to the fitted attributes of a completion, and back to predictions."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted, validate_data

from .._progress import report
from .._rows import Held
from .._rows.door import lazy_rows, row_shape, stand_in
from .._rows.lazy import held
from .._rows.sampling import portable_cv
from .._types import Array
from .._warnings import warn
from .completion_results import fitted_attributes
from .fitted import warn_if_short
from .lazy import by_row

ONE_WORKER_ENTRIES = 2_000_000


def fit_entries(estimator: Any, rows: Any, cols: Any, values: Any, groups: Any = None) -> Any:
    """Fit a `RobustMatrixCompletion` to triplets of which at least one is a Dask collection."""
    from .._completion.sharded.job import LazyTriplets

    settings = estimator._settings()
    inputs = {"rows": rows, "cols": cols, "values": values, "groups": groups}
    _require_vectors(inputs)
    report("listing the ids of every partition", estimator.verbose)
    triplets = LazyTriplets(inputs)
    vars(estimator).pop("feature_names_in_", None)
    if triplets.size <= ONE_WORKER_ENTRIES:
        return _fit_there(estimator, triplets.joined(), lambda own, data: own.fit_entries(*data))
    if groups is not None:
        warn(
            f"groups is not used: on Dask, over {ONE_WORKER_ENTRIES:,} entries are held out singly."
        )
    outcome, observed = triplets.fit(settings)
    vars(estimator).update(
        fitted_attributes(outcome, observed), _fills_=None, _rows_=None, _columns_=None
    )
    estimator.row_ids_, estimator.col_ids_ = triplets.row_ids, triplets.col_ids
    estimator.n_features_in_ = triplets.col_ids.size
    warn_if_short(outcome.solution, type(estimator).__name__)
    return estimator


def fit(estimator: Any, X: Any, y: Any = None, groups: Any = None) -> Any:
    """Fit a Dask frame of triplets, or a table with gaps that one worker can hold."""
    if len(row_shape("X", X)) != 1:
        raise ValueError("X must be 2-D: a frame of triplets, or a table with gaps.")
    if _holds_triplets(X):
        row_ids, col_ids, values = (X[name] for name in X.columns)
        return fit_entries(estimator, row_ids, col_ids, values, groups)
    estimator._settings()
    validate_data(estimator, stand_in(X), skip_check_array=True)
    rows = lazy_rows(X, groups=groups)
    if rows.n_rows * estimator.n_features_in_ > ONE_WORKER_ENTRIES:
        raise ValueError(
            f"X is a Dask table of over {ONE_WORKER_ENTRIES:,} cells. Pass its observed cells to "
            "fit_entries(rows, cols, values), or fit a sample of its rows and transform all."
        )
    everything = rows.at(np.arange(rows.n_rows))
    return _fit_there(estimator, everything, lambda own, b: own.fit(b.X, groups=b.groups))


def fit_transform(estimator: Any, X: Any, y: Any = None, groups: Any = None) -> Any:
    """Fit, and return the lazy fill."""
    return transform(fit(estimator, X, groups=groups), X)


def transform(estimator: Any, X: Any) -> Any:
    """Return the lazy fill, as a frame if `set_output` asks for one."""
    _require_table(estimator, X)
    return by_row(
        estimator, "transform", X, (estimator.n_features_in_,), _output_columns(estimator)
    )


def denoise(estimator: Any, X: Any) -> Any:
    """Return the lazy low-rank fit."""
    _require_table(estimator, X)
    return by_row(estimator, "denoise", X, (estimator.n_features_in_,))


def predict_entries(estimator: Any, rows: Any, cols: Any) -> Any:
    """Return the lazy fit at these cells."""
    from .._rows.dask.results import row_results

    check_is_fitted(estimator)
    inputs = {"rows": rows, "cols": cols}
    _require_vectors(inputs)
    fitted = copy.copy(estimator)  # A later fit must not change what is computed.
    fitted.cv = None
    return row_results(inputs, partial(_predict, fitted), ())


def _fit_there(estimator: Any, data: Held, fit: Callable[[Any, Any], Any]) -> Any:
    """Run ``fit(copy of estimator, data)`` where the data are, and adopt its state."""
    parameters = estimator.get_params(deep=False) | {"cv": portable_cv(estimator.cv)}
    fitted = data.apply(partial(fit, type(estimator)(**parameters)))
    vars(estimator).update({k: v for k, v in vars(fitted).items() if k.endswith("_")})
    return estimator


def _require_table(estimator: Any, X: Any) -> None:
    check_is_fitted(estimator)
    if _holds_triplets(X) and not hasattr(estimator, "feature_names_in_"):
        raise ValueError("X holds triplets. Ask for the cells you need with predict_entries.")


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
