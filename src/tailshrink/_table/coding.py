"""The variables of a frame as floats: NaN in the gaps, and codes for the categories."""

from typing import Any

import numpy as np
import pandas as pd

from .._io.cells import any_number, text_of
from .._io.names import positions_among, tidy
from .._types import Array
from .._warnings import warn
from .labels import listed
from .schema import UNKNOWN, Levels, Schema

_ADVICE = "They inform no fill, and are kept."
_NUMBERS = {float, int, bool, np.float64, np.float32, np.int64, np.int32, np.bool_}
FEW_ROWS = 32  # Up to so many, single cells are quicker to reach than pandas's columns.


def coded(schema: Schema, frame: pd.DataFrame, of_unseen: str = _ADVICE) -> Array:
    """Convert a frame that has just the variables, in order. It may share the frame's memory."""
    missing = schema.origin.missing if schema.origin else []
    codes = [code for code in map(any_number, missing) if code is not None]
    cells = cells_of_few_rows(frame) if schema.levels else None
    is_numeric = np.ones(frame.shape[1], bool)
    is_numeric[[each.column for each in schema.levels]] = False
    if cells is not None and set(map(type, cells[:, is_numeric].flat)) <= _NUMBERS:
        values = cells[:, is_numeric].astype(np.float64)
    else:
        values = numbers_of(frame.iloc[:, is_numeric] if schema.levels else frame)
    if codes:
        values = np.where(np.isin(values, codes), np.nan, values)
    if not schema.levels:
        return values
    table = np.empty(frame.shape, order="F")
    table[:, is_numeric] = values
    for each in schema.levels:
        j = each.column
        known = None if cells is None else _codes_of_known_text(cells[:, j], each)
        table[:, j] = known or _codes(frame.iloc[:, j], each, missing, of_unseen)
    return table


def cells_of_few_rows(frame: pd.DataFrame) -> Array | None:
    """Return them as objects; None if the rows are many."""
    if len(frame) == 1:  # This converts no column.
        return frame.iloc[0].to_numpy(object)[None]  # type: ignore[no-any-return]
    return frame.to_numpy(object) if len(frame) <= FEW_ROWS else None


def is_plain_number(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def numbers_of(frame: pd.DataFrame) -> Array:
    """Return the cells, with NaN for each of pandas's ways to say missing."""
    dtypes = set(frame.dtypes)
    dtype = np.float32 if dtypes == {np.dtype(np.float32)} else np.float64
    if all(map(is_plain_number, dtypes)):
        return frame.to_numpy(dtype)  # type: ignore[no-any-return]
    values = np.empty(frame.shape, dtype, order="F")
    for position, (name, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind in "mMc":
                raise TypeError(f"it has dtype {column.dtype}")
            values[:, position] = column.to_numpy(dtype, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"Column {name!r} of X does not hold real numbers ({error}). "
                "Correct it, drop it, or make it a category."
            ) from None
    return values


def level_codes(levels: Array, values: list[Any]) -> Array:
    """Find each value among the levels: as it is, or else by its text, as 7 is "7" in a file."""
    known = {level: code for code, level in enumerate(levels.tolist())}
    codes = np.array([known.get(value, UNKNOWN) for value in values], np.intp)
    if (others := np.flatnonzero(codes == UNKNOWN)).size:
        texts = [tidy(text_of(values[each])) for each in others]
        codes[others] = positions_among([tidy(text_of(level)) for level in known], texts)
    return codes


def _codes_of_known_text(cells: Array, levels: Levels) -> list[Any] | None:
    """Return None unless every cell is a gap, or text that is one of the levels as it stands."""
    codes = [
        np.nan if is_gap else levels.codes.get(cell) if isinstance(cell, str) else None
        for cell, is_gap in zip(cells, pd.isna(cells), strict=True)
    ]
    return None if None in codes else codes


def _codes(column: pd.Series, levels: Levels, missing: list[str], of_unseen: str) -> Array:
    positions, distinct = pd.factorize(column)
    values = distinct.tolist()
    codes = level_codes(levels.values, values).astype(np.float64)
    unseen = np.flatnonzero(codes == UNKNOWN)
    codes[[each for each in unseen if tidy(text_of(values[each])) in missing]] = np.nan
    if levels.values.size and (unseen := unseen[codes[unseen] == UNKNOWN]).size:
        warn(
            f"Column {column.name!r} has values that the fit never saw: {listed(unseen, values)}. "
            + of_unseen.format(first=levels.values[0])
        )
    return np.append(codes, np.nan)[positions]
