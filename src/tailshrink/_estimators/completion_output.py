"""What a completion's methods return: possible values, in the form that came in."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._completion.chained.chain import FEWEST_VALUES
from .._completion.draws import drawn_tables
from .._completion.filling import Filling
from .._completion.intervals import FEWEST_TO_BOUND
from .._inference.design import label_codes
from .._solvers.completion import Entries
from .._table.frames import as_pandas
from .._table.labels import listed, warn_if_misaligned
from .._table.restoring import holds_only_numbers, restored, variables_stored_as
from .._table.schema import COUNT, RATING, YES_NO
from .._table.typed import TypedTable
from .._types import Array
from .._warnings import warn
from .parameters import seed_from


def filled(table: TypedTable, filling: Filling, as_frame: bool = False) -> Array:
    """Return the variables filled, with whole numbers where a file or a dtype has such."""
    whole = table.schema.origin.whole if table.schema.origin else []
    stored = variables_stored_as(table, "iu") if as_frame else []
    if (held := filling.overruled_columns()).size:
        warn(
            f"The fills of column {listed(held, table.schema.variable_names)} keep the sign of its "
            "observed values, though the rest of their rows clearly point across zero. If that is "
            "possible, pass bounds=None (--no-bounds)."
        )
    return filling.rounded(filling.filled, sorted({*whole, *stored}))


def cells_to_leave(table: TypedTable, filling: Filling, where: Any) -> Array | None:
    """Mark the gaps among the variables that `where` does not ask to be filled."""
    if where is None:
        return None
    frame, given, positions = table.frame, as_pandas(where), table.positions
    shape = filling.table.shape if frame is None else frame.shape
    if given is not None and frame is not None and positions is not None:
        names = frame.columns[positions]
        if given.columns.is_unique and names.isin(given.columns).all() and len(given) == len(frame):
            warn_if_misaligned(frame, where=given)
            given, shape, positions = given[names], filling.table.shape, None
    marks = np.asarray(where if given is None else given.to_numpy(object, na_value=np.nan))
    if marks.shape != shape:
        raise ValueError(f"where must have the shape of X, {shape}; got {marks.shape}.")
    if not ((marks == 0) | (marks == 1)).all():
        raise ValueError("where must hold only True and False, with no gaps.")
    return (
        np.isnan(filling.table) & (marks == 0)[:, slice(None) if positions is None else positions]
    )


def transformed(estimator: Any, table: TypedTable, filling: Filling, where: Any = None) -> Any:
    """Return the result of `transform`."""
    library, marked, added = estimator._output_library(), estimator._indicated_, None
    names = estimator.get_feature_names_out() if library or marked.size else None
    if marked.size:
        gaps = np.isnan(filling.table[:, marked]).astype(filling.table.dtype)
        added = pd.DataFrame(gaps, columns=names[-marked.size :])  # type: ignore[index]
    as_frame = library is not None or not holds_only_numbers(table)
    if not as_frame:
        _warn_if_reordered(table)
    values = filled(table, filling, as_frame)
    if (left := cells_to_leave(table, filling, where)) is not None:
        values = np.where(left, np.nan, values)
    return restored(table, values, library, added=added, names=names)


def estimates(table: TypedTable, *values: Array) -> list[Any]:
    """Return tables whose numbers are all floats."""
    if holds_only_numbers(table):
        _warn_if_reordered(table)
    return [restored(table, each, as_estimates=True) for each in values]


def interval(table: TypedTable, filling: Filling, coverage: float) -> tuple[Array, Array]:
    """Return the two ends, between which a fill lies also once it is rounded."""
    low, high = filling.interval(coverage)
    calibration, has_gaps = filling.model.calibration, np.isnan(filling.table).any(axis=0)
    is_plain = filling.model.detection is None and filling.model.time is None
    if (
        is_plain
        and calibration
        and (unknown := np.flatnonzero(np.isinf(calibration.noise) & has_gaps)).size
    ):
        warn(
            f"The fit saw fewer than {FEWEST_TO_BOUND} values in column "
            f"{listed(unknown, table.schema.variable_names)}, too few to bound the others."
        )
    if whole := table.schema.origin.whole if table.schema.origin else []:
        own = filled(table, filling)[:, whole]
        low[:, whole], high[:, whole] = np.fmin(low[:, whole], own), np.fmax(high[:, whole], own)
    return low, high


def draws(
    estimator: Any,
    table: TypedTable,
    filling: Filling,
    n_draws: int,
    where: Any = None,
    groups: Any = None,
) -> Iterator[Array]:
    """Return draws of the variables, made one at a time, of values that each column can take."""
    schema, seed, gaps = table.schema, seed_from(estimator.random_state), np.isnan(filling.table)
    yes_no = sorted({*schema.variables_of(YES_NO), *booleans(table)})
    whole = {*schema.variables_of(COUNT, RATING), *(schema.origin.whole if schema.origin else [])}
    left, clusters = cells_to_leave(table, filling, where), _clusters(table, groups, len(gaps))
    if (few := np.flatnonzero(gaps.any(axis=0) & ((~gaps).sum(axis=0) < FEWEST_VALUES))).size:
        warn(
            f"X has fewer than {FEWEST_VALUES} values in column "
            f"{listed(few, schema.variable_names)}, so its draws understate what is unknown of it. "
            "Pass the whole table, or leave that column out."
        )

    def finished(drawn: Array) -> Array:
        drawn = filling.rounded(filling.obeying(drawn), sorted({*whole, *yes_no}))
        return drawn if left is None else np.where(left, np.nan, drawn)

    return map(finished, drawn_tables(filling, n_draws, seed, clusters, yes_no))


def _clusters(table: TypedTable, groups: Any, n_rows: int) -> Array | None:
    if groups is None:
        return None
    warn_if_misaligned(table.frame, groups=groups)
    codes, *others = label_codes("groups", groups, n_rows)
    if others or codes.min() < 0:
        raise ValueError("groups must be one column, with a label for every row.")
    return codes


def booleans(table: TypedTable) -> list[int]:
    """Return the variables that a frame stores as True and False."""
    if table.frame is None or table.positions is None:
        return []
    objects = variables_stored_as(table, "O")
    kinds = (pd.api.types.infer_dtype(table.frame.iloc[:, table.positions[k]]) for k in objects)
    truths = [k for k, kind in zip(objects, kinds, strict=True) if kind == "boolean"]
    return variables_stored_as(table, "b") + truths


def variables_with_gaps(entries: Entries, dense: Array | None) -> Array:
    if dense is not None:
        return np.flatnonzero(np.isnan(dense).any(axis=0))
    cells = np.unique(entries.cols.astype(np.int64) * entries.shape[0] + entries.rows)
    counts = np.bincount(cells // entries.shape[0], minlength=entries.shape[1])
    return np.flatnonzero(counts < entries.shape[0])


def _warn_if_reordered(table: TypedTable) -> None:
    if table.positions is not None and (np.diff(table.positions) < 0).any():
        warn(
            "X has the columns of the fit in another order. The result is an array in the order of "
            'the fit; set_output(transform="pandas") keeps the labels and order of X.'
        )
