"""A file as a frame, or as a typed table."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._io.cells import USUAL_MARKS, text_of
from .._io.dates import read_days
from .._io.listing import list_files, means_many
from .._io.options import ReadOptions, decimal_mark, separator
from .._io.problems import warn
from .._io.reader import as_table, read_file
from .._io.table import Column, Table, categories
from .._memory import require_memory
from .._rows import Sums
from .._types import Array
from .dataset import Dataset
from .kinds import Tallies, Tally, are_whole, schema_of
from .many_files import read_pieces
from .schema import CALENDAR, CATEGORY, LABEL, TIME, Origin, Schema
from .typed import ATTRIBUTE

_LARGEST_WHOLE = 2.0**53  # Every float beyond it is whole.


def read(
    path: str | os.PathLike[str],
    *,
    missing: Any = (),
    exclude: str | Sequence[str] = (),
    numeric: str | Sequence[str] = (),
    categorical: str | Sequence[str] = (),
    header: bool | None = None,
    skip: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    unpack_limit: float | None = None,
) -> pd.DataFrame:
    """Read a table as the command line does. Each keyword is the flag of that name.

    Parameters
    ----------
    path : str or path-like
        A file of any supported format, an fsspec address, or a folder or pattern of files.
    missing : number, str or a sequence of them, optional
        Values that mean missing, beyond the usual ones.
    exclude : str or sequence of str, optional
        Columns to leave out: names ("a,b"), a range ("a:d") or a pattern ("a*").
    numeric : str or sequence of str, optional
        Columns that are variables, though they look like ids or dates.
    categorical : str or sequence of str, optional
        Columns that are categories, though they look like numbers or ids.
    header : bool, optional
        Whether the first row holds names.
    skip : int, optional
        How many lines come before the table.
    sep, decimal, encoding : str, optional
        The field separator, the decimal mark and the text encoding.
    sheet : str or int, optional
        The sheet of a workbook, by name or counted from 1; or a table or array within a file.
    unpack_limit : float, optional
        How many megabytes a packed file may unpack to.

    Returns
    -------
    DataFrame
        Whole numbers are integers, with ``pd.NA`` in their gaps, and days are datetimes.
        ``attrs["tailshrink"]`` has the "notes" on how the file was read, and the "kinds" of the
        columns that hold ids or dates, which estimators pass through.
    """
    options = ReadOptions(
        _texts(missing),
        _texts(exclude),
        _texts(numeric),
        _texts(categorical),
        header,
        skip,
        separator(sep),
        decimal_mark(decimal),
        encoding,
        None if sheet is None else str(sheet),
        unpack_limit,
    )
    if means_many(name := os.fspath(path)):
        data, notes = read_pieces(name, list_files([name]), options, False, False)
    else:
        data = Dataset.of(table := as_table(read_file(name, options), options))
        notes = table.notes
    columns = [column for column in data.example.columns if column.reason != "excluded"]
    require_memory(
        24.0 * data.n_rows * len(columns),
        f"A frame of the {data.n_rows:,} rows of {data.source}",
        "Read fewer files, or read them with Dask.",
    )
    _warn_if_na_may_be_a_code(columns, options.missing)
    names = [column.name for column in columns]
    parts = data.only(names).map(lambda t: [_cells(c, options.missing) for c in t.named(names)])
    cells = map(np.concatenate, zip(*parts, strict=True))
    frame = pd.DataFrame(dict(zip(names, map(_typed, columns, cells), strict=True)))
    kinds = {c.name: _kind(c) for c in columns if c.kind in ("label", "calendar")}
    frame.attrs[ATTRIBUTE] = {"kinds": kinds, "notes": list(notes)}
    return frame


def piece_as_frame(columns: Sequence[Column], missing: Collection[str]) -> pd.DataFrame:
    """Return some columns of a file: numbers as floats, and all else as tidy text."""
    if columns and all(column.is_numeric for column in columns):
        values = np.array([column.numbers() for column in columns], float).T
        return pd.DataFrame(values, columns=[column.name for column in columns], copy=False)

    def series(column: Column) -> pd.Series:
        if column.is_numeric:
            return pd.Series(column.numbers(), dtype=float)
        texts = categories(column, missing)
        return pd.Series(np.where(texts == "", None, texts), dtype=object)  # type: ignore[call-overload]

    return pd.DataFrame({column.name: series(column) for column in columns})


@dataclass(frozen=True)
class FileSurvey(Sums):
    """What some columns of a file hold. The surveys of its pieces add up."""

    lengths: list[int]
    n_gaps: Array
    n_fractional: Array  # Pieces in which the column is not whole numbers.
    tallies: Tallies

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "FileSurvey":
        fractional = [d.kind != "f" or not _fit_integers(frame[n]) for n, d in frame.dtypes.items()]
        gaps = frame.isna().to_numpy().sum(axis=0)
        return cls([len(frame)], gaps, np.array(fractional, int), Tallies.of(frame))

    def schema(
        self, example: Table, names: list[str], missing: Collection[str], has_names: bool
    ) -> tuple[Schema, dict[int, Tally]]:
        """Settle the columns that were surveyed. Text is categories, unless it `has_names` too."""
        dtypes = dtypes_of(example.named(names))
        tallies = self.tallies.by_column(dtypes)
        kinds = {
            names[j]: LABEL if has_names and t.holds_names else CATEGORY for j, t in tallies.items()
        }
        schema = schema_of(dtypes, tallies, kinds, is_tuned=True)
        used = [name for name, kind in kinds.items() if kind == CATEGORY]
        _warn_if_na_may_be_a_code(example.named(used), missing)
        return replace(schema, origin=Origin(example.has_header, list(missing))), tallies


def dtypes_of(columns: Sequence[Column]) -> pd.Series:
    """Return those of `piece_as_frame`."""
    dtypes = [np.dtype(float if column.is_numeric else object) for column in columns]
    return pd.Series(dtypes, pd.Index([column.name for column in columns], dtype=object), object)


def _warn_if_na_may_be_a_code(columns: Sequence[Column], missing: Collection[str]) -> None:
    """Among US and EU it is North America or Namibia, but R writes its gaps the same way."""
    if "NA" in missing:
        return
    for column in (each for each in columns if not each.is_numeric and "NA" not in each.levels):
        texts = {text_of(cell).strip() for cell in pd.unique(column.cells)}
        if "NA" not in texts:
            continue
        others = texts - {*USUAL_MARKS, *missing}
        if all(map(str.isupper, others)) and any(len(each) == 2 for each in others):
            warn(
                f"NA in the column {column.name} is read as missing. If it is a code like the "
                "others, spell it another way; if not, --missing NA silences this."
            )


def _texts(values: Any) -> tuple[str, ...]:
    is_one = isinstance(values, str) or not np.iterable(values)
    return tuple(map(text_of, [values] if is_one else values))


def _kind(column: Column) -> str:
    return CALENDAR if column.kind == "calendar" else TIME if column.reason == "dates" else LABEL


def _fit_integers(values: Any) -> bool:
    values = np.asarray(values)
    return (
        bool(are_whole(values[:64]) and are_whole(values))
        and not (np.abs(values) > _LARGEST_WHOLE).any()
    )


def _cells(column: Column, missing: Collection[str]) -> Array:
    if column.is_numeric:
        return column.numbers()
    texts = categories(column, missing)
    is_text = np.array([isinstance(cell, str) for cell in column.cells], bool)
    return np.where(texts == "", None, np.where(is_text, texts, column.cells.astype(object)))  # type: ignore[call-overload, no-any-return]


def _typed(column: Column, cells: Array) -> Any:
    series = pd.Series(cells).infer_objects()
    if series.dtype.kind == "f" and series.count() and _fit_integers(series):
        series = series.astype("Int64" if series.hasnans else np.int64)
    elif series.dtype == object and pd.api.types.infer_dtype(series) == "boolean":
        series = series.astype("boolean")
    if column.reason == "categories":  # The commonest comes first, as a regression's reference.
        counts = series.value_counts().sort_index(key=lambda index: index.astype(str))
        levels = [counts.idxmax(), *counts.index.drop(counts.idxmax())] if counts.size else []
        return pd.Categorical(series, levels)
    days = read_days(series) if column.reason == "dates" else None
    return series if days is None else days
