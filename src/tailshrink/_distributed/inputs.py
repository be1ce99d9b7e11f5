"""From Dask arrays, frames and series to partitions of numbers."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
from scipy import sparse

from .._dask_input import held, is_dask
from .._profile import without_residue
from .._types import Array
from .pairing import Pairing
from .partitions import Partitions
from .source import known_lengths as known_lengths


@dataclass(frozen=True)
class Block:
    """The rows of one partition, or of a sample."""

    X: Array
    y: Array | None = None
    weights: Array | None = None
    groups: Array | None = None

    def taken(self, rows: Array | slice) -> "Block":
        parts: Any = (None if part is None else part[rows] for part in vars(self).values())
        return Block(*parts)

    @classmethod
    def joined(cls, *blocks: "Block") -> "Block":
        columns = zip(*(vars(block).values() for block in blocks), strict=True)
        parts: Any = (None if each[0] is None else np.concatenate(each) for each in columns)
        return cls(*parts)


def row_shape(name: str, data: Any) -> tuple[int, ...]:
    """Return the shape of one row, with nothing computed."""
    data = held(data)
    if hasattr(data, "columns") and getattr(data, "ndim", 2) == 2:
        return (len(data.columns),)
    if is_dask(data) and not isinstance(data, da.Array):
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


def row_partitions(X: Any, y: Any = None, weights: Any = None, groups: Any = None) -> Partitions:
    """Return partitions that load as a `Block`."""
    inputs = {"X": X, "y": y, "sample_weight": weights, "groups": groups}
    if weights is not None and not is_dask(weights) and np.ndim(weights) == 0:
        load = partial(_evenly_weighted, float(weights))
        return Pairing(inputs | {"sample_weight": None}).partitions(load)
    return Pairing(inputs).partitions(_block)


def numbers(name: str, part: Any) -> Array:
    """Return one partition as an array of floats, with NaN for any missing value."""
    if sparse.issparse(part):
        raise TypeError(f"{name} holds sparse blocks, and only dense ones are supported.")
    is_pandas = isinstance(part, pd.DataFrame | pd.Series)
    part = (
        part
        if is_pandas
        else np.ma.filled(part.astype(float), np.nan)
        if np.ma.isMA(part)
        else part
    )
    dtypes = list(part.dtypes) if isinstance(part, pd.DataFrame) else [part.dtype]
    if any(dtype.kind in "mMc" for dtype in dtypes):
        raise TypeError(f"{name} must hold real numbers, not dates or complex numbers.")
    dtype = np.float32 if name == "X" and all(each == np.float32 for each in dtypes) else np.float64
    try:
        if is_pandas and not all(isinstance(each, np.dtype) for each in dtypes):
            return part.to_numpy(dtype, na_value=np.nan)
        return np.asarray(part, dtype)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from None


def _block(X: Any, y: Any, weights: Any, groups: Any) -> Block:
    return Block(
        numbers("X", X),
        None if y is None else numbers("y", y),
        None if weights is None else numbers("sample_weight", weights),
        None if groups is None else np.asarray(groups),
    )


def _evenly_weighted(weight: float, X: Any, y: Any, _: None, groups: Any) -> Block:
    return _block(X, y, np.full(X.shape[0], weight), groups)


def rid_of_residue(load: Any, *pieces: Any) -> Block:
    """Load a partition for a fit, with rounding error taken off its tied values."""
    block: Block = load(*pieces)
    return replace(
        block, X=without_residue(block.X), y=None if block.y is None else without_residue(block.y)
    )
