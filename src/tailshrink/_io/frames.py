"""Tables whose columns already have names and types: Parquet files and arrays."""

import io
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._types import Array
from .cells import text_of
from .columns import Context, classify
from .names import unique_names
from .options import ReadOptions
from .problems import InputError, import_extra
from .source import Source
from .table import Column, Table


def read_parquet(source: Source, options: ReadOptions) -> Table:
    """Read a Parquet file. A pandas index, unless it only counts rows, comes first, as labels."""
    parquet = import_extra("pyarrow.parquet", "parquet", "Reading Parquet files")
    try:
        file = parquet.ParquetFile(io.BytesIO(source.data))
        about = file.metadata
        stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        source.allow(max(stored, 8 * about.num_rows * about.num_columns))
        frame = file.read().to_pandas(integer_object_nulls=True)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # pyarrow's errors have no common base among the built-in ones.
        raise source.damaged("Parquet", error) from None
    table = table_from_frame(source.name, frame, options)
    categorical = [
        replace(column, stored_as=dtype)
        for column, dtype in zip(table.columns[table.n_index_columns :], frame.dtypes, strict=True)
        if isinstance(dtype, pd.CategoricalDtype)
    ]
    return table.with_columns(categorical)


def table_from_frame(
    name: str, frame: pd.DataFrame, options: ReadOptions, first_row: int = 0
) -> Table:
    """Make a table of a frame, which messages take to start after `first_row` rows of its file."""
    index = frame.index
    is_a_count = isinstance(index, pd.RangeIndex) and index.name is None and index.step == 1
    levels = [] if is_a_count else [index.get_level_values(i) for i in range(index.nlevels)]
    series = [*levels, *(column for _, column in frame.items())]
    headings = [text_of(column.name) for column in series]
    excluded = (*options.exclude, *unique_names(headings)[: len(levels)])
    cells = [_cells_of(column) for column in series]
    table = table_from_cells(name, headings, cells, replace(options, exclude=excluded), first_row)
    columns = [
        replace(column, reason="index") if j < len(levels) and column.kind == "label" else column
        for j, column in enumerate(table.columns)
    ]
    return replace(table, columns=columns, n_index_columns=len(levels))


def table_from_array(name: str, array: Array, options: ReadOptions) -> Table:
    """Make a table of a vector, a matrix or an array of records."""
    if array.dtype.names and array.ndim == 1:
        fields = list(array.dtype.names)
        for field in (field for field in fields if array[field].ndim > 1):
            raise InputError(f"{name} holds several values in each cell of {field}, not one.")
        return table_from_cells(name, fields, [_plain(name, array[f]) for f in fields], options)
    if array.ndim not in (1, 2):
        raise InputError(f"{name} has shape {array.shape}, where a table has rows and columns.")
    matrix = _plain(name, array[:, None] if array.ndim == 1 else array)
    return table_from_cells(name, None, list(np.ascontiguousarray(matrix.T)), options)


def table_from_cells(
    name: str,
    headings: Sequence[str] | None,
    cells: Sequence[Array],
    options: ReadOptions,
    first_row: int = 0,
) -> Table:
    """Make a table of columns of equal length."""
    if len(cells) == 0 or len(cells[0]) == 0:
        raise InputError(f"{name} has no rows of data.")
    texts = [""] * len(cells) if headings is None else headings
    triples = zip(unique_names(texts), texts, cells, strict=True)
    columns = [Column(unique, heading, "text", values) for unique, heading, values in triples]
    table = Table(name, columns, headings is not None, place=lambda i: f"row {first_row + i + 1}")
    context = Context(name, options, table.place, table.has_header, notes=table.notes)
    return replace(table, columns=classify(columns, context))


def _cells_of(series: pd.Series | pd.Index) -> Array:
    is_numeric = isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf"
    return np.asarray(series.to_numpy() if is_numeric else series.astype(object))


def _plain(name: str, array: Array) -> Array:
    """Return an array as numbers or as Python objects."""
    if array.dtype.kind in "cV":
        raise InputError(f"{name} holds {array.dtype} values, where real numbers are needed.")
    if array.dtype.kind == "f" and array.dtype.itemsize > 8:
        return array.astype(np.float64)
    if array.dtype.kind == "S":
        return np.char.decode(array, errors="backslashreplace").astype(object)
    if array.dtype.kind in "biuf":
        return array.astype(
            np.int8 if array.dtype == bool else array.dtype.newbyteorder("="), copy=False
        )
    if array.dtype.kind == "M":
        return array.astype("datetime64[us]").astype(object)
    return array.astype(str).astype(object)
