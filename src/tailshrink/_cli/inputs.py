"""Reading a command's main file in the shape that the command needs."""

import math
from collections.abc import Sequence
from dataclasses import replace

from .._io.long import LongTable, long_table
from .._io.options import ReadOptions
from .._io.reader import Contents, Sparse, as_table, read_file
from .._io.table import Table
from .request import Request
from .terminal import Terminal

LONG_ROLES = ("text", "text", "number")  # Of the row ids, the column ids and the values.


def read_contents(request: Request, terminal: Terminal, options: ReadOptions) -> Contents:
    """Read the file as whatever it is."""
    terminal.step(f"Reading {request.file}")
    contents: Contents = request.read(options) if request.read else read_file(request.file, options)
    terminal.note(contents.notes)
    return contents


def read_long(
    request: Request, terminal: Terminal, names: Sequence[str], needs_values: bool = True
) -> LongTable:
    """Read a table with one value a line. Its other columns are never looked into."""
    roles = dict(zip(names, LONG_ROLES, strict=True))
    options = replace(request.reading, roles=roles)
    table = as_table(read_contents(request, terminal, options), options)
    row, col, value = names
    return long_table(table, row, col, value, needs_values)


def read_wide(request: Request, terminal: Terminal, absent: float) -> Table:
    """Read rows of variables. `absent` is what a sparse matrix means by an entry it lacks."""
    if request.long:
        return read_long(request, terminal, request.long).as_wide()
    return spelled_out(read_contents(request, terminal, request.reading), request, terminal, absent)


def spelled_out(contents: Contents, request: Request, terminal: Terminal, absent: float) -> Table:
    """Make a table of `contents`, and say what became of a sparse matrix's absent entries."""
    if isinstance(contents, Sparse):
        meaning = "missing" if math.isnan(absent) else "zeros"
        terminal.note([f"Entries that {contents.source} does not list were taken as {meaning}."])
    return as_table(contents, request.reading, absent)
