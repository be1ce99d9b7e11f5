"""Opening a command's main input, which is one file or many."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from .._io.layout import captions_among
from .._io.location import Location
from .._io.options import ReadOptions
from .._io.pieces import Piece, cut, with_conventions
from .._io.problems import InputError, NoRowsError, counted, import_extra, listed, warn
from .._io.reader import Matrices, Sparse, as_table, read_source
from .._io.schema import Evidence, Schema
from .._io.source import RawFile, open_source
from .._io.table import Table
from .dataset import Dataset
from .request import Request
from .terminal import Terminal

BYTES_IN_MEMORY = 64_000_000  # Many files that are no larger than this are read once, and kept.
_MOST_NOTES = 10

Input = Dataset | Matrices | Sparse


def read_input(
    request: Request,
    terminal: Terminal,
    options: ReadOptions,
    source: RawFile | None = None,
    other_than: str = "",
) -> Input:
    """Read the input as whatever it is. `source` and `other_than` are as in `read_source`."""
    terminal.step(f"Reading {request.file}")
    if request.files:
        return _read_pieces(request, terminal, options)
    contents = read_source(source or open_source(request.file, options), options, other_than)
    terminal.note(contents.notes)
    if not isinstance(contents, Table):
        return contents
    _protect_input(request, [contents])
    return Dataset.of(contents)


def as_dataset(contents: Input, request: Request, terminal: Terminal, absent: float) -> Dataset:
    """Insist on rows and columns. `absent` is what a sparse matrix means by an entry it lacks."""
    if isinstance(contents, Dataset):
        return contents
    if isinstance(contents, Sparse):
        meaning = "missing" if math.isnan(absent) else "zeros"
        terminal.note([f"Entries that {contents.source} does not list were taken as {meaning}."])
    return Dataset.of(as_table(contents, request.reading, absent))


def _protect_input(request: Request, tables: list[Table]) -> None:
    """Refuse to write a table over a file that holds more."""
    if request.output in (None, "-") or not any(table.is_excerpt for table in tables):
        return
    output, inputs = Location.of(str(request.output)), request.files or [Location.of(request.file)]
    if any(file.name != "-" and file.is_same(output) for file in inputs):
        raise InputError(
            f"--output {request.output} would replace the input with this one table, and lose "
            "its other tables, descriptions or flags. Name another file."
        )


def _read_pieces(request: Request, terminal: Terminal, options: ReadOptions) -> Dataset:
    files = request.files
    name = f"{request.file} and others" if request.more_files else request.file
    is_one_file = [file.name for file in files] == [name]
    source = name if is_one_file else f"{name} ({counted(len(files), 'file')})"
    options = with_conventions(files, options)
    pieces = [piece for file in files for piece in cut(file, options)]
    kind, can_be_held = Dataset, sum(piece.size for piece in pieces) <= BYTES_IN_MEMORY
    if request.scheduler or not can_be_held:
        import_extra("dask.array", "dask", "Reading files that are too large to hold")
        from .dask_dataset import DaskDataset

        kind = DaskDataset
    evidence, options = _survey(kind(source, pieces), options)
    schema = Schema.settle(evidence, source, options)
    if n_margins := len(evidence.seen) - len(schema.columns):
        terminal.note([f"Skipped {counted(n_margins, 'empty column')} with no name."])
    options = options.sharing(text_columns=schema.text_columns)
    if len(files) > 1 and evidence.totals and request.output:
        holders = listed(list(dict.fromkeys(file for file, _ in evidence.totals)), 3)
        warn(f"The totals that end {holders} are not those of the whole table, and were left out.")
    load = partial(_conformed, schema, options, len(files) == 1)
    pieces = [piece for piece, length in zip(pieces, evidence.lengths, strict=True) if length]
    lengths = [length for length in evidence.lengths if length]
    data, longest = kind(source, pieces, lengths=lengths, load=load), lengths.index(max(lengths))
    if can_be_held:
        tables = list(data.map(lambda table: table))
        data, example = Dataset(source, tables, lengths=lengths), tables[longest]
    else:
        tables = [example := load(pieces[longest], None)]
    _protect_input(request, tables)
    notes = [*evidence.notes, *((table.source, note) for table in tables for note in table.notes)]
    terminal.note(_by_file(notes))
    below = [row for _, row in evidence.totals] if len(files) == 1 else []
    return replace(data, example=replace(example, source=source), below=below)


def _survey(data: Dataset, options: ReadOptions) -> tuple[Evidence, ReadOptions]:
    """Look at every piece; again, if what ends one file as a total is a category in another."""
    if not data.pieces or not (evidence := data.total(partial(_evidence, options))).seen:
        raise InputError(f"{data.source} has no rows of data.")
    captions = captions_among(cell for _, row in evidence.totals for cell in row)
    if captions := captions and captions & evidence.captions:
        options = options.sharing(captions=frozenset(captions))
        evidence = data.total(partial(_evidence, options))
    return evidence, options


def _evidence(options: ReadOptions, piece: Piece) -> Evidence:
    try:
        return Evidence.of(piece.read(options))
    except NoRowsError:
        return Evidence([0])


def _conformed(
    schema: Schema, options: ReadOptions, keeps_totals: bool, piece: Piece, wanted: list[str] | None
) -> Table:
    table = piece.read(options.sharing(wanted=wanted))
    return schema.conform(table if keeps_totals else replace(table, below=[]), options, wanted)


def _by_file(notes: Iterable[tuple[str, str]]) -> list[str]:
    files: dict[str, dict[str, None]] = defaultdict(dict)
    for file, note in notes:
        files[note][file] = None
    lines = [f"{listed(list(names), 2)}: {note}" for note, names in files.items()]
    more = [f"{counted(len(lines) - _MOST_NOTES, 'more note')} of these kinds are not shown."]
    return lines if len(lines) <= _MOST_NOTES + 1 else lines[:_MOST_NOTES] + more
