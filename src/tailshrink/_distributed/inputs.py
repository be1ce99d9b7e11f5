"""From Dask arrays, frames and series to partitions whose rows line up."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
from dask.delayed import Delayed
from scipy import sparse

from .._dask_input import is_dask
from .._types import Array
from .partitions import Partitions, on_worker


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
    if hasattr(data, "columns") and getattr(data, "ndim", 2) == 2:
        return (len(data.columns),)
    if is_dask(data) and not isinstance(data, da.Array):
        if not hasattr(data, "npartitions") or not hasattr(data, "dtype"):
            raise TypeError(f"{name} must be a Dask array, frame or series; got {type(data)}.")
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
    return pd.DataFrame(empty, columns=X.columns) if hasattr(X, "columns") else empty


def row_partitions(X: Any, y: Any = None, weights: Any = None, groups: Any = None) -> Partitions:
    """Return partitions that load as a `Block`."""
    if weights is not None and not is_dask(weights) and np.ndim(weights) == 0:
        scale = float(weights)
        pieces = aligned({"X": X, "y": y, "sample_weight": None, "groups": groups})
        return Partitions(pieces, lambda X, y, _, g: _block(X, y, np.full(len(X), scale), g))
    return Partitions(aligned({"X": X, "y": y, "sample_weight": weights, "groups": groups}), _block)


def aligned(inputs: Mapping[str, Any]) -> list[tuple[Any, ...]]:
    """Cut every input that is not None into the partitions of the first Dask collection."""
    name, leader = next((name, data) for name, data in inputs.items() if is_dask(data))
    own, lengths = _pieces(leader), known_lengths(leader)
    columns: list[list[Any]] = []
    for other_name, other in inputs.items():
        if other is None or other is leader:
            columns.append([None] * len(own) if other is None else own)
            continue
        pieces = _pieces(other) if is_dask(other) else []
        if len(pieces) != len(own) or known_lengths(other) != lengths:
            lengths = lengths or _count(own)
            pieces = _recut(other_name, other, name, lengths)
        columns.append(pieces)
    return list(zip(*columns, strict=True))


def known_lengths(data: Any) -> list[int] | None:
    """Return the rows in each partition, if that takes no pass."""
    if isinstance(data, da.Array) and not np.isnan(data.chunks[0]).any():
        return list(map(int, data.chunks[0]))
    return None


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


def require_equal_lengths(parts: Mapping[str, Any]) -> None:
    """Refuse a partition whose inputs differ in length."""
    lengths = {name: len(part) for name, part in parts.items() if part is not None}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise ValueError(
            f"the numbers of rows are inconsistent ({found}). Take the inputs from one frame, "
            "or use to_dask_array(lengths=True)."
        )


def _block(X: Any, y: Any, weights: Any, groups: Any) -> Block:
    X = numbers("X", X)
    require_equal_lengths({"X": X, "y": y, "sample_weight": weights, "groups": groups})
    return Block(
        X,
        None if y is None else numbers("y", y),
        None if weights is None else numbers("sample_weight", weights),
        None if groups is None else np.asarray(groups),
    )


def _pieces(data: Any) -> list[Delayed]:
    if isinstance(data, da.Array):
        whole_rows = data.rechunk(dict.fromkeys(range(1, data.ndim), -1)) if data.ndim > 1 else data
        return list(whole_rows.to_delayed(optimize_graph=False).ravel())
    # Optimising would read the files once for X and again for y, and may regroup the two apart.
    return list(data.to_delayed(optimize_graph=False))


def _count(pieces: list[Delayed]) -> list[int]:
    partitions = Partitions([(piece,) for piece in pieces], len)
    return list(partitions.compute(partitions.tasks(int)))


def _recut(name: str, data: Any, leader: str, lengths: list[int]) -> list[Delayed]:
    if is_dask(data):
        pieces = _pieces(data)
        own = known_lengths(data) or _count(pieces)
    else:
        data = data if isinstance(data, pd.DataFrame | pd.Series) else np.asarray(data)
        own = [len(data)]
    if sum(own) != sum(lengths):
        raise ValueError(
            f"The numbers of rows are inconsistent: {leader} has {sum(lengths):,} "
            f"and {name} has {sum(own):,}."
        )
    ends, starts = np.cumsum(own), np.cumsum(own) - own
    cut = []
    for stop, length in zip(np.cumsum(lengths).tolist(), lengths, strict=True):
        if not is_dask(data):
            cut.append(dask.delayed(_rows(data, stop - length, stop), traverse=False))
            continue
        touched = np.flatnonzero((starts < stop) & (ends > stop - length)).tolist() or [0]
        spans = [(max(stop - length - starts[i], 0), stop - starts[i]) for i in touched]
        cut.append(on_worker(_Splice(spans), *(pieces[i] for i in touched)))
    return cut


@dataclass(frozen=True)
class _Splice:
    spans: list[tuple[int, int]]

    def __call__(self, *parts: Any) -> Any:
        cuts = [_rows(part, *span) for part, span in zip(parts, self.spans, strict=True)]
        return pd.concat(cuts) if hasattr(cuts[0], "iloc") else np.concatenate(cuts)


def _rows(part: Any, start: int, stop: int) -> Any:
    return getattr(part, "iloc", part)[start:stop]
