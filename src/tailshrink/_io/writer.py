"""The one writer: a table to the format that the output's extension names."""

import bz2
import gzip
import io
import lzma
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from .atomic import atomic_write, check_writable
from .cells import is_absent, text_of
from .problems import InputError, counted, import_extra, listed, warn
from .table import Column, Table, as_matrix
from .write_excel import check_fits_a_sheet, write_excel
from .write_text import write_text

_FORMATS = {
    "": "csv",
    ".csv": "csv",
    ".txt": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".xlsx": "excel",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".npy": "npy",
    ".npz": "npz",
    ".mtx": "mtx",
}
_PACKERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def check_output(path: str, shape: tuple[int, int] = (0, 0)) -> None:
    """Raise now whatever would stop a table of this shape from being written after a long fit."""
    if path == "-":
        return
    check_writable(path)
    kind = format_of(path)
    if kind == "excel":
        import_extra("openpyxl", "excel", "Writing Excel files")
        check_fits_a_sheet(path, *shape)
    if kind == "parquet":
        import_extra("pyarrow", "parquet", "Writing Parquet files")


def holds_only_numbers(path: str) -> bool:
    """Whether the output is a bare matrix, with no room for names or labels."""
    return path != "-" and format_of(path) in ("npy", "npz", "mtx")


def write_table(table: Table, path: str, into: Path | None = None) -> None:
    """Write `table` atomically, or as CSV to standard output if `path` is "-".

    `into` stands in for `path` while several outputs wait for one another.
    """
    check_output(path, (table.n_rows, len(table.columns)))
    if path == "-":
        write_text(table, sys.stdout.buffer, ",", for_terminal=sys.stdout.isatty())
        sys.stdout.buffer.flush()
        return
    kind = format_of(path)
    if kind not in ("csv", "tsv", "excel") and (n_rows := len(table.above) + len(table.below)):
        warn(f"{path} has no place for {counted(n_rows, 'row')} of units or totals; left out.")
    with atomic_write(into or path) as temporary, open_output(path, temporary) as stream:
        if kind in ("csv", "tsv"):
            write_text(table, stream, "," if kind == "csv" else "\t")
        elif kind == "excel":
            write_excel(table, stream)
        elif kind == "parquet":
            write_parquet(table, stream)
        else:
            _write_matrix(_numbers_of(table, path), stream, kind)


def open_output(path: str, into: Path) -> Any:
    """Open `into` for bytes, which are packed if the extension of `path` says so."""
    return _PACKERS.get(Path(path).suffix.lower(), open)(into, "wb")


def format_of(path: str) -> str:
    """Return the format that the extension names."""
    name = Path(path.lower())
    is_packed = name.suffix in _PACKERS
    kind = _FORMATS.get((name.with_suffix("") if is_packed else name).suffix)
    if kind is None or (is_packed and kind not in ("csv", "tsv", "mtx")):
        raise InputError(
            f"The extension of {path} names no format that can be written. "
            "Use .csv, .tsv, .csv.gz, .xlsx, .parquet, .npy, .npz or .mtx."
        )
    return kind


def write_parquet(table: Table, stream: Any) -> None:
    """Write `table` to an open file."""
    frame = pd.DataFrame({column.name: _one_type(column) for column in table.columns})
    if index := table.columns[: table.n_index_columns]:
        frame = frame.set_index([column.name for column in index])
        frame.index.names = [column.heading or None for column in index]
    frame.to_parquet(stream, engine="pyarrow", index=bool(index))


def _one_type(column: Column) -> Any:
    """A Parquet column has one type, so labels of several become text."""
    if column.cells.dtype != object:
        return column.cells
    if column.stored_as is not None:
        codes = column.stored_as.categories.get_indexer(column.cells)
        if pd.isna(column.cells[codes < 0]).all():  # Otherwise a new value would be lost.
            return pd.Categorical.from_codes(codes, dtype=column.stored_as)
    types = {type(cell) for cell in column.cells if not is_absent(cell)}
    spell = text_of if len(types) > 1 else lambda cell: cell
    cells = [None if is_absent(cell) else spell(cell) for cell in column.cells]
    return pd.Series(cells, dtype=object)


def _numbers_of(table: Table, path: str) -> Array:
    numeric = [c for c in table.columns if c.values is not None or c.cells.dtype != object]
    words = [c.name for c in table.columns if c.values is None and c.cells.dtype == object]
    if words:
        warn(f"{path} can hold only numbers, so it lacks the columns {listed(words)}.")
    return as_matrix([c if c.values is not None else Column.of(c.name, c.cells) for c in numeric])


def _write_matrix(matrix: Array, stream: Any, kind: str) -> None:
    if kind == "npy":
        np.save(stream, matrix)
    elif kind == "npz":
        np.savez_compressed(stream, X=matrix)
    else:
        from scipy.io import mmwrite

        text = io.BytesIO()  # mmwrite seeks, which a packed stream cannot.
        mmwrite(text, matrix, symmetry="general")
        stream.write(text.getbuffer())
