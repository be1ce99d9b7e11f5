"""Frames with text and categories, as tables of codes."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from .._completion.categories import UNKNOWN, Levels
from .._completion.categories.levels import MOST_CLASSES
from .._types import Array
from .._warnings import warn
from .fitted import listed
from .inputs import frame_values


def is_polars_frame(X: Any) -> bool:
    polars = sys.modules.get("polars")  # A caller who has such a frame has imported it.
    return polars is not None and isinstance(X, polars.DataFrame)


def as_pandas(X: Any) -> pd.DataFrame | None:
    """Return a frame of either library as a pandas one, without needing pyarrow; else None."""
    if is_polars_frame(X):
        return pd.DataFrame({each.name: _from_polars(each) for each in X.iter_columns()})
    return X if isinstance(X, pd.DataFrame) else None


def find_levels(frame: pd.DataFrame, is_tuned: bool) -> list[Levels]:
    """Return the levels of each column that holds categories, text or names.

    A frame whose every cell reads as a number is a table of numbers, but for its categories. At
    a fixed penalty those are numbers too, so that the problem stays the one that was asked for.
    """
    columns = {j: frame.iloc[:, j] for j, dtype in enumerate(frame.dtypes) if dtype.kind in "OSU"}
    columns = {j: each for j, each in columns.items() if _is_category(each) or _is_text(each)}
    found = [_levels(j, each) for j, each in columns.items()]
    if not all(map(_reads_as_numbers, columns.values())):
        return found
    return [
        each
        for each, column in zip(found, columns.values(), strict=True)
        if _is_category(column)
        and each.values.size
        and (is_tuned or isinstance(each.values[0], str))
    ]


def boolean_columns(frame: pd.DataFrame | None) -> list[int]:
    """Return their positions. They are fitted as numbers, so a fill is a probability."""
    columns = () if frame is None else (column for _, column in frame.items())
    return [j for j, each in enumerate(columns) if pd.api.types.infer_dtype(each) == "boolean"]


def coded(frame: pd.DataFrame, levels: list[Levels]) -> Array:
    """Return the cells as floats, with codes in the columns of `levels`."""
    if not levels:
        return frame_values(frame)
    numeric = np.setdiff1d(np.arange(frame.shape[1]), [each.column for each in levels])
    table = np.empty(frame.shape, order="F")
    table[:, numeric] = frame_values(frame.iloc[:, numeric])
    for each in levels:
        column = frame.iloc[:, each.column]
        positions, distinct = pd.factorize(column)
        known = {value: code for code, value in enumerate(each.values.tolist())}
        codes = np.array([*(known.get(value, UNKNOWN) for value in distinct.tolist()), np.nan])
        table[:, each.column] = codes[positions]
        if each.values.size and (unseen := np.flatnonzero(codes == UNKNOWN)).size:
            warn(
                f"Column {column.name!r} has values that the fit never saw: "
                f"{listed(unseen, distinct.tolist())}. They are kept, and inform no fill."
            )
        elif each.values.size == 0 and (positions < 0).any():
            warn(
                f"The gaps in column {column.name!r} are not filled: too few of its values occur "
                "twice for it to hold categories."
            )
    return table


def _levels(position: int, column: pd.Series) -> Levels:
    if _is_category(column) and column.cat.ordered and column.count():
        values = column.cat.categories.to_numpy(object)
        if values.size <= MOST_CLASSES:
            return Levels(position, values, True)
    codes, distinct = pd.factorize(column)
    counts, values = np.bincount(codes[codes >= 0]), np.asarray(distinct, object)
    # The share of values seen once is the chance that a gap holds a new one (Good and Turing).
    if 2 * np.count_nonzero(counts == 1) > counts.sum():
        return Levels(position, values[:0], False)
    order = np.lexsort((np.array(list(map(str, values)), str), -counts))
    return Levels(position, values[order], False)


def _is_category(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _is_text(column: pd.Series) -> bool:
    """Words among numbers are more likely a mistake, and are refused with the column's name."""
    if column.dtype == object:
        return pd.api.types.infer_dtype(column.dropna()) == "string"
    return pd.api.types.is_string_dtype(column.dtype) or "dictionary" in str(column.dtype)


def _reads_as_numbers(column: pd.Series) -> bool:
    try:
        np.asarray(column.dropna().unique(), object).astype(np.float64)
    except (TypeError, ValueError):
        return False
    return True


def _from_polars(column: Any) -> Any:
    polars = sys.modules["polars"]
    if column.dtype == polars.Enum:
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if column.dtype == polars.Categorical:
        return pd.Categorical(column.to_list())
    return column.to_numpy()
