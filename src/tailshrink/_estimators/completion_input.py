"""Reading tables, sparse matrices and triplets as observed cells."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.validation import check_array, validate_data

from .._completion.categories import Levels
from .._completion.ids import encode, id_array
from .._completion.long_tables import TableEntries
from .._memory import require_memory
from .._rows.checks import unmasked
from .._rows.lazy import held
from .._solvers.completion import Entries
from .._types import Array
from .._warnings import warn
from .completion_frames import as_pandas, coded
from .fitted import listed
from .labels import warn_if_misaligned

_MOST_LINES = np.iinfo(np.int32).max
_DENSE_COPIES = 4


def read_matrix(
    estimator: Any, X: Any, levels: list[Levels], reset: bool
) -> tuple[Entries, Array | None]:
    """Return the observed cells of `X` and, unless it is sparse, the table with NaN in its gaps."""
    if levels:  # Codes are found by position, so the columns must be right first.
        if sparse.issparse(X) or np.ndim(X) != 2:
            raise ValueError("This model was fitted to a frame with categories; X must be one too.")
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    table = None if sparse.issparse(X) else _dense_table(estimator, X, levels)
    entries = _stored_entries(X) if table is None else TableEntries(table)
    if not levels:
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    return entries, table


def read_triplets(rows: Any, cols: Any, values: Any) -> tuple[Entries, Array, Array]:
    """Return the entries, the distinct row ids and the distinct column ids."""
    warn_if_misaligned(values, rows=rows, cols=cols)
    rows, cols, values = id_array("rows", rows), id_array("cols", cols), _finite_values(values)
    if not rows.size == cols.size == values.size:
        raise ValueError(
            "rows, cols and values must have the same length; "
            f"got {rows.size}, {cols.size} and {values.size}."
        )
    (row_ids, rows), (col_ids, cols) = encode(rows), encode(cols)
    return Entries((row_ids.size, col_ids.size), rows, cols, values), row_ids, col_ids


def require_dense_result(X: Any) -> None:
    """Refuse a sparse matrix whose filled form cannot fit in memory."""
    if sparse.issparse(X) and X.ndim == 2:
        n_rows, n_cols = map(int, X.shape)
        require_memory(
            _DENSE_COPIES * 8.0 * n_rows * n_cols,
            f"A dense result of {n_rows:,} x {n_cols:,} cells",
            "Call fit, then predict_entries for the cells you need, or transform fewer rows.",
        )


def warn_if_empty(
    X: Any, entries: Entries, table: Array | None, *, columns: bool, rows: bool = True
) -> None:
    """Name the rows and the columns, as asked, in which nothing is observed."""
    sides = [("row", X.index if isinstance(X, pd.DataFrame) else None)]
    if columns:
        sides.append(("column", getattr(held(X), "columns", None)))
    for side, (noun, labels) in enumerate(sides):
        if table is None:
            positions = entries.cols if side else entries.rows
            empty = np.bincount(positions, minlength=entries.shape[side]) == 0
        else:
            empty = np.isnan(table).all(axis=1 - side)
        if not (count := int(empty.sum())) or not (side or rows):
            continue
        names = listed(np.flatnonzero(empty), labels)
        warn(
            f"Nothing is observed in {noun}{'s' * (count > 1)} {names}; "
            "the fill there comes from the intercepts alone.",
            UserWarning,
        )


def _dense_table(estimator: Any, X: Any, levels: list[Levels]) -> Array:
    if (frame := as_pandas(X)) is not None or levels:
        X = coded(pd.DataFrame(X) if frame is None else frame, levels)
    X = unmasked(X)
    if isinstance(X, np.ndarray) and X.dtype.kind in "mM":
        raise TypeError(f"X must hold numbers; got dtype {X.dtype}.")
    return check_array(
        X,
        dtype=(np.float64, np.float32),
        ensure_all_finite="allow-nan",
        estimator=estimator,
        input_name="X",
    )


def _stored_entries(X: Any) -> Entries:
    if X.ndim != 2 or 0 in X.shape or max(X.shape) > _MOST_LINES:
        raise ValueError(f"X must be 2-D, with 1 to {_MOST_LINES:,} rows and columns: {X.shape}.")
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold real numbers; got dtype {X.dtype}.")
    # scikit-learn's own check would add up repeated cells when it changes the dtype.
    stored = X.tocoo(copy=False)
    entries = Entries(X.shape, stored.row, stored.col, stored.data)
    if np.isfinite(entries.values).all():
        return entries
    if np.isinf(entries.values).any():
        raise ValueError("Input X contains infinity.")
    return entries.subset(~np.isnan(entries.values))


def _finite_values(values: Any) -> Array:
    if np.ndim(values) != 1 or len(values) == 0:
        raise ValueError(f"values must be 1-D and not empty; got shape {np.shape(values)}.")
    if np.ma.is_masked(values):
        raise ValueError("values contains masked entries; pass only the observed ones.")
    return check_array(values, dtype=np.float64, ensure_2d=False, input_name="values")
