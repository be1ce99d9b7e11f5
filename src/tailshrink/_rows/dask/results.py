"""Lazy results that stay with the rows they were computed from."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd

from ..._types import Array, Shape
from .pairing import Pairing
from .source import known_lengths


def row_results(
    inputs: Mapping[str, Any], function: Callable[..., Array], shape: Shape, columns: Any = None
) -> Any:
    """Return the lazy ``function(*parts)``: a Dask frame if `columns` name it, or else an array.

    An array would be computed apart from its frame. After a shuffle the two could then differ in
    order, so there the result is a series or frame, which Dask computes along with its source.
    """
    pairing = Pairing(inputs)
    anchor, rows = pairing.anchor, pairing.partitions(function)
    if not (anchor.has_index and (anchor.shuffles or columns is not None)):
        array = stacked(rows.tasks(np.asarray), known_lengths(pairing.leader.data), shape)
        return array if columns is None else array.to_dask_dataframe(columns=list(columns))
    import dask.dataframe as dd  # Slow to import, and arrays have no need of it.

    labelled = partial(_labelled, rows.load, pairing.names.index(anchor.name), columns)
    meta = _with_index(np.empty((0, *shape)), anchor.data._meta.index, columns)
    if all(source.is_from_the_frame_of(anchor) for source in pairing.sources):
        frames = (source.data for source in pairing.sources)
        return dd.map_partitions(labelled, *frames, meta=meta, enforce_metadata=False)
    return dd.from_delayed(replace(rows, load=labelled).tasks(lambda part: part), meta)


def stacked(tasks: list[Any], lengths: list[int] | None, shape: Shape) -> Any:
    """Join lazy arrays of floats, one below the other."""
    sizes: Any = lengths or [np.nan] * len(tasks)
    parts = [da.from_delayed(t, (n, *shape), float) for t, n in zip(tasks, sizes, strict=True)]
    return da.concatenate(parts)


def _labelled(function: Callable[..., Array], anchor: int, columns: Any, *parts: Any) -> Any:
    return _with_index(function(*parts), parts[anchor].index, columns)


def _with_index(values: Array, index: Any, columns: Any) -> Any:
    return pd.Series(values, index) if values.ndim == 1 else pd.DataFrame(values, index, columns)
