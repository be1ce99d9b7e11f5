"""Reading tables, sparse matrices and triplets as observed cells."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.validation import check_array, validate_data

from .._completion.long_tables import TableEntries
from .._memory import require_memory
from .._rows.checks import unmasked
from .._solvers.completion import Entries
from .._table.coding import cells_of_few_rows, coded
from .._table.frames import as_pandas
from .._table.ids import encode, id_array
from .._table.kinds import with_kinds_of_numbers
from .._table.labels import listed, warn_if_misaligned
from .._table.schema import Schema
from .._table.typed import TypedTable, surveyed, variables_in
from .._types import Array
from .._warnings import warn
from .inputs import FLOATS, is_plain_table, positions_in

_MOST_LINES = np.iinfo(np.int32).max
_DENSE_COPIES = 4


def table_to_fit(estimator: Any, X: Any) -> TypedTable:
    """Settle what each column of a table or a sparse matrix is."""
    if isinstance(X, TypedTable):
        table = X
    elif (frame := as_pandas(X)) is None:
        values = _checked(estimator, X)
        table = TypedTable(Schema(values.shape[1]), values, X)
    else:
        schema = surveyed(frame, estimator.alpha == "auto")[0]
        if schema.size and not schema.variables.size:
            names = listed(np.arange(schema.size), schema.names)
            raise ValueError(f"X has no column to fill: {names} hold only names, ids or dates.")
        table = _from_frame(estimator, schema, X, frame, schema.variables)
    if sparse.issparse(table.values):
        return table
    return replace(table, schema=with_kinds_of_numbers(table.schema, table.values))


def table_to_fill(estimator: Any, X: Any) -> TypedTable:
    """Read new rows as those of the fit were read."""
    if isinstance(X, TypedTable):
        return X
    schema, frame = estimator._schema_, as_pandas(X)
    if frame is None and (schema.levels or not schema.holds_only_numbers):
        if sparse.issparse(X) or np.ndim(X) != 2:
            raise ValueError("This model was fitted to a frame with categories; X must be one too.")
        frame = pd.DataFrame(X)
    if frame is not None:
        return _from_frame(estimator, schema, X, frame, positions_in(estimator, schema, frame))
    values = _checked(estimator, X)
    validate_data(estimator, values, reset=False, skip_check_array=True)
    return TypedTable(schema, values, X)


def cells_of(table: TypedTable) -> tuple[Entries, Array | None]:
    """Return the observed cells and, unless they are sparse, the table with NaN in its gaps."""
    if sparse.issparse(table.values):
        return _stored_entries(table.values), None
    return TableEntries(table.values), table.values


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
    typed: TypedTable, entries: Entries, table: Array | None, *, columns: bool, rows: bool = True
) -> None:
    """Name the rows and the columns, as asked, in which nothing is observed."""
    sides = [("row", typed.rows)]
    if columns:
        sides.append(("column", typed.schema.variable_names))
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


def _from_frame(estimator: Any, schema: Schema, X: Any, frame: Any, positions: Array) -> TypedTable:
    values = _checked(estimator, coded(schema, variables_in(frame, positions)))
    typed = TypedTable(schema, values, X, frame, positions, frame.index)
    if positions.size == frame.shape[1]:
        return typed
    others = np.delete(np.arange(frame.shape[1]), positions)
    few = cells_of_few_rows(frame)
    cells = frame.iloc[:, others] if few is None else few[:, others]
    if (gappy := others[np.asarray(pd.isna(cells)).any(axis=0)]).size:
        warn(
            f"The gaps in column {listed(gappy, frame.columns)} are not filled: dates, ids, text "
            "that seldom repeats, and columns that the fit never saw all pass through."
        )
    return typed


def _checked(estimator: Any, X: Any) -> Any:
    if sparse.issparse(X):
        if X.ndim != 2 or 0 in X.shape or max(X.shape) > _MOST_LINES:
            raise ValueError(
                f"X must be 2-D, with 1 to {_MOST_LINES:,} rows and columns: {X.shape}."
            )
        return X
    if is_plain_table(X) and not np.isinf(X).any():
        return X
    if isinstance(X, np.ndarray) and X.dtype.kind in "mM":
        raise TypeError(f"X must hold numbers; got dtype {X.dtype}.")
    rules = {"dtype": FLOATS, "ensure_all_finite": "allow-nan", "input_name": "X"}
    return check_array(unmasked(X), estimator=estimator, **rules)


def _stored_entries(X: Any) -> Entries:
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
    return check_array(unmasked(values), dtype=np.float64, ensure_2d=False, input_name="values")
