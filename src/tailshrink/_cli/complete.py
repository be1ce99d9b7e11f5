"""`tailshrink complete`, for tables and sparse matrices."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._io.long import long_flags_for
from .._io.problems import InputError, counted, listed, warn
from .._io.reader import Sparse
from .._io.table import Column, Table, as_matrix, matrix_table
from .._io.writer import check_output
from .._memory import require_memory
from .._types import Array
from .bounds import completion
from .complete_long import complete_long, is_dense
from .dataset import Dataset, sampled
from .description import Description
from .draws import stacked_draws
from .inputs import as_dataset, read_input
from .intervals import check_interval_output, interval_table
from .long_input import LongTable
from .outputs import Delivery, Fitted, check_outputs
from .request import Request
from .summaries import describe_choice, describe_fill, describe_shrunk, describe_table
from .terminal import Summary, Terminal


def run(request: Request, terminal: Terminal) -> Delivery:
    """Read, fit and summarise."""
    check_outputs(request, in_place=True)
    if request.long:
        return complete_long(request, terminal, LongTable.read(request, terminal, request.long))
    contents = read_input(request, terminal, request.reading)
    if isinstance(contents, Sparse):
        matrix = contents.matrix
        cells = pd.Index(matrix.row.astype(np.int64) * matrix.shape[1] + matrix.col)
        if not is_dense(matrix.nnz, matrix.shape) or cells.has_duplicates:
            if request.draws:
                raise InputError(f"{contents.source} is too sparse for --draws.")
            return _complete_sparse(request, terminal, contents)
    return _complete_table(request, terminal, as_dataset(contents, request, terminal, np.nan))


def count_gaps(data: Dataset, names: list[str]) -> int:
    """Count the missing cells of these columns."""
    return data.only(names).total(
        lambda t: sum(int(np.isnan(c.numbers()).sum()) for c in t.named(names))
    )


def filled(model: Any, names: list[str], table: Table, fills: Array | None = None) -> Table:
    """Fill the gaps in these columns of a piece: from `fills`, or else from the model."""
    fills = _estimates(model, names, table) if fills is None else fills
    pairs = zip(table.named(names), fills[..., 0].T, strict=True)
    return table.with_columns([column.filled_with(values) for column, values in pairs])


def require_room_to_fill(sparse: Sparse) -> None:
    """Refuse to spell out a matrix that is too large."""
    n_rows, n_columns = sparse.matrix.shape
    require_memory(
        48.0 * n_rows * n_columns,
        f"Filling all {n_rows:,} x {n_columns:,} cells of {sparse.source}",
        "Fit with --save MODEL and no -o, then ask for the cells you need with "
        "tailshrink predict MODEL CELLS.csv --row ROW --col COLUMN.",
    )


def warn_of_empty_lines(sparse: Sparse) -> None:
    """Replace the estimator's warning, which counts from 0, with one that counts from 1."""
    warnings.filterwarnings("ignore", "Nothing is observed")  # Until the command ends.
    matrix = sparse.matrix
    for noun, used, length in zip(("row", "column"), matrix.coords, matrix.shape, strict=True):
        if (empty := 1 + np.flatnonzero(np.bincount(used, minlength=length) == 0)).size:
            warn(f"{sparse.source} has no entry in {noun} {listed(empty)}.")


def _complete_table(request: Request, terminal: Terminal, data: Dataset) -> Delivery:
    summary = Summary({"command": "complete"})
    names = describe_table(summary, terminal, data)
    names = _with_values(data, names)
    labels = [column.name for column in data.example.columns if column.kind != "number"]
    n_gaps, n_cells = count_gaps(data, names), data.n_rows * len(names)
    more = ((request.draws - 1) * data.n_rows, 1) if request.draws else ()
    check_output(request.output or "-", data.shape_written(*more))
    check_interval_output(request, n_gaps, len(labels) + 2)
    positions, (values,) = sampled(data.matrix(names))
    _check_what_is_missing(data, values, n_gaps)
    if request.draws and positions.size < data.n_rows:
        raise InputError(f"--draws needs all rows in memory, and {data.source} is too large.")

    def row_names(rows: Array) -> list[str]:
        return data.row_names(positions[rows])

    terminal.step("Fitting")
    frame = _frame(values, names, row_names)
    model = completion(request, frame, {name: name for name in names}, data.source)
    coverage = request.coverage if request.intervals else None
    fills: list[Any] = [None] * len(data.pieces)
    if positions.size == data.n_rows:
        fills = data.split(_with_bounds(model, frame, model.fit_transform(frame), coverage))
    else:
        model.fit(frame)
        terminal.note([f"The fit used a sample of {counted(len(frame), 'row')}; all are filled."])
    description = Description.of_variables(names, data.example.has_header, request.reading)
    fit = Fitted(model, (frame,), description, data.source, row_names, names)
    describe_choice(summary, model)
    describe_shrunk(summary, fit)
    describe_fill(summary, n_gaps, n_cells)
    intervals = partial(_intervals, model, names, labels, coverage)
    tables = {
        "output": data.changed(partial(filled, model, names), fills),
        "intervals": data.changed(intervals, fills, data.starts),
    }
    if request.draws:
        draws = [np.asarray(each) for each in model.sample(frame, request.draws)]
        tables["output"] = stacked_draws(data, names, draws)
    return Delivery(summary, tables, fit)


def _with_values(data: Dataset, names: list[str]) -> list[str]:
    """Leave out the columns of which nothing is known, since any fill would be invented."""
    counts = data.only(names).total(
        lambda t: np.array([np.count_nonzero(~np.isnan(c.numbers())) for c in t.named(names)])
    )
    if counts.any() and (empty := [names[j] for j in np.flatnonzero(counts == 0)]):
        warn(f"{data.source} has no value in {listed(empty)}, so that stays empty.")
    return [names[j] for j in np.flatnonzero(counts)] or names


def _frame(values: Array, names: Any, row_names: Any) -> pd.DataFrame:
    """Name the columns, and the empty rows that the estimator will warn of."""
    frame = pd.DataFrame(values, columns=names, copy=False)
    if (empty := np.flatnonzero(np.isnan(values).all(axis=1))).size:
        labels = np.arange(len(frame), dtype=object)
        labels[empty] = row_names(empty)
        frame.index = labels
    return frame


def _estimates(model: Any, names: list[str], table: Table, coverage: float | None = None) -> Array:
    """Apply a fitted model to a piece, under the names that it was fitted with, if any."""
    own = getattr(model, "feature_names_in_", None)
    frame = _frame(as_matrix(table.named(names)), own, Dataset.of(table).row_names)
    return _with_bounds(model, frame, model.transform(frame), coverage)


def _with_bounds(model: Any, X: Any, fills: Array, coverage: float | None) -> Array:
    """Stack each cell's value and, given a coverage, its two bounds along a last axis."""
    if coverage is None:
        return fills[..., None]
    return np.stack([fills, *model.transform_interval(X, coverage)], axis=-1)


def _intervals(
    model: Any,
    names: list[str],
    labels: list[str],
    coverage: float | None,
    table: Table,
    fills: Array | None,
    start: int,
) -> Table:
    fills = _estimates(model, names, table, coverage) if fills is None else fills
    gaps = np.isnan(as_matrix(table.named(names)))
    return _cell_intervals(gaps, fills, names, table.named(labels), start)


def _cell_intervals(
    gaps: Array, fills: Array, names: list[str], labels: list[Column], start: int = 0
) -> Table:
    rows, columns = np.nonzero(gaps)
    keys = [
        Column.of("row", start + rows + 1),
        *(label.taken(rows) for label in labels),
        Column.of("column", np.array(names, dtype=object)[columns]),
    ]
    return interval_table(keys, *fills[gaps].T)


def _check_what_is_missing(data: Dataset, values: Array, n_gaps: int) -> None:
    if n_gaps == data.n_rows * values.shape[1]:
        raise InputError(f"{data.source} has no observed value: every cell is missing.")
    if flags := long_flags_for(data.example):
        message = f"{data.source} looks like a long table, with one value a line."
        if values.shape[1] == 1:
            raise InputError(f"{message} Add {flags}")
        warn(f"{message} If it is, add {flags}")
    elif n_gaps == 0:
        hint = " If its zeros mean missing, add --missing 0" if (values == 0).any() else ""
        warn(f"Nothing is missing in {data.source}, so there is nothing to fill.{hint}")


def _complete_sparse(request: Request, terminal: Terminal, sparse: Sparse) -> Delivery:
    matrix, tables = sparse.matrix, {}
    n_rows, n_columns = matrix.shape
    summary = Summary({"command": "complete"})
    summary.add(
        f"Read {matrix.nnz:,} entries of a {n_rows:,} x {n_columns:,} matrix from {sparse.source}.",
        input=sparse.source,
        n_rows=n_rows,
        n_entries=matrix.nnz,
    )
    if is_filled := bool(request.output or request.intervals):
        require_room_to_fill(sparse)
        gaps = np.ones(matrix.shape, dtype=bool)
        gaps[matrix.row, matrix.col] = np.isnan(matrix.data)
        check_output(request.output or "-", matrix.shape)
        check_interval_output(request, int(gaps.sum()), 2)
    terminal.step("Fitting")
    warn_of_empty_lines(sparse)
    ids = [[str(i + 1) for i in range(length)] for length in matrix.shape]
    model = completion(
        request, matrix, {name: j for j, name in enumerate(ids[1])}, sparse.source
    ).fit(matrix)
    description = Description(ids=ids, missing=list(request.reading.missing))
    fit = Fitted(model, (matrix,), description, sparse.source, sparse.row_names, ids[1])
    describe_choice(summary, model)
    describe_shrunk(summary, fit)
    if is_filled:
        tables["output"] = matrix_table(fills := model.transform(matrix))
        if request.intervals:
            fills = _with_bounds(model, matrix, fills, request.coverage)
            tables["intervals"] = _cell_intervals(gaps, fills, ids[1], [])
        describe_fill(summary, int(gaps.sum()), gaps.size)
    return Delivery(summary, tables, fit)
