"""Everything a command says: progress, notes, warnings and the summary."""

import json
import logging
import math
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pandas.errors import DtypeWarning
from rich.console import Console
from rich.padding import Padding
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from .._io.printable import printable
from .._report.summary import Listing, Summary, spelled
from .request import Request

_MOST_WARNINGS_ALIKE = 5  # Of many files, each may have the same fault.


class Terminal(logging.Handler):
    """One command's voice. The summary goes to standard output, unless a table is going there."""

    def __init__(self, request: Request) -> None:
        super().__init__(logging.INFO)
        self.notes: list[str] = []
        self._warnings: list[str] = []
        self._seen: set[str] = set()
        self._counts: Counter[tuple[Any, ...]] = Counter()  # By the line of code that warned.
        self._most_alike = _MOST_WARNINGS_ALIKE if request.files else math.inf
        self._as_json = request.as_json
        self._errors = _console(stderr=True)
        self._out = self._errors if "-" in request.outputs.values() else _console(stderr=False)
        self._progress = Progress(
            SpinnerColumn("dots" if self._errors.encoding.startswith("utf") else "line"),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=self._errors,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            refresh_per_second=5,
            disable=not (sys.stderr.isatty() and self._errors.is_interactive),
        )
        self._task = self._progress.add_task("")
        self._step = ""

    def step(self, text: str) -> None:
        """Show what is happening now, on a terminal only."""
        self._step = printable(text)
        self._progress.update(self._task, description=self._step)
        self._progress.start()

    def emit(self, record: logging.LogRecord) -> None:
        """Show the library's own progress beside the step."""
        detail = printable(record.getMessage())
        if not hasattr(record, "is_announcement"):
            self._progress.update(self._task, description=f"{self._step}: {detail}")
        elif not self._progress.disable:
            self._errors.print(Text(detail, "dim"))

    def pause(self) -> None:
        """Take the progress line off the screen."""
        if not self._progress.disable:
            self._progress.stop()

    def note(self, notes: Iterable[str]) -> None:
        """Keep remarks on how the input was taken, for the summary and the report."""
        self.notes += notes

    def warn(self, message: object, category: object, *origin: Any, **_: Any) -> None:
        """Show a warning at once, so that a long fit of misread data can be stopped."""
        text = " ".join(str(message).splitlines())
        if text in self._seen:
            return
        self._seen.add(text)
        self._counts[origin[:2]] += 1
        if self._counts[origin[:2]] == self._most_alike:
            text += " (No more warnings of this kind are shown.)"
        if self._counts[origin[:2]] <= self._most_alike:
            self._warnings.append(text)
            self._errors.print(Text.assemble(("Warning: ", "yellow"), printable(text)))

    @property
    def remarks(self) -> list[str]:
        """The notes and warnings so far."""
        return [*self.notes, *self._warnings]

    def show(self, summary: Summary) -> None:
        """End the command with its summary."""
        self.pause()
        if self._as_json:
            facts = {**summary.facts, "notes": self.notes, "warnings": self._warnings}
            sys.stdout.write(json.dumps(_plain(facts), indent=2, allow_nan=False) + "\n")
            return
        notes = [Text.assemble(("Note: ", "dim"), printable(note)) for note in self.notes]
        lines: list[str | Listing | Text] = [*notes, *summary.lines, *summary.findings]
        if summary.settings:
            lines = [*summary.lines, *summary.findings, "", *notes, *summary.settings]
        for line in lines:
            if isinstance(line, Text):
                self._out.print(line)
            elif isinstance(line, str):
                self._out.print(Text(printable(line)))
            elif line.rows:
                self._out.print(Padding.indent(_drawn(line), 2), soft_wrap=False)


@contextmanager
def open_terminal(request: Request) -> Iterator[Terminal]:
    """Route the library's progress and warnings to a `Terminal` for the length of a command."""
    terminal, logger = Terminal(request), logging.getLogger("tailshrink")
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DtypeWarning)  # The reader parses such a column again.
        warnings.showwarning = terminal.warn  # type: ignore[assignment]
        stack.callback(logger.setLevel, logger.level)
        stack.callback(logger.removeHandler, terminal)
        stack.callback(terminal.pause)
        logger.setLevel(logging.INFO)
        logger.addHandler(terminal)
        yield terminal


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError


def _console(stderr: bool) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    # Lines are never wrapped, so that a suggested flag or command can be copied whole.
    width = None if stream.isatty() else 200
    return _Console(stderr=stderr, width=width, highlight=False, markup=False, soft_wrap=True)


def _drawn(listing: Listing) -> Table:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for heading, example in zip(listing.headings, listing.rows[0], strict=True):
        is_number = isinstance(example, int | float)
        title = Text(printable(heading))
        table.add_column(title, justify="right" if is_number else "left", overflow="fold")
    for row in listing.rows:
        table.add_row(*(Text(spelled(cell)) for cell in row))
    return table


def _plain(value: Any) -> Any:
    """Convert to what strict JSON holds, in which infinity and NaN are null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
