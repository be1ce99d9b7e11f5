"""Many files as one table: passes over its pieces, and arrays made of them."""

import copy
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from ..._covariance.calibration import fair_positions
from ..._distributed.inputs import Block, row_partitions
from ..._distributed.partitions import Partitions, compute
from ..._distributed.predicting import stacked
from ..._distributed.sample import first_rows, rows_at
from ..._io.options import ReadOptions
from ..._io.problems import InputError, InputWarning, counted, listed
from ..._io.table import Column, Table
from ..._types import Array
from ..request import Request
from ..summaries import MOST_IN_JSON
from ..terminal import Terminal
from .listing import list_files
from .pieces import Piece, cut

SAMPLE_CELLS = 2_000_000
_MOST_WARNINGS = 5


@dataclass(frozen=True)
class Folder:
    """The first piece, `head`, says what each column is. Every piece is then read that way."""

    source: str
    pieces: list[Piece]
    head: Table
    options: ReadOptions

    @classmethod
    def open(cls, request: Request, terminal: Terminal, options: ReadOptions) -> "Folder":
        terminal.step(f"Reading {request.file}")
        files = list_files(request)
        pieces, head = cut(files, options)
        terminal.note(head.notes)
        name = f"{request.file} and others" if request.more_files else request.file
        source = name if files == [name] else f"{name} ({counted(len(files), 'file')})"
        return cls(source, pieces, head, replace(options, header=head.has_header))

    def reading(self, roles: Mapping[str, str]) -> "Folder":
        """Return the folder as read for these columns alone, each as "number" or "text"."""
        options = replace(self.options, roles=roles, exclude=(), numeric=(), categorical=())
        return replace(self, options=options)

    def partitions(self, only_roles: bool = True, among: Sequence[int] | None = None) -> Partitions:
        """Return partitions that load as a `Table`."""
        pieces = self.pieces if among is None else [self.pieces[i] for i in among]
        readers = [(partial(_read, piece, self.options, only_roles),) for piece in pieces]
        return Partitions(readers, lambda read: read(), [piece.name for piece in pieces])

    def census(self, function: Callable[[Table], Any]) -> Any:
        """Make the first pass. Later ones would only repeat its warnings, so they give none."""
        with few_warnings():
            found = self.partitions().total(function)
        warnings.simplefilter("ignore", InputWarning)  # Until the command ends.
        return found

    def arrays(
        self, function: Callable[[Table], Any], lengths: list[int], *shapes: Any
    ) -> list[Any]:
        """Return a Dask array for each item of ``function(table)``, from one reading of each."""
        tasks = self.partitions().tasks(function)
        return [stacked([task[k] for task in tasks], lengths, s) for k, s in enumerate(shapes)]

    def row_names(
        self, rows: Array, lengths: list[int], used: Callable[[Table], Array] | None = None
    ) -> Callable[[int], str]:
        """Name the first few of `rows`, which count the rows that `used` picks from each piece."""
        rows, starts = rows[:MOST_IN_JSON], np.array(first_rows(lengths))
        owners = np.searchsorted(np.cumsum(lengths), rows, side="right")
        among = np.unique(owners).tolist()

        labels = {c.name: c.reason for c in self.head.columns if c.kind == "label"}

        def name(table: Table, own: Array, start: int) -> dict[int, str]:
            labelled = (c for c in table.columns if c.name in labels)
            table = table.with_columns([replace(c, reason=labels[c.name]) for c in labelled])
            local = own - start if used is None else used(table)[own - start]
            names = (f"{table.source}, {table.row_name(row)}" for row in local.tolist())
            return dict(zip(own.tolist(), names, strict=True))

        tasks = self.partitions(False, among).tasks(
            name, [rows[owners == i] for i in among], starts[among].tolist()
        )
        return {k: v for names in compute(tasks) for k, v in names.items()}.__getitem__


def columns_of(table: Table, names: Sequence[str]) -> list[Column]:
    """Return the columns with these names, which `Folder.reading` has made sure of."""
    index = table.index
    return [table.columns[j] for j in map(index.find, names) if j is not None]


def fair_sample(X: Any, y: Any = None) -> tuple[Block, Array]:
    """Bring a bounded sample of Dask arrays to this process; also return its positions."""
    n_rows, rows = X.shape[0], row_partitions(X, y)
    positions = fair_positions(n_rows, min(n_rows, max(SAMPLE_CELLS // X.shape[1], 100)), seed=0)
    return rows.compute(rows_at(rows, X.chunks[0], positions)), positions


def as_seen_in(model: Any, positions: Array) -> Any:
    """Return a copy of `model` whose `shrunk_` refers to the rows at `positions` alone."""
    seen, rows = copy.copy(model), model.shrunk_["row"]
    seen.shrunk_ = {name: each[np.isin(rows, positions)] for name, each in model.shrunk_.items()}
    seen.shrunk_["row"] = np.searchsorted(positions, seen.shrunk_["row"])
    return seen


def _read(piece: Piece, options: ReadOptions, only_roles: bool) -> Table:
    table = piece.read(options, only_roles)
    index = table.index
    if absent := [name for name in options.roles if index.find(name) is None]:
        raise InputError(f"{piece.name} lacks columns that the first file has: {listed(absent)}.")
    return table


@contextmanager
def few_warnings() -> Iterator[None]:
    """Show only the first few warnings, since every file may raise the same one."""
    show, shown = warnings.showwarning, count()

    def show_if_early(*arguments: Any, **keywords: Any) -> None:
        if next(shown) < _MOST_WARNINGS:
            show(*arguments, **keywords)

    with warnings.catch_warnings():
        warnings.showwarning = show_if_early
        yield


def numbered(positions: Array) -> list[str]:
    """Label the rows of a sample by their places among all the rows that were fitted."""
    return [f"row {position + 1}" for position in positions.tolist()]
