"""Cutting files into pieces that fit in memory."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from .delimited import DelimitedGrid
from .frames import open_parquet, read_parquet
from .layout import Layout
from .location import Location
from .options import Conventions, ReadOptions
from .problems import NoRowsError
from .reader import as_table, read_cells
from .sheets import layout_of, table_from_grid
from .source import Source, open_source
from .table import Table

PARQUET_CELLS, TEXT_BYTES = 4_000_000, 32_000_000
_PARQUET_NAME = re.compile(r"\.(parquet|parq|pq)$", re.IGNORECASE)
_PLAIN_TEXT_NAME = re.compile(r"\.(csv|tsv|txt)$", re.IGNORECASE)
_GLANCE_BYTES = 1 << 20
_MOST_LINES_A_FIELD = 1000
_PACKING_RATIO = 5


@dataclass(frozen=True)
class Piece:
    """A whole file, unless a subclass says otherwise."""

    file: Location
    size: int  # Roughly, in bytes of memory.

    def read(self, options: ReadOptions, wanted: list[str] | None = None) -> Table | None:
        """Return the bare cells, at least of the `wanted` columns; None if there is no row."""
        try:
            return as_table(read_cells(open_source(self.file, options), options), options)
        except NoRowsError:
            return None


@dataclass(frozen=True)
class RowGroups(Piece):
    """Neighbouring row groups of a Parquet file."""

    groups: list[int]
    first_row: int

    def read(self, options: ReadOptions, wanted: list[str] | None = None) -> Table:
        with self.file.open() as stream, open_parquet(self.file.name, stream) as file:
            return read_parquet(self.file.name, file, self.groups, self.first_row, wanted)


@dataclass(frozen=True)
class Lines(Piece):
    """`size` bytes of a text file, which are read below a copy of the lines above its data."""

    start: int
    top: bytes
    lines_cut: int  # Between the top and the start.
    is_last: bool
    layout: Layout
    separator: str | None

    def read(self, options: ReadOptions, wanted: list[str] | None = None) -> Table | None:
        with self.file.open() as stream:
            stream.seek(self.start)
            data = self.top + stream.read(self.size)
        source = Source(self.file.name, data, "text", 50 * len(data), self.lines_cut, self.is_last)
        grid = DelimitedGrid(source, replace(options, sep=self.separator))
        try:
            return table_from_grid(grid, options, self.layout, self.is_last)
        except NoRowsError:
            return None


def with_conventions(files: list[Location], options: ReadOptions) -> ReadOptions:
    """Let the largest text file show what a file of a few rows could not."""
    texts = [file for file in files if not _PARQUET_NAME.search(file.path)]
    source = _glance(max(texts, key=Location.size), options) if texts else None
    if source is None or source.format != "text":
        return replace(options, conventions=Conventions())
    layout = layout_of(grid := DelimitedGrid(source, options), options)
    separator = grid.separator if grid.likely_decimal(layout) == "," else None
    return replace(options, conventions=Conventions(layout.header is not None, separator))


def cut(file: Location, options: ReadOptions) -> Iterator[Piece]:
    """Yield the pieces of one file, in order."""
    size = file.size()
    if _PARQUET_NAME.search(file.path) or (size > TEXT_BYTES and _start(file, 5) == b"PAR1\x15"):
        yield from _row_groups(file)
    elif size > TEXT_BYTES and _can_be_cut(file):
        yield from _lines(file, size, options)
    else:
        yield Piece(file, size * (1 if _PLAIN_TEXT_NAME.search(file.path) else _PACKING_RATIO))


def _start(file: Location, n_bytes: int) -> bytes:
    with file.open() as stream:
        return bytes(stream.read(n_bytes))


def _can_be_cut(file: Location) -> bool:
    """Packed files and UTF-16, which hold zero bytes, have no lines to cut between."""
    start = _start(file, _GLANCE_BYTES)
    return bool(_PLAIN_TEXT_NAME.search(file.path)) and b"\0" not in start and b"\n" in start


def _glance(file: Location, options: ReadOptions) -> Source:
    if file.size() <= TEXT_BYTES or not _can_be_cut(file):
        is_parquet = _start(file, 5) == b"PAR1\x15"
        return Source(file.name, b"", "parquet", 0) if is_parquet else open_source(file, options)
    with file.open() as stream:
        data = stream.read(_GLANCE_BYTES) + b"".join(islice(stream, 30))
    return Source(file.name, data, "text", len(data))


def _row_groups(file: Location) -> Iterator[Piece]:
    with file.open() as stream, open_parquet(file.name, stream) as parquet:
        about = parquet.metadata
    groups, first_row, end = [], 0, 0
    for group in range(about.num_row_groups):
        groups.append(group)
        end += about.row_group(group).num_rows
        n_cells = (end - first_row) * about.num_columns
        if n_cells >= PARQUET_CELLS or (n_cells and group + 1 == about.num_row_groups):
            stored = sum(about.row_group(each).total_byte_size for each in groups)
            yield RowGroups(file, max(8 * n_cells, stored), groups, first_row)
            groups, first_row = [], end


def _lines(file: Location, size: int, options: ReadOptions) -> Iterator[Piece]:
    """Go through the file once, to number its lines and to cut outside quoted fields."""
    layout = layout_of(grid := DelimitedGrid(_glance(file, options), options), options)
    with file.open() as stream:
        top, n_lines = b"".join(islice(stream, grid.line(layout.start) - 1)), 0
        while (start := stream.tell()) < size:
            # The last piece is never so short that it might be all footer.
            block = stream.read(TEXT_BYTES if size - start > 1.25 * TEXT_BYTES else -1)
            n_quotes, n_own = block.count(b'"'), block.count(b"\n")
            for line in islice(stream, _MOST_LINES_A_FIELD):
                n_quotes, n_own = n_quotes + line.count(b'"'), n_own + 1
                if n_quotes % 2 == 0:
                    break
            stop = stream.tell()
            yield Lines(
                file, stop - start, start, top, n_lines, stop >= size, layout, grid.separator
            )
            n_lines += n_own
