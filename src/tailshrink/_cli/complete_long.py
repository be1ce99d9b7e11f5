"""`tailshrink complete --row --col --value`."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._io.cells import text_of
from .._io.long import Ids, LongTable
from .._io.names import positions_among
from .._io.problems import InputError, counted, listed, warn
from .._io.table import Table
from .._io.writer import check_output
from .._types import Array
from .description import Description
from .intervals import interval_table
from .outputs import Fit, Result
from .request import Request
from .summaries import describe_choice, describe_fill, describe_shrunk
from .terminal import Summary, Terminal

_LEAST_SHARE_OF_A_TABLE = 0.1
_MOST_LINES_ADDED = 20_000_000
_CELLS_A_BLOCK = 2_000_000


def is_a_table_with_gaps(n_observed: int, shape: tuple[int, int], has_repeats: bool) -> bool:
    """Whether entries are fitted as the wide table that they spell, to give the same answer."""
    return not has_repeats and n_observed >= _LEAST_SHARE_OF_A_TABLE * shape[0] * shape[1]


def complete_long(request: Request, terminal: Terminal, long: LongTable) -> Result:
    """Fill the lines that have no value or, if there are none, every cell that has no line."""
    summary = Summary({"command": "complete"})
    rows, cols = long.rows, long.cols
    summary.add(
        f"Read {counted(long.observed.size, 'value')} for {long.shape[0]:,} {rows.column.name} x "
        f"{long.shape[1]:,} {cols.column.name} from {long.table.source}.",
        input=long.table.source,
        n_rows=long.shape[0],
        n_entries=long.observed.size,
    )
    wanted = (
        _lines_to_write(request, terminal, long) if request.output or request.intervals else None
    )
    terminal.step("Fitting")
    fit = _fit(request, long)
    names = _known_ids(fit.model, fit.description)
    describe_choice(summary, fit.model)
    describe_shrunk(summary, fit.model, names[0].__getitem__, names[1])
    if wanted is None:
        return Result(summary, {}, fit)

    terminal.step("Filling")
    gaps = np.isnan(wanted.value.numbers())
    values = predict_cells(fit.model, fit.description, wanted)
    tables = {"output": wanted.table.with_columns([wanted.value.filled_with(values)])}
    if request.intervals:
        tables["intervals"] = _intervals(
            fit, wanted, np.flatnonzero(gaps), values, request.coverage
        )
    describe_fill(summary, int(gaps.sum()), gaps.size)
    return Result(summary, tables, fit)


def predict_cells(model: Any, description: Description, long: LongTable) -> Array:
    """Return the model's value for each line, and warn of ids that it never saw."""
    asked = []
    sides = zip((long.rows, long.cols), (model.row_ids_, model.col_ids_), strict=True)
    for (ids, own), texts in zip(sides, _known_ids(model, description), strict=True):
        positions = _positions(ids, texts)
        if (unseen := ids.distinct[positions < 0]).size:
            warn(
                f"The fit saw no value for {ids.column.name} {listed(unseen.tolist(), 4)}. "
                "Such cells get the overall level, plus the effect of the id that is known."
            )
        stranger = own.min() - 1 if own.dtype.kind in "if" else "\0"
        known = own if own.dtype.kind in "if" else pd.Index(own).astype(object).to_numpy()
        asked.append(np.append(known, np.array([stranger], known.dtype))[positions][ids.codes])
    return np.asarray(model.predict_entries(*asked))


def check_lines_to_add(source: str, n_cells: int, n_observed: int) -> None:
    """Refuse to add a line for every cell of a large matrix."""
    if n_cells - n_observed > _MOST_LINES_ADDED:
        raise InputError(
            f"Filling every cell of {source} would write {n_cells:,} lines. List "
            "the cells you need, with no value, in the file; or fit with --save MODEL and no "
            "-o, and give such a list to tailshrink predict."
        )


def _known_ids(model: Any, description: Description) -> list[list[str]]:
    """Return the text of each of the model's row ids and column ids."""
    columns = getattr(model, "feature_names_in_", model.col_ids_)
    return description.ids or [
        [text_of(i) for i in pd.Index(ids)] for ids in (model.row_ids_, columns)
    ]


def _positions(ids: Ids, known: list[str]) -> Array:
    return positions_among(known, map(str, ids.distinct.tolist()))


def _lines_to_write(request: Request, terminal: Terminal, long: LongTable) -> LongTable:
    n_cells = long.shape[0] * long.shape[1]
    if long.observed.size == long.table.n_rows:
        check_lines_to_add(long.table.source, n_cells, long.observed.size)
        n_lines, long = long.table.n_rows, long.with_every_cell()
        added = counted(long.table.n_rows - n_lines, "line")
        terminal.note([f"No line lacks a value, so the cells with no line were added: {added}."])
    check_output(request.output or "-", (long.table.n_rows, len(long.table.columns)))
    return long


def _fit(request: Request, long: LongTable) -> Fit:
    model, ids = request.estimator("RobustMatrixCompletion"), None
    if is_a_table_with_gaps(long.observed.size, long.shape, long.first_repeat is not None):
        ids = [list(map(str, side.distinct)) for side in (long.rows, long.cols)]
        data: tuple[Any, ...] = (pd.DataFrame(long.as_matrix(), index=ids[0], columns=ids[1]),)
        model.fit(*data)
    else:
        data = tuple(
            a[long.observed] for a in (long.rows.each, long.cols.each, long.value.numbers())
        )
        model.fit_entries(*data)
    names = [long.rows.column.name, long.cols.column.name, long.value.name]
    description = Description(long=names, ids=ids, missing=list(request.reading.missing))
    row_ids, col_ids = _known_ids(model, description)
    return Fit(model, data, description, long.table.source, lambda: row_ids, col_ids)


def _intervals(fit: Fit, long: LongTable, lines: Array, values: Array, coverage: float) -> Table:
    known = _known_ids(fit.model, fit.description)
    rows, cols = (
        _positions(s, k)[s.codes] for s, k in zip((long.rows, long.cols), known, strict=True)
    )
    if fit.description.ids:
        low, high = fit.model.transform_interval(fit.data[0], coverage)
        reach = (high - low)[rows[lines], cols[lines]] / 2
    else:
        reach = _reach_of_entries(fit.model, long, rows, cols, lines, coverage)
    keys = [long.rows.column.taken(lines), long.cols.column.taken(lines)]
    return interval_table(keys, values[lines], values[lines] - reach, values[lines] + reach)


def _reach_of_entries(
    model: Any, long: LongTable, rows: Array, cols: Array, lines: Array, coverage: float
) -> Array:
    """Return half of each interval's width, spelling out a few rows at a time."""
    n_columns, seen = len(model.col_ids_), long.observed
    reach = np.full(lines.size, np.inf)  # Nothing can be said of a column that was never seen.
    asked = np.unique(rows[lines])
    for block in np.array_split(asked, 1 + asked.size * n_columns // _CELLS_A_BLOCK):
        given = seen[np.isin(rows[seen], block)]
        where = (np.searchsorted(block, rows[given]), cols[given])
        part = sparse.coo_array((long.value.numbers()[given], where), (block.size, n_columns))
        mine = np.isin(rows[lines], block) & (cols[lines] >= 0)
        if mine.any():
            with warnings.catch_warnings():  # New rows have been warned of, by name.
                warnings.filterwarnings("ignore", "Nothing is observed")
                low, high = model.transform_interval(part, coverage)
            cells = (np.searchsorted(block, rows[lines][mine]), cols[lines][mine])
            reach[mine] = (high - low)[cells] / 2
    return reach
