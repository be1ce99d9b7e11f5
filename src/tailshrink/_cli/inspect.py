"""`tailshrink inspect`."""

import shlex
from dataclasses import asdict, replace

import numpy as np

from .._diagnostics import T5_KURTOSIS, ColumnTails, Diagnosis, diagnose
from .._io.frames import table_from_array
from .._io.long import long_flags_for
from .._io.missing_codes import likely_codes
from .._io.problems import counted
from .._io.reader import Contents, Matrices, Sparse
from .._io.table import Column, Table, as_matrix
from .._types import Array
from .inputs import read_contents, read_long
from .request import Request
from .summaries import describe_table, note_labels
from .terminal import Listing, Summary, open_terminal

_MOST_COLUMNS_SHOWN = 25
_MOST_CELLS_SHOWN = 5


def run(request: Request) -> None:
    """Read, measure, and suggest."""
    with open_terminal(request) as terminal:
        long = read_long(request, terminal, request.long) if request.long else None
        contents = long.table if long else read_contents(request, terminal, request.reading)
        summary = Summary({"command": "inspect"})
        table = contents if isinstance(contents, Table) else _pooled(contents, request, summary)
        variables = table.variables()
        if table is contents:
            terminal.note([] if request.long else note_labels(table, variables))
            describe_table(summary, table, variables)
        terminal.step("Measuring tails")
        diagnosis = diagnose(as_matrix(variables))
        names = [column.name for column in variables]
        if long:
            _describe_coverage(summary, long.rows.codes, long.cols.codes, long.shape, variables[0])
        elif isinstance(contents, Sparse):
            matrix = contents.matrix
            _describe_coverage(summary, matrix.row, matrix.col, matrix.shape, variables[0])
        else:
            _describe_gaps(summary, variables)
        _describe_tails(summary, diagnosis.columns, names)
        _describe_extremes(summary, diagnosis, table, names)
        codes = tuple(likely_codes(variables))
        reading = replace(request.reading, missing=(*request.reading.missing, *codes))
        has_gaps = bool(codes or summary.facts["n_missing"])
        commands = _next_commands(replace(request, reading=reading), contents, has_gaps)
        summary.add("", "Next:", *(f"  {command}" for command in commands), next=commands)
        terminal.show(summary)


def _pooled(contents: Matrices | Sparse, request: Request, summary: Summary) -> Table:
    """Treat all the entries of an array, which share a unit, as one column."""
    if isinstance(contents, Matrices):
        values, shape = contents.values.ravel(), contents.values.shape
        what = f"{shape[0]:,} matrices of {shape[1]:,} x {shape[2]:,}"
    else:
        values, shape = contents.matrix.data, contents.matrix.shape
        what = f"{values.size:,} entries of a {shape[0]:,} x {shape[1]:,} matrix"

    def place(i: int) -> str:
        if isinstance(contents, Matrices):
            position = np.unravel_index(i, shape)
        else:
            position = (contents.matrix.row[i], contents.matrix.col[i])
        return f"entry ({', '.join(str(index + 1) for index in position)})"

    summary.add(f"Read {what} from {contents.source}.", input=contents.source, shape=shape)
    table = table_from_array(contents.source, values, replace(request.reading, numeric=("*",)))
    return replace(table, columns=[replace(table.columns[0], name="entries")], place=place)


def _describe_coverage(
    summary: Summary, rows: Array, cols: Array, shape: tuple[int, int], values: Column
) -> None:
    cells = (rows.astype(np.int64) * shape[1] + cols)[~np.isnan(values.numbers())]
    n_cells = shape[0] * shape[1]
    count = n_cells - np.unique(cells).size
    share = f"{count / n_cells:.1%} of {shape[0]:,} x {shape[1]:,}"
    summary.add(f"Missing: {counted(count, 'cell')} ({share}).", n_missing=count)


def _describe_gaps(summary: Summary, variables: list[Column]) -> None:
    gaps = np.array([np.isnan(column.numbers()) for column in variables])
    count = int(gaps.sum())
    line = (
        f"Missing: {counted(count, 'cell')} ({gaps.mean():.1%}), in "
        f"{counted(int(gaps.any(axis=0).sum()), 'row')} and "
        f"{counted(int(gaps.any(axis=1).sum()), 'column')}."
    )
    summary.add(line if count else "Nothing is missing.", n_missing=count)


def _describe_tails(summary: Summary, columns: list[ColumnTails], names: list[str]) -> None:
    n_heavy = sum(tails.is_heavy for tails in columns)
    shown = list(range(len(columns)))
    if len(shown) > _MOST_COLUMNS_SHOWN:
        shown.sort(key=lambda j: (not columns[j].is_heavy, -np.nan_to_num(columns[j].kurtosis)))
    rows = [
        [names[j], c.n_missing, c.median, c.scale, c.kurtosis, c.tail_index, c.verdict]
        for j, c in ((j, columns[j]) for j in shown[:_MOST_COLUMNS_SHOWN])
    ]
    summary.add(
        f"Tails heavier than t5's (kurtosis above {T5_KURTOSIS:g}; a Gaussian has 3): "
        f"{n_heavy:,} of {counted(len(columns), 'column')}.",
        "",
        Listing(["column", "missing", "median", "scale", "kurtosis", "tail index", "tails"], rows),
        n_heavy=n_heavy,
        tails=[{"column": name, **asdict(c)} for name, c in zip(names, columns, strict=True)],
    )
    if len(shown) > len(rows):
        summary.add(f"  These are the heaviest {len(rows)}; --json lists all {len(shown):,}.")
    summary.add("  A tail index below 4 suggests no fourth moment, and below 2 no variance.")


def _describe_extremes(
    summary: Summary, diagnosis: Diagnosis, table: Table, names: list[str]
) -> None:
    cells = [
        {**asdict(cell), "row": table.row_name(cell.row), "column": names[cell.column]}
        for cell in diagnosis.extremes
    ]
    rows = [list(cell.values()) for cell in cells[:_MOST_CELLS_SHOWN]]
    listing = Listing(["row", "column", "value", "scales from the median"], rows)
    summary.add(extremes=cells)
    if rows:
        summary.add("", "The most extreme cells:", listing)


def _next_commands(request: Request, contents: Contents, has_gaps: bool) -> list[str]:
    """Suggest whole commands, which carry the reading flags that this one was given."""
    start = " ".join([shlex.quote(request.file), *_reading_flags(request)])
    if isinstance(contents, Matrices):
        return [f"tailshrink regress {start} --target TARGET"]
    if isinstance(contents, Sparse):
        return [f"tailshrink complete {start} -o filled.mtx"]
    if request.long or (flags := long_flags_for(contents)):
        flags = (
            "--row {} --col {} --value {}".format(*map(shlex.quote, request.long))
            if request.long
            else flags
        )
        return [f"tailshrink complete {start} {flags} --save model.zip"]
    return [
        *([f"tailshrink complete {start} -o filled.csv"] if has_gaps else []),
        f"tailshrink regress {start} --target COLUMN",
        f"tailshrink covariance {start} -o covariance.csv",
    ]


def _reading_flags(request: Request) -> list[str]:
    flags = []
    for name, value in asdict(request.reading).items():
        if isinstance(value, bool):
            flags.append(f"--{'' if value else 'no-'}{name}")
        elif value is not None and name != "roles":
            for item in value if isinstance(value, tuple) else [value]:
                flags.append(f"--{name.replace('_', '-')} {shlex.quote(str(item))}")
    return flags
