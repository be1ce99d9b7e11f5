"""Checking a command's outputs before the work, and writing all or none of them after it."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from .._io.arrays import array_names
from .._io.atomic import atomic_write, check_writable
from .._io.problems import InputError, counted, listed
from .._io.source import open_source
from .._io.table import Table
from .._io.writer import check_output, write_table
from .description import Description
from .request import Request
from .terminal import Summary, Terminal


@dataclass(frozen=True)
class Fit:
    """A fitted model, with what saving it, reporting on it and summarising it need."""

    model: Any
    data: tuple[Any, ...]  # The arguments of its fit.
    description: Description
    source: str
    row_labels: Callable[[], list[str]]  # Built only if a report is asked for.
    column_names: list[str] | None = None
    target_names: list[str] | None = None
    sampled: Callable[[], "Fit"] | None = None  # For a report, when `data` is too large to hold.


class Stream(Protocol):
    """A table too large to hold, which writes itself."""

    def write(self, path: str, into: Path | None) -> None: ...


@dataclass(frozen=True)
class Result:
    """What a command has to deliver."""

    summary: Summary
    tables: Mapping[str, Table | Stream]  # By the name of the flag that asks for each.
    fit: Fit | None = None


def check_outputs(request: Request, keep: Sequence[str] = (), in_place: bool = False) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or one another.

    `keep` names further inputs. `in_place` lets -o replace the main one, whose values it holds.
    """
    taken = {os.path.realpath(path): "an input" for path in [request.file, *keep] if path != "-"}
    for flag, path in request.outputs.items():
        is_a_table = flag in ("output", "intervals")
        if path == "-" and (request.as_json or flag != "output"):
            raise InputError(f"Standard output is not free for --{flag}. Name a file instead.")
        real = os.path.realpath(path)
        is_allowed = in_place and flag == "output" and real == os.path.realpath(request.file)
        if real in taken and not is_allowed and not Path(path).is_char_device():
            raise InputError(f"--{flag} {path} would overwrite {taken[real]}. Name another file.")
        if is_allowed and path != "-" and _holds_more_than_a_table(request):
            raise InputError(
                f"--output {path} would replace the input with this one table, and lose any other "
                "sheets, arrays, formulas and formatting. Name another file."
            )
        taken[real] = f"the file of --{flag}"
        (check_output if is_a_table else check_writable)(path)
    if request.report:
        from .._report import require_plot_extra

        require_plot_extra()


def _holds_more_than_a_table(request: Request) -> bool:
    if Path(request.file).suffix.lower() == ".npz":
        return len(array_names(open_source(request.file, request.reading.unpack_limit))) > 1
    return Path(request.file).suffix.lower() == ".xlsx"


def deliver(request: Request, terminal: Terminal, result: Result) -> None:
    """Write the files that were asked for, then show the summary."""
    summary, tables, fit = result.summary, result.tables, result.fit
    files = {flag: path for flag, path in request.outputs.items() if path != "-"}
    # No file replaces its predecessor until every one has been written.
    with ExitStack() as stack:
        for flag, path in files.items():
            terminal.step(f"Writing {path}")
            temporary = stack.enter_context(atomic_write(path))
            if flag in tables:
                _write(tables[flag], path, temporary)
            elif fit is not None and flag == "save":
                _save(fit, temporary)
            elif fit is not None:
                _report(fit, temporary, terminal.remarks)
    if request.output == "-":
        terminal.pause()
        _write(tables["output"], "-", None)
    summary.add(*([f"Wrote {listed(list(files.values()))}"] if files else []), outputs=files)
    terminal.show(summary)


def _write(table: Table | Stream, path: str, into: Path | None) -> None:
    if isinstance(table, Table):
        write_table(table, path, into)
    else:
        table.write(path, into)


def _save(fit: Fit, path: Path) -> None:
    from .._persistence import write_model

    write_model(fit.model, path, fit.description.as_plain_data())


def _report(fit: Fit, path: Path, notes: list[str]) -> None:
    from .._report import write_report

    if fit.sampled is not None:
        fit = fit.sampled()
        rows = counted(len(fit.data[0]), "row")
        notes = [
            *notes,
            f"The charts of the data, and the held-out errors, use a sample of {rows}.",
        ]
    write_report(
        path,
        fit.model,
        fit.data,
        title=Path(fit.source).name,
        row_labels=fit.row_labels(),
        column_names=fit.column_names,
        target_names=fit.target_names,
        notes=notes,
    )
