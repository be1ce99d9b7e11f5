"""`tailshrink complete`, for tables and sparse matrices."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._io.long import long_flags_for
from .._io.predictors import Predictor
from .._io.problems import InputError, counted, listed, warn
from .._io.reader import Sparse
from .._io.table import Column, Table, as_frame, matrix_table
from .._io.writer import check_output
from .._memory import require_memory
from .._types import Array
from .complete_long import complete_long, is_a_table_with_gaps
from .description import Description
from .inputs import read_contents, read_long, spelled_out
from .intervals import interval_table
from .outputs import Fit, Result, check_outputs, deliver
from .request import Request
from .summaries import describe_choice, describe_fill, describe_shrunk, describe_table, note_labels
from .terminal import Summary, Terminal, open_terminal


def run(request: Request) -> None:
    """Read, fit, summarise, write."""
    request = request.or_standard_output()
    with open_terminal(request) as terminal:
        check_outputs(request, in_place=True)
        deliver(request, terminal, _complete(request, terminal))


def fill(table: Table, variables: list[Column], filled: Array) -> Table:
    """Take each variable's missing cells from its column of `filled`."""
    pairs = zip(variables, filled.T, strict=True)
    return table.with_columns([column.filled_with(values) for column, values in pairs])


def frame_with_gaps(table: Table, variables: list[Column]) -> pd.DataFrame:
    """Return the variables, with names for the empty rows that the estimator will warn of."""
    frame = as_frame(variables)
    if (empty := np.flatnonzero(np.isnan(frame.to_numpy()).all(axis=1))).size:
        labels = np.arange(len(frame), dtype=object)
        labels[empty] = [table.row_name(row) for row in empty.tolist()]
        frame.index = labels
    return frame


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


def _complete(request: Request, terminal: Terminal) -> Result:
    if request.long:
        return complete_long(request, terminal, read_long(request, terminal, request.long))
    contents = read_contents(request, terminal, request.reading)
    if isinstance(contents, Sparse):
        matrix = contents.matrix
        has_repeats = pd.Index(
            matrix.row.astype(np.int64) * matrix.shape[1] + matrix.col
        ).has_duplicates
        if not is_a_table_with_gaps(matrix.nnz, matrix.shape, has_repeats):
            return _complete_sparse(request, terminal, contents)
    return _complete_table(request, terminal, spelled_out(contents, request, terminal, np.nan))


def _complete_table(request: Request, terminal: Terminal, table: Table) -> Result:
    variables = table.variables()
    terminal.note(note_labels(table, variables))
    check_output(request.output or "-", (table.n_rows, len(table.columns)))
    frame = frame_with_gaps(table, variables)
    gaps, names = np.isnan(frame.to_numpy()), list(frame.columns)
    _check_what_is_missing(table, frame.to_numpy(), gaps)

    terminal.step("Fitting")
    model = request.estimator("RobustMatrixCompletion")
    tables = {"output": fill(table, variables, filled := model.fit_transform(frame))}
    if request.intervals:
        labels = [column for column in table.columns if column.kind != "number"]
        tables["intervals"] = _intervals(request, model, frame, filled, gaps, names, labels)

    summary = Summary({"command": "complete"})
    describe_table(summary, table, variables)
    describe_choice(summary, model)
    describe_shrunk(summary, model, table.row_name, names)
    describe_fill(summary, int(gaps.sum()), gaps.size)
    columns, missing = [Predictor(name) for name in names], list(request.reading.missing)
    description = Description(columns, table.has_header, missing=missing)
    return Result(
        summary, tables, Fit(model, (frame,), description, table.source, table.row_names, names)
    )


def _check_what_is_missing(table: Table, values: Array, gaps: Array) -> None:
    if gaps.all():
        raise InputError(f"{table.source} has no observed value: every cell is missing.")
    if flags := long_flags_for(table):
        message = f"{table.source} looks like a long table, with one value a line."
        if values.shape[1] == 1:
            raise InputError(f"{message} Add {flags}")
        warn(f"{message} If it is, add {flags}")
    elif not gaps.any():
        n_zeros = int((values == 0).sum())
        hint = (
            f" If its {counted(n_zeros, 'zero')} mean missing, add --missing 0" if n_zeros else ""
        )
        warn(f"Nothing is missing in {table.source}, so there is nothing to fill.{hint}")


def _complete_sparse(request: Request, terminal: Terminal, sparse: Sparse) -> Result:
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
        check_output(request.output or "-", matrix.shape)
    terminal.step("Fitting")
    warn_of_empty_lines(sparse)
    model = request.estimator("RobustMatrixCompletion").fit(matrix)
    ids = [[str(i + 1) for i in range(length)] for length in matrix.shape]
    describe_choice(summary, model)
    describe_shrunk(summary, model, sparse.row_name, ids[1])
    if is_filled:
        gaps = np.ones(matrix.shape, dtype=bool)
        gaps[matrix.row, matrix.col] = np.isnan(matrix.data)
        tables["output"] = matrix_table(filled := model.transform(matrix))
        if request.intervals:
            tables["intervals"] = _intervals(request, model, matrix, filled, gaps, ids[1], [])
        describe_fill(summary, int(gaps.sum()), gaps.size)
    description = Description(ids=ids, missing=list(request.reading.missing))
    return Result(
        summary, tables, Fit(model, (matrix,), description, sparse.source, lambda: ids[0], ids[1])
    )


def _intervals(
    request: Request,
    model: Any,
    X: Any,
    filled: Array,
    gaps: Array,
    names: list[str],
    labels: list[Column],
) -> Table:
    low, high = model.transform_interval(X, request.coverage)
    rows, columns = np.nonzero(gaps)
    keys = [
        Column.of("row", rows + 1),
        *(label.taken(rows) for label in labels),
        Column.of("column", np.array(names, dtype=object)[columns]),
    ]
    return interval_table(keys, filled[gaps], low[gaps], high[gaps])
