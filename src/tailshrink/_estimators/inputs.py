"""Checking the data of a fit."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from .._rows import Rows, rows_of
from .._rows.checks import require_finite, unmasked
from .._types import Array
from .labels import remember_columns, warn_if_misaligned

FLOATS = (np.float64, np.float32)


def frame_values(frame: Any) -> Array:
    """Return the cells of a pandas frame, with NaN for each of pandas's ways to say missing."""
    single = all(dtype == np.float32 for dtype in frame.dtypes)
    values = np.empty(frame.shape, np.float32 if single else np.float64, order="F")
    for position, (name, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind in "mMc":
                raise TypeError(f"it has dtype {column.dtype}")
            values[:, position] = column.to_numpy(values.dtype, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"Column {name!r} of X does not hold real numbers ({error}). "
                "Drop it, encode it or make it the index."
            ) from None
    return values


def require_numeric_columns(X: Any) -> None:
    """Name the column of a pandas frame that is not numbers; scikit-learn names only a value."""
    if hasattr(X, "select_dtypes"):
        frame_values(X.select_dtypes(exclude=["number", "bool"]))


def checked_response(y: Any) -> Array:
    """Return the response as finite float64."""
    if sparse.issparse(y):
        raise TypeError("y must be dense; convert it with .toarray().")
    try:
        response = np.asarray(unmasked(y), dtype=np.float64)
    except ValueError as error:
        raise ValueError(f"y must hold numbers: {error}") from None
    require_finite(response, "y")
    return response


def rows_to_fit(
    estimator: Any,
    X: Any,
    y: Any,
    weights: Any,
    groups: Any,
    check: Callable[[Any, Any], tuple[Any, Any]],
) -> Rows:
    """Note the columns of `X`, and return the rows; `check` makes arrays of data in memory."""

    def in_memory(X: Any, y: Any) -> tuple[Any, Any]:
        require_numeric_columns(X)
        labelled = X if hasattr(X, "iloc") else y
        warn_if_misaligned(labelled, y=y, sample_weight=weights, groups=groups)
        remember_columns(estimator, X)
        return check(unmasked(X), unmasked(y))

    def lazy(no_rows: Any) -> None:
        is_table = estimator.__sklearn_tags__().input_tags.two_d_array
        if no_rows.ndim != (2 if is_table else 3):
            wanted = "n_features" if is_table else "d1, d2"
            raise ValueError(
                f"X must have shape (n_samples, {wanted}); its rows have shape {no_rows.shape[1:]}."
            )
        remember_columns(estimator, no_rows)
        if is_table:
            validate_data(estimator, no_rows, skip_check_array=True)

    return rows_of(X, y, weights, groups, in_memory, lazy)
