"""`tailshrink predict` on many files."""

from dataclasses import replace
from functools import partial
from typing import Any

from ..._distributed.partitions import Partitions
from ..._io.problems import InputError, counted
from ..._io.table import Table
from ..description import Description
from ..outputs import Result
from ..predict import Application, reading_options
from ..request import Request
from ..terminal import Summary, Terminal
from .folder import Folder
from .pieces import Piece
from .streaming import Stream


class _Silent:
    """Stands in for the terminal on a worker."""

    def step(self, text: str) -> None:
        pass

    def note(self, notes: Any) -> None:
        pass


def predict(
    request: Request, terminal: Terminal, model: Any, description: Description, summary: Summary
) -> Result:
    """Apply the model to each piece as to a file of its own."""
    if request.output is None:
        raise InputError("Say where the predictions for many files go, with -o FILE.")
    folder = Folder.open(request, terminal, reading_options(request, description))
    request = replace(request, reading=replace(request.reading, header=folder.head.has_header))
    pieces = [(partial(_applied, request, piece),) for piece in folder.pieces]
    partitions = Partitions(pieces, lambda apply: apply, [piece.name for piece in folder.pieces])

    def finish(n_rows: int) -> None:
        summary.add(
            f"Applied the model to {counted(n_rows, 'row')} of {folder.source}.", n_rows=n_rows
        )

    stream = Stream(partitions, lambda apply: apply(model, description), finish=finish)
    return Result(summary, {"output": stream})


def _applied(request: Request, piece: Piece, model: Any, description: Description) -> Table:
    silent: Any = _Silent()
    return Application(
        replace(request, read=piece.read), silent, model, description, Summary()
    ).table()
