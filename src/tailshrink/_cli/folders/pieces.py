"""Cutting files into pieces that fit in memory, each of which the usual reader can read."""

import os
import re
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Any

from ..._io.frames import table_from_frame
from ..._io.options import ReadOptions
from ..._io.problems import InputError, import_extra
from ..._io.reader import as_table, read_source
from ..._io.source import Source, open_source
from ..._io.table import Table

PARQUET_CELLS, TEXT_BYTES = 4_000_000, 32_000_000
_PLAIN_TEXT = re.compile(r"\.(csv|tsv|txt)$", re.IGNORECASE)
_GLANCE = 4096


@dataclass(frozen=True)
class RowGroups:
    """Neighbouring row groups of a Parquet file."""

    name: str
    path: str  # Absolute, since workers may have started elsewhere.
    groups: list[int]
    first_row: int

    def read(self, options: ReadOptions, only_roles: bool = False) -> Table:
        try:
            with _parquet().ParquetFile(self.path) as file:
                names = file.schema_arrow.names
                wanted = (
                    list(options.roles) if only_roles and set(options.roles) <= set(names) else None
                )
                frame = file.read_row_groups(self.groups, wanted, use_threads=False).to_pandas(
                    integer_object_nulls=True, use_threads=False
                )
        except MemoryError:
            raise
        except Exception as error:  # pyarrow's errors have no common base among the built-in ones.
            raise _damaged(self.name, error) from None
        return table_from_frame(self.name, frame, options, self.first_row)


@dataclass(frozen=True)
class Lines:
    """A whole file or, given `span`, those bytes of a text file below a copy of its first lines."""

    name: str
    path: str
    span: tuple[int, int] | None = None
    top: bytes = b""

    def read(self, options: ReadOptions, only_roles: bool = False) -> Table:
        if self.span is None:
            source = replace(open_source(self.path, options.unpack_limit), name=self.name)
            return as_table(read_source(source, options), options)
        start, stop = self.span
        with open(self.path, "rb") as file:
            file.seek(start)
            data = self.top + file.read(stop - start)
        name = f"{self.name} (from byte {start:,})" if start else self.name
        return as_table(read_source(Source(name, data, "text", len(data)), options), options)


Piece = RowGroups | Lines


def cut(files: list[str], options: ReadOptions) -> tuple[list[Piece], Table]:
    """Return the pieces that have rows, and the first one as a table."""
    pieces = [piece for name in files for piece in _pieces_of(name)]
    # A lone line is a header, unless the files have none.
    longer = [piece for piece in pieces if not _has_one_line(piece)]
    if not longer:
        raise InputError(
            f"{files[0]} has no rows of data{', nor do the other files' * (len(files) > 1)}."
        )
    head = longer[0].read(options)
    n_above = int(head.place(0).split()[-1]) - 1
    return [_with_top(piece, n_above) for piece in (longer if head.has_header else pieces)], head


def _pieces_of(name: str) -> list[Piece]:
    path = os.path.abspath(name)
    with open(name, "rb") as file:
        glance, size = file.read(_GLANCE), os.path.getsize(path)
        if re.search(r"\.(parquet|parq|pq)$", name, re.IGNORECASE) or glance.startswith(
            b"PAR1\x15"
        ):
            return _row_groups(name, path)
        if not _PLAIN_TEXT.search(name) or b"\0" in glance:  # Packed or UTF-16: it cannot be cut.
            return [Lines(name, path)] if size else []
        edges = [0]
        while edges[-1] < size:
            file.seek(edges[-1] + TEXT_BYTES)
            file.readline()
            edges.append(size if file.tell() + _GLANCE > size else file.tell())
    return [Lines(name, path, span) for span in pairwise(edges)]


def _row_groups(name: str, path: str) -> list[Piece]:
    parquet = _parquet()
    try:
        about = parquet.read_metadata(path)
    except Exception as error:
        raise _damaged(name, error) from None
    pieces: list[Piece] = []
    groups, first_row, end = [], 0, 0
    for group in range(about.num_row_groups):
        groups.append(group)
        end += about.row_group(group).num_rows
        is_full = (end - first_row) * about.num_columns >= PARQUET_CELLS
        if end > first_row and (is_full or group + 1 == about.num_row_groups):
            pieces.append(RowGroups(name, path, groups, first_row))
            groups, first_row = [], end
    return pieces


def _has_one_line(piece: Piece) -> bool:
    if not isinstance(piece, Lines) or piece.span is None or piece.span[0]:
        return False
    with open(piece.path, "rb") as file:
        lines = (line for chunk in file for line in chunk.splitlines() if line.strip())
        return len(list(islice(lines, 2))) < 2


def _with_top(piece: Piece, n_lines: int) -> Piece:
    if not isinstance(piece, Lines) or piece.span is None or piece.span[0] == 0:
        return piece
    with open(piece.path, "rb") as file:
        return replace(piece, top=b"".join(islice(file, n_lines)))


def _parquet() -> Any:
    return import_extra("pyarrow.parquet", "parquet", "Reading Parquet files")


def _damaged(name: str, error: Exception) -> InputError:
    return Source(name, b"", "parquet", 0).damaged("Parquet", error)
