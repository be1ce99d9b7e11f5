"""From a completed table of numbers and codes back to the kind of frame that was given."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._completion.categories import Levels
from .._types import Array
from .completion_frames import as_pandas, is_polars_frame

Transformer = TypeVar("Transformer", bound=type)


def levels_of(estimator: Any) -> list[Levels]:
    """Return those that a completion has learnt, if any."""
    categories = getattr(estimator, "_model_", {}).get("categories")
    return [Levels(**each) for each in categories["levels"]] if categories else []


def keeping_dtypes(transformer: Transformer) -> Transformer:
    """Decode what comes out of the wrapper behind `set_output`, which alone knows the container."""
    for name in ("transform", "fit_transform"):
        setattr(transformer, name, _decoding(getattr(transformer, name)))
    return transformer


def decoded(table: Array, X: Any, levels: list[Levels], *, as_estimates: bool = False) -> Any:
    """Return an array of floats if that can hold the result, and otherwise the like of `X`."""
    if not levels:
        return table
    frame = like(table, X, levels, as_estimates=as_estimates)
    if all(each.numbers is not None for each in levels):
        return _frame(frame).to_numpy(np.float64, na_value=np.nan)
    return frame.to_numpy(object) if as_pandas(X) is None else frame


def like(table: Array, X: Any, levels: list[Levels], *, as_estimates: bool = False) -> Any:
    """Return `X` with its gaps filled from `table`. Numbers `as_estimates` are all floats."""
    by_column, frame = {each.column: each for each in levels}, _frame(X)
    own = X.get_columns() if is_polars_frame(X) else None
    columns = []
    for j, (_, column) in enumerate(frame.items()):
        gaps, values, each = column.isna().to_numpy(), table[:, j], by_column.get(j)
        if each is not None:
            gaps = gaps & ~np.isnan(values)
            fills = each.values[values[gaps].astype(np.intp)]
        else:
            dtype = column.dtype if own is None else _like_pandas(own[j])
            fills = None if as_estimates else _storable(values[gaps], column, dtype)
        if own is not None:
            columns.append(_polars_column(own[j], gaps, fills, values))
        elif fills is None:
            columns.append(pd.Series(values))
        else:
            columns.append(_pandas_column(column.reset_index(drop=True), gaps, fills, each))
    if own is not None:
        return type(X)(columns)
    return pd.concat(columns, axis=1).set_axis(frame.index).set_axis(frame.columns, axis=1)


def _decoding(wrapped: Any) -> Callable[..., Any]:
    @wraps(wrapped)
    def method(self: Any, X: Any, *args: Any, **kwargs: Any) -> Any:
        result, levels = wrapped(self, X, *args, **kwargs), levels_of(self)
        if isinstance(result, np.ndarray):
            return decoded(result, X, levels)
        if not (_is_frame(result) and (levels or (_is_frame(X) and not _is_plain(X)))):
            return result
        frame = like(result.to_numpy(), X, levels)
        if isinstance(result, pd.DataFrame):
            return _frame(frame).set_axis(result.columns, axis=1)
        if isinstance(frame, pd.DataFrame):
            return sys.modules["polars"].from_pandas(frame.set_axis(result.columns, axis=1))
        return frame.rename(dict(zip(frame.columns, result.columns, strict=True)))

    return method


def _is_frame(X: Any) -> bool:
    return isinstance(X, pd.DataFrame) or is_polars_frame(X)


def _is_plain(X: Any) -> bool:
    return all(str(dtype) == ("Float64" if is_polars_frame(X) else "float64") for dtype in X.dtypes)


def _frame(X: Any) -> pd.DataFrame:
    frame = as_pandas(X)
    return pd.DataFrame(X) if frame is None else frame


def _like_pandas(column: Any) -> Any:
    """Return the NumPy dtype that a Polars column would have without its nulls."""
    is_null = column.dtype == sys.modules["polars"].Null
    return np.dtype(object) if is_null else column.clear().to_numpy().dtype


def _storable(fills: Array, column: pd.Series, dtype: Any) -> Array | None:
    """Return the nearest values that the column can hold, or None if it is to become floats."""
    if isinstance(dtype, pd.CategoricalDtype):
        known = dtype.categories.to_numpy(object)
        if known.size == 0 or column.count() == 0:
            return None
        numbers = known.astype(np.float64)
        order = np.argsort(numbers)
        return known[order[np.searchsorted((numbers[order][1:] + numbers[order][:-1]) / 2, fills)]]
    if isinstance(dtype, pd.SparseDtype):
        return None
    if dtype.kind == "b" or (dtype.kind == "O" and pd.api.types.infer_dtype(column) == "boolean"):
        return fills > 0.5
    plain = getattr(dtype, "numpy_dtype", dtype)
    if dtype.kind in "iu":
        ends = np.iinfo(plain)
        return np.clip(np.rint(fills), ends.min, np.nextafter(ends.max + 1.0, 0)).astype(plain)
    return fills.astype(plain) if dtype.kind == "f" else None


def _pandas_column(column: pd.Series, gaps: Array, fills: Array, levels: Levels | None) -> Any:
    if not gaps.any():
        return column
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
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


def _polars_column(column: Any, gaps: Array, fills: Array | None, values: Array) -> Any:
    polars = sys.modules["polars"]
    if fills is None:
        return polars.Series(column.name, values)
    if not gaps.any():
        return column
    if fills.dtype != object:
        return column.clone().scatter(np.flatnonzero(gaps), polars.Series(fills))
    cells, dtype = np.array(column.to_list(), object), column.dtype
    cells[gaps] = fills
    if dtype == polars.Enum:
        dtype = polars.Enum([*dict.fromkeys([*dtype.categories, *fills])])
    is_untyped = dtype == polars.Null or (dtype.is_numeric() and gaps.all())
    return polars.Series(column.name, cells.tolist(), None if is_untyped else dtype)
