"""What an estimator does at the door: noting the columns of a fit, and finding them again."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.validation import check_X_y, validate_data

from .._rows import Block, MemoryRows, Rows
from .._rows.checks import require_finite, unmasked
from .._rows.door import beside, lazy_rows, row_shape
from .._rows.lazy import is_dask
from .._table.frames import as_pandas
from .._table.labels import listed, warn_if_misaligned
from .._table.matching import variable_positions
from .._table.schema import Schema, are_texts
from .._table.typed import variables_in
from .._types import Array
from .._warnings import warn

FLOATS = (np.float64, np.float32)


def note_columns(estimator: Any, schema: Schema, names: Any, size: int) -> None:
    """Keep the schema, and set scikit-learn's attributes from the features' `names` and `size`."""
    estimator._schema_, estimator.n_features_in_ = schema, size
    vars(estimator).pop("feature_names_in_", None)
    if names is not None and are_texts(names):
        estimator.feature_names_in_ = np.array(list(names), object)


def positions_in(estimator: Any, schema: Schema, frame: Any) -> Array:
    """Find the variables in a pandas or Dask frame, by their labels or else by position."""
    positions = variable_positions(schema, frame.columns)
    if positions is not None:
        return positions
    if schema.size == estimator.n_features_in_:  # scikit-learn's own warnings of names.
        one_row = pd.DataFrame(np.zeros((1, len(frame.columns))), columns=frame.columns)
        validate_data(estimator, one_row, reset=False, skip_check_array=True)
    elif schema.size != len(frame.columns):
        raise ValueError(f"X has {len(frame.columns)} columns, but the fit had {schema.size}.")
    return schema.variables


def converter(convert: Callable[[Schema, Any], Array], schema: Schema, positions: Array) -> Any:
    """Return what turns a frame, or a partition of one, into numbers."""
    return lambda frame: convert(schema, variables_in(frame, positions))


def warn_of_columns_left_out(left_out: dict[str, list[Any]], what: str, has_others: bool) -> None:
    """Name, with the reason, the columns that a fit does not read. It must read some."""
    reasons = "; ".join(
        f"{listed(np.arange(len(names)), names)} ({why})" for why, names in left_out.items()
    )
    if reasons and not has_others:
        raise ValueError(f"X has no column to use: {reasons}. Convert them to numbers.")
    if reasons:
        warn(f"These columns are not {what}: {reasons}. Drop them to silence this.")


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


def is_plain_table(X: Any) -> bool:
    """Say whether `check_array` could only refuse the values of X. It is slow to find that out."""
    return type(X) is np.ndarray and X.ndim == 2 and X.size > 0 and X.dtype in FLOATS


def checked_table(estimator: Any, X: Any, y: Any, sparse_format: str) -> tuple[Any, Array]:
    """Return a table, which may be sparse, and one response as arrays."""
    rules = {"accept_sparse": sparse_format, "dtype": FLOATS, "ensure_all_finite": False}
    X, y = check_X_y(X, y, estimator=estimator, **rules)
    return X, checked_response(y)


def require_targets(y: Any, may_be_several: bool = False) -> None:
    """Name the target, among labelled ones in memory, that lacks values. Several may have gaps."""
    frame = (
        y.to_frame("y" if y.name is None else y.name) if isinstance(y, pd.Series) else as_pandas(y)
    )
    if frame is None:
        return
    for name, count in frame.count().items():
        if count == 0 < len(frame):
            raise ValueError(f"The target {name!r} has no value: y is NaN or NaT in every row.")
        if count < len(frame) and not (may_be_several and frame.shape[1] > 1):
            raise ValueError(
                f"Input y contains NaN or NaT: {name!r} lacks {len(frame) - count:,} of its "
                f"{len(frame):,} values. Drop those rows."
            )


def rows_to_fit(
    estimator: Any,
    X: Any,
    y: Any,
    weights: Any,
    groups: Any,
    converted: tuple[Callable[[Any], Array], int] | None,
) -> Rows:
    """Pair the rows of the inputs. `converted` is as in `lazy_rows`, if X is a frame.

    In memory, the estimator's `_checked` makes arrays of X and y. Pieces that are not here yet are
    checked as they are read.
    """
    if is_dask(X, y):
        is_table = estimator.__sklearn_tags__().input_tags.two_d_array
        if len(shape := row_shape("X", X)) != (1 if is_table else 2):
            wanted = "n_features" if is_table else "d1, d2"
            raise ValueError(
                f"X must have shape (n_samples, {wanted}); its rows have shape {shape}."
            )
        return lazy_rows(X, y, weights, groups, converted)
    labelled = X if hasattr(X, "iloc") else y
    warn_if_misaligned(labelled, y=y, sample_weight=weights, groups=groups)
    weights, groups = beside(X, sample_weight=weights, groups=groups)
    values = converted[0](X) if converted else unmasked(X)
    values, y = estimator._checked(values, unmasked(y))
    return MemoryRows(Block(values, y, weights, groups))
