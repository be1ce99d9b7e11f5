"""The way back: from the numbers of a table's variables to its own labels and dtypes."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from .coding import FEW_ROWS, is_plain_number, numbers_of
from .frames import in_library, library_of, like
from .kinds import is_category
from .schema import Levels, as_numbers
from .typed import TypedTable

_FEW_GAPS = 64


def restored(
    table: TypedTable,
    values: Array,
    library: str | None = None,
    *,
    as_estimates: bool = False,
    added: pd.DataFrame | None = None,
    names: Array | None = None,
) -> Any:
    """Return the table with its gaps taken from `values`, and with the columns `added`.

    That is a frame of `library`. Without one it is an array of floats if that can hold it, and
    otherwise the like of what came in. Numbers `as_estimates` replace whole columns, as floats.
    `names` are for the columns of a table that came without any.
    """
    if library is None and holds_only_numbers(table):
        values = _decoded(table, values)
        return values if added is None else np.hstack([values, added.to_numpy(values.dtype)])
    frame, changed = _as_frame(table, values, as_estimates)
    if names is not None and library_of(table.source) is None:
        frame = frame.set_axis(names[: frame.shape[1]], axis=1)
    if added is not None:
        frame = pd.concat([frame, added.set_axis(frame.index)], axis=1)
        changed += list(added)
    own = library_of(table.source)
    if library == "pandas":
        return frame
    if library is not None and library != own:
        return in_library(frame, library)
    return frame.to_numpy(object) if own is None else like(table.source, frame, changed)


def holds_only_numbers(table: TypedTable) -> bool:
    """Say whether an array of floats can hold all that came in."""
    has_others = table.frame is not None and table.frame.shape[1] > table.schema.variables.size
    return table.schema.holds_only_numbers and not has_others


def variables_stored_as(table: TypedTable, kinds: str) -> list[int]:
    """Return the variables that a frame stores with a dtype of these kinds."""
    if table.frame is None or table.positions is None:
        return []
    dtypes, coded = table.dtypes, {each.column for each in table.schema.levels}
    return [k for k, j in enumerate(table.positions) if dtypes[j].kind in kinds and k not in coded]


def _decoded(table: TypedTable, values: Array) -> Array:
    """Put numbers in place of codes. A level that the fit never saw keeps its own."""
    values = values.astype(np.float64) if table.schema.levels else values
    for each in table.schema.levels:
        codes = values[:, each.column].copy()
        values[codes >= 0, each.column] = np.asarray(each.numbers)[codes[codes >= 0].astype(int)]
        if (codes < 0).any() and table.frame is not None and table.positions is not None:
            unseen = table.frame.iloc[codes < 0, [table.positions[each.column]]]
            values[codes < 0, each.column] = numbers_of(unseen.astype(object))[:, 0]
    return values


def _as_frame(
    table: TypedTable, values: Array, as_estimates: bool
) -> tuple[pd.DataFrame, list[Any]]:
    """Return a pandas frame, and the names of the columns that differ from those given."""
    frame, positions = table.frame, table.positions
    if frame is None or positions is None:
        return pd.DataFrame(values), []
    is_all = not table.schema.levels and np.array_equal(positions, np.arange(frame.shape[1]))
    if is_all and set(frame.dtypes) == {values.dtype}:
        result = pd.DataFrame(values, frame.index, frame.columns, copy=False)
        return result.__finalize__(frame), list(frame)
    by_column = {each.column: each for each in table.schema.levels}
    gaps = np.isnan(table.values) & ~np.isnan(values)
    if not as_estimates and len(frame) <= FEW_ROWS and np.count_nonzero(gaps) <= _FEW_GAPS:
        return _cell_by_cell(frame, table.dtypes, positions, values, gaps, by_column)
    given, changed = frame.reset_index(drop=True), []
    columns = [column for _, column in given.items()]
    for k, j in enumerate(positions.tolist()):
        column = _filled(columns[j], values[:, k], gaps[:, k], by_column.get(k), as_estimates)
        if column is not columns[j]:
            columns[j] = column
            changed.append(frame.columns[j])
    result = pd.concat(columns, axis=1).set_axis(frame.index).set_axis(frame.columns, axis=1)
    return result.__finalize__(frame), changed


def _cell_by_cell(
    frame: pd.DataFrame,
    dtypes: list[Any],
    positions: Array,
    values: Array,
    gaps: Array,
    by_column: dict[int, Levels],
) -> tuple[pd.DataFrame, list[Any]]:
    """Do as `_as_frame` in a copy, without taking out the columns that keep their dtypes."""
    result, names, counts, changed = frame.copy(), frame.columns.tolist(), gaps.sum(axis=0), []
    for k, j in enumerate(positions.tolist()):
        levels, dtype = by_column.get(k), dtypes[j]
        is_number = levels is None and is_plain_number(dtype)
        if not counts[k] and (levels or is_number):
            continue
        rows = gaps[:, k].nonzero()[0]
        fills = levels.values[values[rows, k].astype(np.intp)] if levels else values[rows, k]
        if is_number or (isinstance(dtype, pd.StringDtype) and _are_text(fills)):
            for row, fill in zip(rows.tolist(), fills, strict=True):
                result.iat[row, j] = dtype.type(fill)
        else:
            given = frame.iloc[:, j].reset_index(drop=True)
            if (column := _filled(given, values[:, k], gaps[:, k], levels, False)) is given:
                continue
            result.isetitem(j, column.set_axis(frame.index))
        changed.append(names[j])
    return result, changed


def _are_text(fills: Array) -> bool:
    return fills.size > 0 and all(isinstance(fill, str) for fill in fills)


def _filled(
    column: pd.Series, values: Array, gaps: Array, levels: Levels | None, as_estimates: bool
) -> pd.Series:
    """Return the column itself if nothing in it changes."""
    if levels is not None:
        fills = levels.values[values[gaps].astype(np.intp)]
        return _with_fills(column, gaps, _in_its_type(fills, column), levels)
    if as_estimates or (numbers := _storable(values[gaps], column)) is None:
        return pd.Series(values)
    return _with_fills(column, gaps, numbers, None)


def _in_its_type(fills: Array, column: pd.Series) -> Array:
    """A level that was text in a file may be a number or a truth value in a frame."""
    dtype = column.dtype.categories.dtype if is_category(column.dtype) else column.dtype
    if not (fills.size and isinstance(fills[0], str) and column.count()):
        return fills
    if dtype.kind == "b" or pd.api.types.infer_dtype(column) == "boolean":
        return np.array([fill.lower() == "true" for fill in fills], object)
    if dtype.kind in "iuf" and (numbers := as_numbers(fills)) is not None:
        return numbers.astype(getattr(dtype, "numpy_dtype", dtype)).astype(object)
    return fills


def _storable(fills: Array, column: pd.Series) -> Array | None:
    """Return the nearest values that the column can hold, or None if it is to become floats."""
    dtype = column.dtype
    if is_category(dtype):
        known = dtype.categories.to_numpy(object)
        if known.size == 0 or column.count() == 0:
            return None
        numbers = known.astype(np.float64)
        order = np.argsort(numbers)
        return known[order[np.searchsorted((numbers[order][1:] + numbers[order][:-1]) / 2, fills)]]
    if isinstance(dtype, pd.SparseDtype):
        return None
    if (digits := getattr(getattr(dtype, "pyarrow_dtype", None), "scale", None)) is not None:
        return np.array([round(Decimal(fill), digits) for fill in fills.tolist()], object)
    if dtype.kind == "b" or (dtype.kind == "O" and pd.api.types.infer_dtype(column) == "boolean"):
        return fills > 0.5
    plain = getattr(dtype, "numpy_dtype", dtype)
    if dtype.kind in "iu":
        ends = np.iinfo(plain)
        return np.clip(np.rint(fills), ends.min, np.nextafter(ends.max + 1.0, 0)).astype(plain)
    return fills.astype(plain) if dtype.kind == "f" else None


def _with_fills(column: pd.Series, gaps: Array, fills: Array, levels: Levels | None) -> pd.Series:
    if not gaps.any():
        return column
    dtype = column.dtype
    if is_category(dtype):
        if new := [each for each in dict.fromkeys(fills.tolist()) if each not in dtype.categories]:
            # New rows may know only some of the levels, whose order the fit remembers.
            first = levels.values.tolist() if levels and levels.is_ordered else []
            column = column.cat.set_categories([*dict.fromkeys([*first, *dtype.categories, *new])])
    elif fills.dtype == object:
        cells = column.to_numpy(object, copy=True)
        cells[gaps] = fills
        is_text = isinstance(fills[0], str)
        holds_them = dtype.kind in ("OSU" if is_text else "Oiufb") and (column.count() or is_text)
        return pd.Series(cells, dtype=dtype if holds_them else None)
    column = column.copy()
    column[gaps] = fills
    return column
