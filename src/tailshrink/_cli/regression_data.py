"""From the files and flags of `regress` to X and y."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from shlex import quote
from typing import Any

import numpy as np
import pandas as pd

from .._io.arrays import array_names
from .._io.names import positions_among
from .._io.options import ReadOptions
from .._io.predictors import Predictor, categories, encode, learn_predictor, term_names
from .._io.problems import InputError, counted, listed
from .._io.reader import Contents, Matrices, Sparse, as_table, read_file, read_source
from .._io.source import open_source
from .._io.table import Column, Table, as_matrix
from .._types import Array
from .request import Request

_MOST_TO_DROP = 0.1


@dataclass(frozen=True)
class RegressionData:
    """The rows that will be fitted."""

    contents: Contents
    X: Any  # A frame, a sparse matrix or a 3-D array.
    y: Array  # One column a target.
    targets: list[str]
    rows: Array  # Their positions in the file.
    notes: list[str]
    predictors: list[Predictor] = field(default_factory=list)
    n_filled: int = 0


def names_a_file(target: str) -> bool:
    """Tell --target y.csv from --target y."""
    return bool(Path(target).suffix) and Path(target).is_file()


def read_regression(request: Request, targets: tuple[str, ...], incomplete: str) -> RegressionData:
    """Read the predictors and the targets, and keep the rows that can be used."""
    contents, columns, notes = _read_both(request, targets)
    y, names = as_matrix(columns), [column.name for column in columns]
    has_target = ~np.isnan(y).any(axis=1)
    if not has_target.any():
        raise InputError(f"No row has a value for {' and '.join(names[:3])}.")
    if not has_target.all():
        notes.append(f"Dropped {counted(int((~has_target).sum()), 'row')} with a missing target.")
    if isinstance(contents, Sparse) and len(names) > 1:
        contents = contents.as_table(0.0, request.reading)
    if isinstance(contents, Table):
        data = RegressionData(contents, None, y, names, np.flatnonzero(has_target), notes)
        used = {id(column) for column in columns}
        candidates = [column for column in contents.columns if id(column) not in used]
        return _encoded(data, candidates, incomplete, request.reading)
    X, is_complete = _array_of(contents)
    if (n_dropped := int((has_target & ~is_complete).sum())) > 0:
        notes.append(f"Dropped {counted(n_dropped, 'row')} with a missing predictor.")
    rows = np.flatnonzero(has_target & is_complete)
    return RegressionData(
        contents, X if len(rows) == len(y) else X[rows], y[rows], names, rows, notes
    )


def _array_of(contents: Matrices | Sparse) -> tuple[Any, Array]:
    """Return the predictors, and which of their rows are complete."""
    if isinstance(contents, Matrices):
        return contents.values, ~np.isnan(contents.values.sum(axis=(1, 2)))
    matrix = contents.matrix
    is_complete = np.ones(matrix.shape[0], dtype=bool)
    is_complete[matrix.row[np.isnan(matrix.data)]] = False
    return matrix.tocsr(), is_complete


def _read_both(
    request: Request, targets: tuple[str, ...]
) -> tuple[Contents, list[Column], list[str]]:
    options = request.reading
    source = open_source(request.file, options.unpack_limit)
    arrays = array_names(source)
    if not targets and len(arrays) > 1:
        targets = tuple(name for name in arrays if name in ("y", "Y"))[:1]
    # What describes one file's layout does not carry over to the other.
    shared = replace(
        options, exclude=(), numeric=(), categorical=(), skip=None, sep=None, sheet=None
    )
    if targets and names_a_file(targets[0]):
        contents = read_source(source, options)
        other = as_table(read_file(targets[0], replace(shared, numeric=targets[1:])), shared)
        stem = Path(targets[0]).name.partition(".")[0]
    elif len(targets) == 1 and targets[0] in arrays:
        contents = read_source(source, options, other_than=targets[0])
        other = as_table(read_source(source, replace(shared, sheet=targets[0])), shared)
        stem = targets[0]
    else:
        contents = read_source(source, replace(options, numeric=(*options.numeric, *targets)))
        return contents, choose_targets(contents, targets, arrays), list(contents.notes)
    notes = [*contents.notes, *(f"{other.source}: {note}" for note in other.notes)]
    columns = other.select(targets[1:]) if targets[1:] else other.variables()
    if not other.has_header:
        suffixes = [""] if len(columns) == 1 else range(1, len(columns) + 1)
        columns = [replace(c, name=f"{stem}{s}") for c, s in zip(columns, suffixes, strict=True)]
    columns = _aligned(contents, other, columns, notes)
    if isinstance(contents, Table):
        _refuse_twins(contents, columns)
    return contents, columns, notes


def _refuse_twins(table: Table, targets: list[Column]) -> None:
    """Stop a target that was read from another file from predicting itself."""
    own = {column.name: column for column in table.columns if column.kind == "number"}
    for target in (target for target in targets if target.name in own):
        if np.array_equal(own[target.name].numbers(), target.numbers(), equal_nan=True):
            raise InputError(
                f"The target {target.name} is also a predictor in {table.source}. "
                f"Add --exclude {quote(target.name)}"
            )


def choose_targets(contents: Contents, targets: tuple[str, ...], arrays: list[str]) -> list[Column]:
    """Return the targets among the file's own columns, or say how to name some."""
    if isinstance(contents, Table) and targets:
        return contents.select(targets)
    if isinstance(contents, Table):
        names = [column.name for column in contents.variables()]
        choices = f"a column, as in --target {quote(names[-1])}, or"
    else:
        choices = f"one of its arrays ({listed(arrays)}) or" if len(arrays) > 1 else "only"
    raise InputError(
        f"Say what to predict. For {contents.source}, --target takes {choices} "
        "an existing file with the same rows."
    )


def _aligned(
    contents: Contents, other: Table, columns: list[Column], notes: list[str]
) -> list[Column]:
    """Pair the rows of two files: by a label that both have, or else in order."""
    if contents.n_rows != other.n_rows:
        raise InputError(
            f"{contents.source} has {counted(contents.n_rows, 'row')} but the target has "
            f"{other.n_rows:,}. They are paired in order, so write NA for a missing value rather "
            "than leaving its row empty, and check that both or neither have a header."
        )
    if not (isinstance(contents, Table) and contents.has_header and other.has_header):
        return columns
    own = {column.name: column for column in contents.columns}
    for label in (c for c in other.columns if c.kind in ("label", "text") and c.name in own):
        ours, theirs = categories(own[label.name], ()), categories(label, ())
        order = positions_among(theirs.tolist(), ours)
        if (is_alike := theirs[order] == theirs).all() and order.min() >= 0:
            continue
        if order.min() < 0 or np.unique(order).size < order.size:
            place = other.place(int(np.argmin(is_alike & (order >= 0))))
            raise InputError(
                f"{contents.source} and {other.source} disagree in {label.name}, first at "
                f"{place}. They must describe the same rows."
            )
        notes.append(f"The rows of {other.source} were matched by {label.name}.")
        return [Column.of(column.name, column.numbers()[order]) for column in columns]
    return columns


def _encoded(
    data: RegressionData, candidates: list[Column], incomplete: str, options: ReadOptions
) -> RegressionData:
    rows, notes = data.rows, data.notes
    gaps = {c.name: np.isnan(c.numbers()[rows]) for c in candidates if c.kind == "number"}
    gaps = {name: lacks for name, lacks in gaps.items() if lacks.any() and not lacks.all()}
    is_incomplete = np.any([np.zeros(len(rows), dtype=bool), *gaps.values()], axis=0)
    n_filled = int(is_incomplete.sum())
    if should_drop_incomplete(incomplete, n_filled, len(rows), list(gaps), notes):
        rows, n_filled = rows[~is_incomplete], 0

    predictors, columns, left_out = [], [], defaultdict(list)
    for column in candidates:
        learned = learn_predictor(column, rows, options.missing)
        if isinstance(learned, str):
            left_out[learned].append(column.name)
        else:
            predictors.append(learned)
            columns.append(column)
    notes += notes_on_predictors(data.contents.source, predictors, left_out)
    matrix = encode(predictors, columns, options.missing, rows)
    X = pd.DataFrame(matrix, columns=term_names(predictors), copy=False)
    return replace(data, X=X, y=data.y[rows], rows=rows, predictors=predictors, n_filled=n_filled)


def should_drop_incomplete(
    incomplete: str, n_incomplete: int, n_rows: int, with_gaps: list[str], notes: list[str]
) -> bool:
    """Decide between dropping incomplete rows and filling them, and add a note that says which."""
    if n_incomplete == 0:
        return False
    where = listed(with_gaps, 4)
    what = f"{counted(n_incomplete, 'incomplete row')} of {n_rows:,} (gaps in {where})"
    if incomplete == "fill" or (incomplete == "auto" and n_incomplete / n_rows > _MOST_TO_DROP):
        notes.append(f"Filled {what} with medians; --incomplete drop leaves them out.")
        return False
    if n_incomplete == n_rows:
        raise InputError(f"There are {what}. Use --incomplete fill, or --exclude some columns.")
    notes.append(f"Dropped {what}; --incomplete fill keeps them.")
    return True


def notes_on_predictors(
    source: str, predictors: list[Predictor], left_out: dict[str, list[str]]
) -> list[str]:
    """Say which columns were encoded or, by reason, left out. Some predictor must remain."""
    reasons = "; ".join(f"{listed(names, 4)} ({why})" for why, names in left_out.items())
    if not predictors:
        raise InputError(
            f"{source} has no column left to predict from"
            f"{reasons and ': '}{reasons}. "
            "To use a label, give --numeric COLUMN or --categorical COLUMN."
        )
    notes = [f"Not predictors: {reasons}."] if reasons else []
    if coded := [f"{p.name} ({len(p.levels)} values)" for p in predictors if p.levels]:
        notes.append(f"Encoded as 0/1 columns, against the commonest value: {listed(coded)}.")
    return notes
