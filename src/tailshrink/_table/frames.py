"""Frames of any library as pandas frames, and back, through narwhals and without pyarrow."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._rows.lazy import is_dask


def as_pandas(X: Any) -> pd.DataFrame | None:
    """Return a frame in memory as a pandas one; None for anything that is no such frame."""
    if isinstance(X, pd.DataFrame):
        return X
    if (frame := _wrapped(X)) is None:
        return None
    if frame.implementation.is_pandas_like():  # These have an index.
        return frame.to_pandas()
    return pd.DataFrame({each.name: _as_series(each) for each in frame.iter_columns()}, copy=False)


def like(X: Any, frame: pd.DataFrame, changed: list[Any]) -> Any:
    """Return `frame` in the library of `X`, whose own columns stand but for those `changed`."""
    if isinstance(X, pd.DataFrame) or (own := _wrapped(X)) is None:
        return frame
    columns = [
        _from_series(frame[name], own.implementation, own.schema.get(name)) for name in changed
    ]
    return own.with_columns(columns).select(list(frame)).to_native()


def in_library(frame: pd.DataFrame, library: str) -> Any:
    """Return a pandas frame as one of `library`, whose columns can only have text for names."""
    columns = {str(name): _from_series(column, library, None) for name, column in frame.items()}
    return nw.from_dict(columns, backend=library).to_native()  # type: ignore[arg-type]


def library_of(X: Any) -> str | None:
    """Name the library of a frame in memory."""
    if isinstance(X, pd.DataFrame):
        return "pandas"
    frame = _wrapped(X)
    return None if frame is None else frame.implementation.value


def _wrapped(X: Any) -> nw.DataFrame[Any] | None:
    if isinstance(X, np.ndarray) or is_dask(X):
        return None
    frame = nw.from_native(X, pass_through=True)
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    return frame if isinstance(frame, nw.DataFrame) else None


def _as_series(column: Any) -> Any:
    dtype = column.dtype
    if isinstance(dtype, nw.Enum):
        return pd.Categorical(column.to_list(), list(dtype.categories), ordered=True)
    if dtype == nw.Categorical:
        return pd.Categorical(column.to_list())
    if dtype == nw.Boolean or dtype.is_integer():
        if not column.null_count():
            return column.to_numpy()
        nullable = pd.array(column.fill_null(False if dtype == nw.Boolean else 0).to_numpy())
        nullable[column.is_null().to_numpy()] = pd.NA
        return nullable
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(dtype.time_zone)
    if dtype.is_float() or dtype in (nw.Datetime, nw.Duration):
        return column.to_numpy()
    return pd.Series(np.fromiter(column.to_list(), object, len(column)), dtype=object)


def _from_series(column: pd.Series, library: Any, before: Any) -> nw.Series[Any]:
    """Convert a column. It keeps the dtype that it had `before`, where that can hold it."""
    name, dtype = str(column.name), column.dtype
    if dtype.kind in "biufmM" and (isinstance(dtype, np.dtype) or not column.hasnans):
        zone = getattr(dtype, "tz", None)
        values = column.dt.tz_convert(None) if zone else column
        series = nw.new_series(name, values.to_numpy(), backend=library)
        if zone:
            return series.dt.replace_time_zone("UTC").dt.convert_time_zone(str(zone))
        return series.cast(before) if before == nw.Decimal else series
    cells = column.astype(object).where(column.notna(), None).tolist()
    series = nw.new_series(name, cells, backend=library)
    if not isinstance(dtype, pd.CategoricalDtype) or series.dtype != nw.String:
        return series
    is_scale = dtype.ordered and str(getattr(library, "value", library)) == "polars"
    return series.cast(nw.Enum(list(dtype.categories)) if is_scale else nw.Categorical())
