"""`tailshrink complete --row --col --value` on many files."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from ..._completion.ids import locate
from ..._distributed.partitions import compute, merged
from ..._distributed.sums import Sums
from ..._io.long import LongTable, long_table
from ..._io.problems import InputError, counted
from ..._io.table import Table
from ..._types import Array
from ..complete_long import check_lines_to_add, predict_cells
from ..description import Description
from ..inputs import LONG_ROLES
from ..outputs import Fit, Result
from ..request import Request
from ..summaries import describe_choice, describe_fill, describe_shrunk
from ..terminal import Summary, Terminal
from .folder import Folder
from .streaming import Stream

_LINES_A_BLOCK = 500_000
_MOST_ENTRIES_REPORTED = 2_000_000


@dataclass(frozen=True)
class _Census(Sums):
    n_lines: int
    observed: list[int]
    text_ids: Array  # In how many pieces the row ids, and the column ids, are not all integers.


@dataclass(frozen=True)
class _Triplets:
    """How to take the observed cells from a piece, with ids of one type in all."""

    names: list[str]
    are_text: tuple[bool, ...] = (False, False)

    def long(self, table: Table) -> LongTable:
        row, col, value = self.names
        return long_table(table, row, col, value, needs_values=False)

    def census(self, table: Table) -> _Census:
        long = self.long(table)
        are_text = [side.distinct.dtype == object for side in (long.rows, long.cols)]
        return _Census(table.n_rows, [long.observed.size], np.array(are_text, int))

    def observed(self, table: Table) -> list[Array]:
        long = self.long(table)
        ids = [
            (side.distinct.astype(str).astype(object) if is_text else side.distinct)[side.codes]
            for side, is_text in zip((long.rows, long.cols), self.are_text, strict=True)
        ]
        return [each[long.observed] for each in (*ids, long.value.numbers())]


def complete(request: Request, terminal: Terminal, names: tuple[str, str, str]) -> Result:
    """Fill the lines that have no value or, if there are none, every cell that has no line."""
    roles = dict(zip(names, LONG_ROLES, strict=True))
    folder = Folder.open(request, terminal, replace(request.reading, roles=roles))
    own = [folder.head.select([name])[0].name for name in names]
    folder = folder.reading(dict(zip(own, LONG_ROLES, strict=True)))
    census = folder.census(_Triplets(own).census)
    if not (n_observed := sum(census.observed)):
        raise InputError(f"{folder.source} has no value in its column {own[2]}.")
    triplets = _Triplets(own, tuple(census.text_ids > 0))
    arrays = folder.arrays(triplets.observed, census.observed, (), (), ())

    terminal.step("Fitting")
    model = request.estimator("RobustMatrixCompletion").fit_entries(*arrays)
    ids = [list(map(str, side.tolist())) for side in (model.row_ids_, model.col_ids_)]
    summary = Summary({"command": "complete"})
    summary.add(
        f"Read {counted(n_observed, 'value')} for {len(ids[0]):,} {own[0]} x "
        f"{len(ids[1]):,} {own[1]} from {folder.source}.",
        input=folder.source,
        n_rows=len(ids[0]),
        n_entries=n_observed,
    )
    describe_choice(summary, model)
    describe_shrunk(summary, model, ids[0].__getitem__, ids[1], is_capped=True)
    description = Description(long=own, missing=list(request.reading.missing))
    fit = Fit(model, (), description, folder.source, lambda: ids[0], ids[1])
    fit = replace(fit, sampled=partial(_sampled, fit, arrays))
    if request.output is None:
        return Result(summary, {}, fit)

    stream = Stream(
        folder.partitions(only_roles=False), partial(_filled, triplets, model, description)
    )
    n_gaps, n_lines = census.n_lines - n_observed, census.n_lines
    if n_gaps == 0:
        absent = _absent_cells(folder, triplets, model, n_observed)
        added = counted(absent.size, "line")
        terminal.note([f"No line lacks a value, so the cells with no line were added: {added}."])
        stream.more = _new_lines(folder.head, own, model, absent)
        n_gaps, n_lines = absent.size, n_lines + absent.size
    describe_fill(summary, n_gaps, n_lines)
    return Result(summary, {"output": stream}, fit)


def _filled(triplets: _Triplets, model: Any, description: Description, table: Table) -> Table:
    long = triplets.long(table)
    return table.with_columns([long.value.filled_with(predict_cells(model, description, long))])


def _absent_cells(folder: Folder, triplets: _Triplets, model: Any, n_observed: int) -> Array:
    row_ids, col_ids = model.row_ids_, model.col_ids_
    n_cells = row_ids.size * col_ids.size
    check_lines_to_add(folder.source, n_cells, n_observed)

    def seen(table: Table) -> Array:
        rows, cols, _ = triplets.observed(table)
        marks = np.zeros(n_cells, bool)
        marks[locate(row_ids, rows) * col_ids.size + locate(col_ids, cols)] = True
        return np.packbits(marks)

    marks = compute(merged(folder.partitions().tasks(seen), np.bitwise_or))
    return np.flatnonzero(np.unpackbits(~marks, count=n_cells))


def _new_lines(head: Table, names: list[str], model: Any, cells: Array) -> Iterator[Table]:
    for first in range(0, cells.size, _LINES_A_BLOCK):
        rows, cols = np.divmod(cells[first : first + _LINES_A_BLOCK], model.col_ids_.size)
        ids = model.row_ids_[rows], model.col_ids_[cols]
        known = dict(zip(names, (*ids, model.predict_entries(*ids)), strict=True))
        blank = np.full(rows.size, None)
        columns = [
            replace(c, kind="label", cells=known.get(c.name, blank), values=None, spelled_at=None)
            for c in head.columns
        ]
        yield Table(head.source, columns, n_index_columns=head.n_index_columns)


def _sampled(fit: Fit, arrays: list[Any]) -> Fit:
    step = 1 + arrays[0].size // _MOST_ENTRIES_REPORTED
    return replace(fit, data=da.compute(*(each[::step] for each in arrays)))
