"""Telling Dask collections from data in memory, without importing Dask."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._types import Shape
from .block import Block
from .interface import MemoryRows, Rows
from .lazy import held, is_dask


def rows_of(
    X: Any,
    y: Any,
    weights: Any,
    groups: Any,
    check: Callable[[Any, Any], tuple[Any, Any]],
    check_columns: Callable[[Any], None],
) -> Rows:
    """Pair the rows of the inputs.

    In memory, ``check(X, y)`` turns those two into arrays. Pieces that are not here yet are checked
    as they are read, so `check_columns` gets only a `stand_in`.
    """
    if is_dask(X, y):
        check_columns(stand_in(X))
        return lazy_rows(X, y, weights, groups)
    weights, groups = beside(X, sample_weight=weights, groups=groups)
    return MemoryRows(Block(*check(X, y), weights, groups))


def lazy_rows(X: Any, y: Any = None, weights: Any = None, groups: Any = None) -> Rows:
    """Pair the rows of inputs of which one at least is a Dask collection."""
    from .dask.rows import DaskRows

    return DaskRows.of(X, y, weights, groups, (row_shape("X", X), row_shape("y", y)))


def beside(X: Any, **others: Any) -> list[Any]:
    """Return `others`, with any on Dask computed and paired with the rows of `X` in memory."""
    if lazy := {name: data for name, data in others.items() if is_dask(data)}:
        from .dask.pairing import computed_beside

        others |= computed_beside(X, lazy)
    return list(others.values())


def row_shape(name: str, data: Any) -> Shape:
    """Return the shape of one row, with nothing computed."""
    data = held(data)
    if hasattr(data, "columns") and getattr(data, "ndim", 2) == 2:
        return (len(data.columns),)
    if is_dask(data) and not isinstance(data, getattr(sys.modules.get("dask.array"), "Array", ())):
        if not hasattr(data, "npartitions") or not hasattr(data, "dtype"):
            raise TypeError(
                f"{name} must be a Dask array, frame or series, or an xarray DataArray; "
                f"got {type(data)}."
            )
        return ()
    shape = (data.shape if is_dask(data) else np.shape(data))[1:]
    if np.isnan(shape).any():
        raise ValueError(f"{name} has an unknown number of columns; call compute_chunk_sizes().")
    if 0 in shape:
        raise ValueError(f"{name} is empty: each row has shape {shape}.")
    return tuple(map(int, shape))


def stand_in(X: Any) -> Any:
    """Return no rows with the columns of `X`, for scikit-learn to take or check their names."""
    empty = np.empty((0, *row_shape("X", X)))
    return pd.DataFrame(empty, columns=X.columns) if hasattr(held(X), "columns") else empty
