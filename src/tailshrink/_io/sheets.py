"""From a grid of cells, as a text file or a worksheet has, to a table."""

from collections.abc import Callable, Iterator
from itertools import compress, islice

import numpy as np
import pandas as pd

from .._types import Array
from .cells import any_number, text_of
from .columns import Context, classify
from .grid import Body, Grid
from .layout import Layout, find_footer, find_layout, is_a_total
from .names import unique_names
from .options import ReadOptions
from .problems import InputError, counted, listed, quoted, warn
from .table import Column, Table


def table_from_grid(grid: Grid, options: ReadOptions) -> Table:
    """Find the table in `grid`, and note whatever is not part of it."""
    if not any(any(row) for row in grid.head):
        raise InputError(f"{grid.name} has no rows of data.")
    layout = find_layout(grid.head, options.header, options.skip is not None, set(options.missing))
    if not any(any(row) for row in grid.head[layout.start :]):
        raise InputError(f"{grid.name} has a header but no rows of data.")
    notes = [*grid.notes, *_notes_on_top(grid, layout, options)]
    body = grid.body(layout)
    keep, totals = _observations(grid, layout, body, notes)
    rows = np.flatnonzero(keep)

    def place(row: int) -> str:
        return grid.place(layout.start + int(rows[row]))

    headings = _headings(grid, layout, len(body.columns))
    used = [j for j, cells in enumerate(body.columns) if headings[j].strip() or _has_any(body, j)]
    if len(used) < len(headings):
        notes.append(f"Skipped {counted(len(headings) - len(used), 'empty column')} with no name.")
    names = unique_names([headings[j] for j in used])
    _note_repeats([headings[j].strip() for j in used], names, notes)
    columns = [
        _bare_column(body, j, name, headings[j], slice(None) if keep.all() else rows)
        for j, name in zip(used, names, strict=True)
    ]
    if body.decimal == ",":
        notes.append("Numbers were read with a decimal comma.")
    has_header = layout.header is not None
    context = Context(grid.name, options, place, has_header, grid.separator, body.decimal, notes)
    columns = classify(columns, context)
    _warn_of_inner_totals(columns, context)
    return Table(
        grid.name,
        columns,
        has_header,
        notes,
        above=[_pick(grid.row(i), used) for i in layout.annotations],
        below=[[body.columns[j][i] for j in used] for i in totals],
        place=place,
        spelling=_kept(body.spelling, keep) if body.spelling else None,
        wants_bom=grid.wants_bom,
    )


def _warn_of_inner_totals(columns: list[Column], context: Context) -> None:
    """Totals among the rows are kept, since only the user knows whether they are observations."""
    for column in (c for c in columns[:2] if c.cells.dtype == object):
        distinct = pd.unique(column.cells)
        captions = [cell for cell in distinct if isinstance(cell, str) and is_a_total(cell.strip())]
        rows = np.flatnonzero(pd.Series(column.cells, dtype=object).isin(captions))
        # Among a few values, "average" is a grade.
        if rows.size and len(distinct) > 5:
            warn(
                f"{context.source}, {context.place(rows[0])}: {quoted(captions[0])} looks like a "
                f"summary of other rows ({counted(rows.size, 'row')} in all), but was read as "
                "data. If it is one, delete it or move it to the end."
            )
            return


def _notes_on_top(grid: Grid, layout: Layout, options: ReadOptions) -> Iterator[str]:
    top = layout.start if layout.header is None else layout.header
    if titles := [row for row in grid.head[:top] if any(row)]:
        first = quoted(next(filter(None, titles[0])))
        yield f"Skipped {counted(len(titles), 'line')} above the table, starting {first}."
    if layout.header is None and options.header is None:
        yield f"No header was found; if {grid.place(top)} holds the names, add --header."
    if layout.header_is_numbers:
        yield f"The numbers on {grid.place(top)} were taken as names; if not, add --no-header."
    for i in layout.annotations:
        first = quoted(next(filter(None, grid.head[i])))
        yield f"{grid.place(i).capitalize()} ({first}) describes the columns, and is not data."


def _observations(
    grid: Grid, layout: Layout, body: Body, notes: list[str]
) -> tuple[Array, list[int]]:
    """Return which rows of the body are observations, and which are totals."""

    def row(i: int) -> list[str]:
        return [text_of(cells[i]).strip() for cells in body.columns]

    def places(rows: Array) -> str:
        shown = [grid.place(layout.start + int(i)) for i in rows[:3]]
        return ", ".join(shown) + (", …" if len(rows) > 3 else "")

    end, totals = find_footer(row, len(body.blank))
    end = int(np.flatnonzero(~body.blank[:end]).max(initial=-1)) + 1
    if not totals and end > 4 and _sums_the_rest(body, end - 1):
        end, totals = end - 1, [end - 1]
    keep = ~body.blank | _are_gaps(body, end)
    keep[end:] = False
    if not keep.any():
        raise InputError(f"{grid.name} has no rows of data.")
    if (empty := np.flatnonzero(body.blank & ~keep)).size:
        notes.append(f"Skipped {counted(empty.size, 'empty row')} ({places(empty)}).")
    if (gaps := np.flatnonzero(body.blank & keep)).size:
        notes.append(f"Read {counted(gaps.size, 'empty row')} as missing ({places(gaps)}).")
    if totals:
        notes.append(f"The totals on {places(np.array(totals))} are not data.")
    if (footnotes := np.setdiff1d(end + np.flatnonzero(~body.blank[end:]), totals)).size:
        first = quoted(next(filter(None, row(footnotes[0])), ""))
        notes.append(
            f"Skipped {counted(footnotes.size, 'line')} below the table, starting {first}."
        )
    if body.n_fields is not None:
        named = len(np.trim_zeros([bool(h.strip()) for h in _headings(grid, layout, 0)], "b"))
        short = np.flatnonzero(keep & ~body.blank & (body.n_fields < (named or layout.width)))
        if short.size:
            warn(
                f"{grid.name} has {counted(short.size, 'row')} with too few fields "
                f"({places(short)}). The last columns were read as missing there."
            )
    return keep, totals


def _are_gaps(body: Body, end: int) -> Array:
    """Return which empty rows are observations with every value missing, and not mere spacing."""
    if len(body.columns) == 1:  # An empty line is then the only way to leave a value out.
        return body.blank
    rows = body.blank if body.n_fields is None else body.blank & (body.n_fields > 1)
    if not rows[:end].any():
        return rows
    typed = body.spelling() if body.spelling else zip(*body.columns, strict=True)
    sample = list(islice(compress(typed, ~body.blank[:end]), 1000))
    # In a narrow table with many gaps and no labels, chance alone leaves some rows empty.
    expected = float(end)
    for j in range(len(body.columns)):
        n_gaps = sum(j >= len(row) or not text_of(row[j]).strip() for row in sample)
        expected *= n_gaps / len(sample)
        if expected < rows[:end].sum() / 20:
            return np.zeros_like(rows)
    return rows


def _sums_the_rest(body: Body, last: int) -> bool:
    """Spot a row of totals that has no caption."""
    n_sums = 0
    for cells in body.columns:
        total = any_number(text_of(cells[last]).strip())
        if total is not None:
            sample = cells[:last] if cells.dtype != object or last < 10_000 else cells[:0]
            if sample.dtype == object:
                sample = np.array([any_number(text_of(cell).strip()) for cell in sample], float)
            with np.errstate(all="ignore"):
                if not np.isclose(np.nansum(sample), total, rtol=1e-6, atol=0):
                    return False
            n_sums += int(np.count_nonzero(np.nan_to_num(sample)) > 3)
    return n_sums >= 2


def _headings(grid: Grid, layout: Layout, width: int) -> list[str]:
    if layout.header is None:
        return [""] * width
    headings = [""] * layout.header_lacks_first + [text_of(c) for c in grid.row(layout.header)]
    if headings[0].startswith("# ") and grid.separator:  # As numpy.savetxt writes a header.
        headings[0] = headings[0][2:]
    return headings + [""] * (width - len(headings))


def _has_any(body: Body, j: int) -> bool:
    cells = body.columns[j]
    if cells.dtype == object:
        return any(text_of(cell).strip() for cell in cells)
    if not np.isnan(cells).all():
        return True
    # A column of NA is a variable with nothing observed; a column of blanks is a margin.
    return body.spelling is not None and any(
        j < len(row) and row[j].strip() for _, row in zip(range(100), body.spelling(), strict=False)
    )


def _bare_column(body: Body, j: int, name: str, heading: str, rows: slice | Array) -> Column:
    cells = body.columns[j][rows]
    can_be_copied = body.spelling and (body.decimal == "." or cells.dtype != float)
    spelled_at = j if can_be_copied else None
    return Column(name, heading, "text", cells, percent=j in body.percent, spelled_at=spelled_at)


def _note_repeats(headings: list[str], names: list[str], notes: list[str]) -> None:
    pairs = zip(headings, names, strict=True)
    if renamed := [name for heading, name in pairs if heading and len(name) > len(heading)]:
        notes.append(
            f"Some headings repeat; flags and messages call the repeats {listed(renamed)}."
        )


def _pick(row: list[object], used: list[int]) -> list[object]:
    return [row[j] if j < len(row) else None for j in used]


def _kept(
    spelling: Callable[[], Iterator[list[str]]], keep: Array
) -> Callable[[], Iterator[list[str]]]:
    return lambda: compress(spelling(), keep)
