"""Checking a command's outputs before the work, and writing all or none of them after it."""

import copy
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._io.arrays import array_names
from .._io.atomic import atomic_write, check_writable
from .._io.location import Location
from .._io.names import tidy
from .._io.problems import InputError, counted, listed
from .._io.source import open_source
from .._io.table import Table
from .._io.writer import Stream, check_output, write_table
from .._rows.lazy import is_dask
from .._types import Array
from .dataset import sampled
from .description import Description
from .findings import describe_errors
from .request import Request
from .terminal import Listing, Summary, Terminal, spelled


@dataclass(frozen=True)
class Fitted:
    """A fitted model, with what saving it, reporting on it and summarising it need."""

    model: Any
    data: tuple[Any, ...]  # The arguments of its fit.
    description: Description
    source: str
    rows: list[str] | Callable[[Array], list[str]]  # The ids of its rows, or what names some.
    column_names: list[str] | None = None
    target_names: list[str] | None = None
    intervals: pd.DataFrame | None = None  # A lasso's summary, if it was asked for.
    weights: Any = None  # Of the rows of a regression.
    comparison: dict[str, Array] | None = None  # To quote in place of the model's own.

    def row_names(self, rows: Array) -> list[str]:
        return self.rows(rows) if callable(self.rows) else [self.rows[i] for i in rows.tolist()]


@dataclass(frozen=True)
class Delivery:
    """What a command has to deliver."""

    summary: Summary
    tables: Mapping[str, Table | Stream]  # By the name of the flag that asks for each.
    fit: Fitted | None = None


def check_outputs(request: Request, keep: Sequence[str] = (), in_place: bool = False) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or one another.

    `keep` names further inputs. `in_place` lets -o replace the main one, whose values it holds.
    """
    main = request.files or [Location.of(request.file)]
    inputs = [*main, *map(Location.of, keep)]
    earlier: dict[str, str] = {}
    for flag, path in request.outputs.items():
        if path == "-":
            if request.as_json or flag != "output":
                raise InputError(f"Standard output is not free for --{flag}. Name a file instead.")
            continue
        (check_output if flag in ("output", "intervals") else check_writable)(path)
        if Path((place := Location.of(path)).path).is_char_device():
            continue
        # Neither output exists yet, so the disk cannot be asked whether it tells A from a.
        key = tidy(place.address).casefold()
        if earlier.setdefault(key, flag) != flag:
            other = request.outputs[earlier[key]]
            why = "" if other == path else f", {other}, at least on macOS and Windows"
            raise InputError(
                f"--{flag} {path} would overwrite the file of --{earlier[key]}{why}. "
                "Name another file."
            )
        if not (replaced := [each for each in inputs if each.name != "-" and each.is_same(place)]):
            continue
        if not (in_place and flag == "output" and replaced == main and len(main) == 1):
            raise InputError(f"--{flag} {path} would overwrite an input. Name another file.")
        if _holds_more_than_a_table(request):
            raise InputError(
                f"--output {path} would replace the input with this one table, and lose any other "
                "sheets, arrays, formulas and formatting. Name another file."
            )
    if request.report:
        from .._report import require_plot_extra

        require_plot_extra()


def _holds_more_than_a_table(request: Request) -> bool:
    if Path(request.file).suffix.lower() == ".npz":
        return len(array_names(open_source(request.file, request.reading))) > 1
    return Path(request.file).suffix.lower() == ".xlsx"


def deliver(request: Request, terminal: Terminal, delivery: Delivery) -> None:
    """Write the files that were asked for, then show the summary."""
    summary, tables, fit = delivery.summary, delivery.tables, delivery.fit
    files = {flag: path for flag, path in request.outputs.items() if path != "-"}
    if fit is not None:
        describe_errors(summary, fit)
    # No file replaces its predecessor until every one has been written.
    with ExitStack() as stack:
        for flag, path in files.items():
            terminal.step(f"Writing {path}")
            temporary = stack.enter_context(atomic_write(path))
            if flag in tables:
                write_table(tables[flag], path, temporary)
            elif fit is not None and flag == "save":
                _save(fit, temporary)
            elif fit is not None:
                _report(fit, temporary, summary, terminal.remarks)
    if request.output == "-":
        terminal.pause()
        write_table(tables["output"], "-")
    if tables or fit:
        summary.add(outputs=files)
        if files:
            (summary.settings or summary.lines).append(f"Wrote {listed(list(files.values()))}")
    terminal.show(summary)


def _save(fit: Fitted, path: Path) -> None:
    from .._persistence import write_model

    write_model(fit.model, path, fit.description.as_plain_data())


def _report(fit: Fitted, path: Path, summary: Summary, notes: list[str]) -> None:
    from .._report import write_report
    from .._report.sections import TextTable

    def figures(listing: Listing) -> TextTable:
        n_labels = sum(isinstance(cell, str) for cell in listing.rows[0])
        rows = [list(map(spelled, row)) for row in listing.rows]
        return TextTable([each.capitalize() for each in listing.headings], rows, n_labels)

    opening: list[str] = []
    listings = []
    for line in [*summary.lines, *summary.findings]:
        if isinstance(line, str):
            opening.append(line)
        elif line.rows:
            listings.append((opening.pop(), figures(line)))
    model, (positions, data) = fit.model, sampled(*fit.data)
    if is_dask(*fit.data):
        sample = f"a sample of {counted(positions.size, 'row')}"
        notes = [*notes, f"The charts of the data, and the held-out errors, use {sample}."]
    if is_dask(*fit.data) and callable(fit.rows):
        model, data = copy.copy(model), (pd.DataFrame(data[0], columns=fit.column_names), *data[1:])
        is_seen = np.isin(model.shrunk_["row"], positions)
        model.shrunk_ = {name: each[is_seen] for name, each in model.shrunk_.items()}
        model.shrunk_["row"] = np.searchsorted(positions, model.shrunk_["row"])
    write_report(
        path,
        model,
        data,
        title=Path(fit.source).name,
        row_labels=fit.rows(positions) if callable(fit.rows) else fit.rows,
        column_names=fit.column_names,
        target_names=fit.target_names,
        opening=opening,
        listings=listings,
        notes=notes,
        intervals=fit.intervals,
    )
