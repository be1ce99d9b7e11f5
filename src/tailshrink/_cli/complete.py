"""`tailshrink complete`, for tables and sparse matrices."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._completion.filling import Filling
from .._estimators.parameters import seed_from
from .._io.long import long_flags_for
from .._io.problems import InputError, counted, listed, warn
from .._io.reader import Sparse
from .._io.table import Column, Table, matrix_table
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
from .time_order import (
    TimeOrder,
    describe_time,
    order_for_fit,
    refuse_time,
    saved_order,
    with_unit_as_label,
)
from .variables import Variables


def run(request: Request, terminal: Terminal) -> Delivery:
    """Read, fit and summarise."""
    check_outputs(request, in_place=True)
    if long := request.long:
        request = refuse_time(request, "this is a long one")
        return complete_long(request, terminal, LongTable.read(request, terminal, long))
    request = with_unit_as_label(request)
    contents = read_input(request, terminal, request.reading)
    if isinstance(contents, Sparse):
        matrix = contents.matrix
        cells = pd.Index(matrix.row.astype(np.int64) * matrix.shape[1] + matrix.col)
        if not is_dense(matrix.nnz, matrix.shape) or cells.has_duplicates:
            if request.draws:
                raise InputError(f"{contents.source} is too sparse for --draws.")
            return _complete_sparse(
                refuse_time(request, "this is a sparse one"), terminal, contents
            )
    return _complete_table(request, terminal, as_dataset(contents, request, terminal, np.nan))


def filled(model: Any, variables: Variables, table: Table, fills: Array | None = None) -> Table:
    """Fill the gaps in these columns of a piece: from `fills`, or else from the model."""
    fills = _estimates(model, variables, table) if fills is None else fills
    return table.with_columns(variables.filled(table, fills[..., 0]))


def fills_in_order(
    model: Any, variables: Variables, data: Dataset, order: TimeOrder | None
) -> list[Any]:
    """Return the fills of each piece if they depend on the other pieces, and otherwise None."""
    if order is None:
        return [None] * len(data.pieces)
    for table in data.map(lambda table: table):
        variables = variables.knowing(table)
    values = np.concatenate(list(data.map(variables.matrix)))
    frame = variables.frame(values, getattr(model, "feature_names_in_", None))
    return data.split(_with_bounds(model._filling(frame.set_axis(order.index)), None))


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
    summary, missing = Summary({"command": "complete"}), request.reading.missing
    names = describe_table(summary, terminal, data, _variable_names(request, data.example))
    labels = [c.name for c in data.example.columns if c.kind != "number" and c.name not in names]
    read, gaps = _with_values(data, Variables.found(data, names, missing))
    names = read.names
    more = ((request.draws - 1) * data.n_rows, 1) if request.draws else ()
    check_output(request.output or "-", data.shape_written(*more))
    check_interval_output(request, int(gaps[read.are_numbers].sum()), len(labels) + 2)
    matrix = data.only(names).arrays(lambda t: [read.matrix(t)], data.lengths, (len(names),))
    positions, (values,) = sampled(*matrix)
    _check_what_is_missing(data, values, int(gaps.sum()))
    if request.draws and positions.size < data.n_rows:
        raise InputError(f"--draws needs all rows in memory, and {data.source} is too large.")

    def row_names(rows: Array) -> list[str]:
        return data.row_names(positions[rows])

    terminal.step("Fitting")
    frame = _frame(read, values, names, row_names)
    timed, order = order_for_fit(request, terminal, data)
    frame = frame if order is None else frame.set_axis(order.index)
    model = completion(timed, frame, {name: name for name in names}, data.source)
    # The estimator's own `Filling` has codes, where its public methods would spell them out.
    filling, coverage = model._fit_matrix(frame, None), request.intervals and request.coverage
    fills: list[Any] = [None] * len(data.pieces)
    if positions.size == data.n_rows:
        fills = data.split(_with_bounds(filling, coverage))
    else:
        terminal.note([f"The fit used a sample of {counted(len(frame), 'row')}; all are filled."])
    variables = Variables.of_model(model, names, missing)
    description = Description.of_variables(names, data.example.has_header, request.reading)
    description = replace(description, time=saved_order(request, order))
    fit = Fitted(model, (frame,), description, data.source, row_names, names)
    describe_choice(summary, model)
    describe_time(summary, model, order)
    describe_shrunk(summary, fit)
    describe_fill(summary, int(gaps[variables.fillable].sum()), data.n_rows * len(names))
    intervals = partial(_intervals, model, variables, labels, coverage)
    tables = {
        "output": data.changed(partial(filled, model, variables), fills),
        "intervals": data.changed(intervals, fills, data.starts),
    }
    if request.draws:
        draws = filling.draws(request.draws, model.comparison_, seed_from(model.random_state))
        tables["output"] = stacked_draws(data, variables, draws)
    return Delivery(summary, tables, fit)


def _variable_names(request: Request, table: Table) -> list[str]:
    """Return the columns of numbers and those of --categorical, in the table's order."""
    asked = table.select(request.reading.categorical)
    names = {column.name for column in asked or table.variables()}
    return [c.name for c in table.columns if c.name in names or c.kind == "number"]


def _with_values(data: Dataset, variables: Variables) -> tuple[Variables, Array]:
    """Leave out the columns of which nothing is known, and count the gaps of the others."""
    names, gaps = np.array(variables.names, object), variables.count_gaps(data)
    if (known := gaps < data.n_rows).all() or not known.any():
        return variables, gaps
    warn(f"{data.source} has no value in {listed(names[~known].tolist())}, so that stays empty.")
    return replace(variables, names=names[known].tolist()), gaps[known]


def _frame(variables: Variables, values: Array, names: Any, row_names: Any) -> pd.DataFrame:
    """Name the columns, and the empty rows that the estimator will warn of."""
    frame = variables.frame(values, names)
    if (empty := np.flatnonzero(np.isnan(values).all(axis=1))).size:
        labels = np.arange(len(frame), dtype=object)
        labels[empty] = row_names(empty)
        frame.index = labels
    return frame


def _estimates(model: Any, variables: Variables, table: Table, coverage: Any = None) -> Array:
    """Apply a fitted model to a piece, under the names that it was fitted with, if any."""
    own, variables = getattr(model, "feature_names_in_", None), variables.knowing(table)
    frame = _frame(variables, variables.matrix(table), own, Dataset.of(table).row_names)
    return _with_bounds(model._filling(frame), coverage)


def _with_bounds(filling: Filling, coverage: Any) -> Array:
    """Stack each cell's value and, given a coverage, its two bounds along a last axis."""
    if coverage is None:
        return filling.filled[..., None]
    return np.stack([filling.filled, *filling.interval(coverage)], axis=-1)


def _intervals(
    model: Any,
    variables: Variables,
    labels: list[str],
    coverage: Any,
    table: Table,
    fills: Array | None,
    start: int,
) -> Table:
    fills = _estimates(model, variables, table, coverage) if fills is None else fills
    gaps = variables.gaps(table) & variables.are_numbers
    return _cell_intervals(gaps, fills, variables.names, table.named(labels), start)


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
        tables["output"] = matrix_table((filling := model._filling(matrix)).filled)
        if request.intervals:
            fills = _with_bounds(filling, request.coverage)
            tables["intervals"] = _cell_intervals(gaps, fills, ids[1], [])
        describe_fill(summary, int(gaps.sum()), gaps.size)
    return Delivery(summary, tables, fit)
