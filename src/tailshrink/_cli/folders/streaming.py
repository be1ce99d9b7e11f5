"""Writing one file from many pieces, of which only a few are in memory at a time."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from ..._distributed.partitions import Partitions, compute
from ..._io.problems import InputError
from ..._io.table import Table
from ..._io.write_text import write_text
from ..._io.writer import format_of, open_output, write_parquet
from .folder import few_warnings

_PIECES_AT_ONCE = 8


def check_streamable(path: str | None) -> None:
    """Refuse a format that cannot be written in pieces."""
    if path is not None and _kind(path) not in ("csv", "tsv", "parquet"):
        raise InputError(
            f"The rows of many files go to one .csv, .tsv or .parquet file, not {path}."
        )


@dataclass
class Stream:
    """The tables that `change` makes of each partition, and then any `more`."""

    partitions: Partitions
    change: Callable[[Any], Table]
    more: Iterable[Table] = ()
    finish: Callable[[int], None] = lambda n_rows: None  # Told how many rows the partitions had.

    def write(self, path: str, into: Path | None) -> None:
        """Write to `into`, in the format of `path`; or to standard output if that is "-"."""
        with ExitStack() as stack:
            stack.enter_context(few_warnings())
            stream = (
                sys.stdout.buffer if into is None else stack.enter_context(open_output(path, into))
            )
            if (kind := _kind(path)) == "parquet":
                _join_parquet(self._parts(kind), stream, path)
            else:
                stream.writelines(self._parts(kind))
            stream.flush()

    def _parts(self, kind: str) -> Iterator[bytes]:
        are_first = [i == 0 for i in range(len(self.partitions))]
        tasks = self.partitions.tasks(partial(_encoded, self.change, kind), are_first)
        n_rows = 0
        for first in range(0, len(tasks), _PIECES_AT_ONCE):
            for length, part in compute(tasks[first : first + _PIECES_AT_ONCE]):
                n_rows += length
                yield part
        self.finish(n_rows)
        for table in self.more:
            yield _encoded(lambda same: same, kind, table, False)[1]


def _kind(path: str) -> str:
    return "csv" if path == "-" else format_of(path)


def _encoded(
    change: Callable[[Table], Table], kind: str, table: Table, is_first: bool
) -> tuple[int, bytes]:
    table, out = replace(change(table), below=[]), io.BytesIO()
    if kind == "parquet":
        # A column of whole numbers in one file may hold fractions in the next.
        numbers = [replace(c, cells=c.numbers()) for c in table.columns if c.kind == "number"]
        write_parquet(table.with_columns(numbers), out)
    else:
        body = table if is_first else replace(table, has_header=False, above=[], wants_bom=False)
        write_text(body, out, "," if kind == "csv" else "\t")
    return table.n_rows, out.getvalue()


def _join_parquet(parts: Iterator[bytes], stream: IO[bytes], path: str) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    first = parquet.read_table(pa.BufferReader(next(parts)))
    # A column that is empty in the first piece has no type yet.
    fields = [f.with_type(pa.string()) if pa.types.is_null(f.type) else f for f in first.schema]
    schema: Any = pa.schema(fields, first.schema.metadata)
    with parquet.ParquetWriter(stream, schema) as writer:
        writer.write_table(first.cast(schema))
        for part in parts:
            try:
                table = parquet.read_table(pa.BufferReader(part))
                writer.write_table(table.select(schema.names).cast(schema))
            except (KeyError, ValueError, NotImplementedError) as error:
                raise InputError(
                    f"The files differ in their columns or types, which {path} cannot hold "
                    f"({error}). Write .csv instead."
                ) from None
