"""Turning a table's columns into a matrix of predictors, the same way at fit and at predict."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from .._memory import require_memory
from .._types import Array
from .cells import USUAL_MARKS, text_of
from .names import positions_among, tidy, unique_names
from .problems import counted, listed, quoted, warn
from .table import Column

_MOST_CATEGORIES = 1000


@dataclass(frozen=True)
class Predictor:
    """One column of the table: numbers, or categories that become 0/1 columns."""

    name: str
    fill: float | None = None  # The median, for a model that has no completion to fill with.
    levels: list[str] | None = None  # The first has no column of its own; "" is missing.

    @property
    def terms(self) -> list[str]:
        """The names of its columns in the matrix."""
        if self.levels is None:
            return [self.name]
        return [f"{self.name}={level or '(missing)'}" for level in self.levels[1:]]


def count_categories(column: Column, rows: Array, missing: Collection[str]) -> Counter[str]:
    """Count each value in `rows`, but no more values than a predictor could use."""
    counts = Counter(categories(column, missing)[rows])
    return counts if column.reason else Counter(dict(islice(counts.items(), _MOST_CATEGORIES + 1)))


def learn_categories(column: Column, counts: Counter[str]) -> Predictor | str:
    """Describe a column of text by its counts, or say why it cannot be a predictor."""
    if len(counts) == 1:
        return "constant"
    if not column.reason and len(counts) > _MOST_CATEGORIES:
        return f"over {_MOST_CATEGORIES:,} different texts"
    if not column.reason and len(counts) > counts.total() / 2:
        return f"{len(counts):,} different texts"
    baseline = min(counts, key=lambda level: (-counts[level], level))
    return Predictor(column.name, levels=[baseline, *sorted(counts.keys() - {baseline})])


def term_names(predictors: Sequence[Predictor]) -> list[str]:
    """Name the columns of the matrix."""
    return unique_names([term for predictor in predictors for term in predictor.terms])


def medians(predictors: Sequence[Predictor]) -> Array:
    """Return the median of each column of the matrix; NaN for categories, and where unknown."""
    return np.array([each.fill for each in predictors for _ in each.terms], dtype=float)


def encode(
    predictors: Sequence[Predictor],
    columns: Sequence[Column],
    missing: Collection[str],
    rows: Array | slice = slice(None),
) -> Array:
    """Build the matrix from one column for each predictor. A missing number is NaN."""
    n_rows, n_terms = len(columns[0].cells[rows]), sum(len(p.terms) for p in predictors)
    require_memory(
        8.0 * n_rows * n_terms,
        f"A matrix of {n_rows:,} rows and {n_terms:,} predictors",
        "Leave out columns with many categories, using --exclude.",
    )
    matrix = np.zeros((n_rows, n_terms), order="F")
    start = 0
    for predictor, column in zip(predictors, columns, strict=True):
        if predictor.levels is None:
            matrix[:, start] = column.numbers()[rows]
        else:
            codes = _codes(predictor.name, predictor.levels, categories(column, missing)[rows])
            marked = np.flatnonzero(codes > 0)
            matrix[marked, start + codes[marked] - 1] = 1.0
        start += len(predictor.terms)
    return matrix


def categories(column: Column, missing: Collection[str]) -> Array:
    """Return each cell as tidy text, the same from every file format; "" if it is missing."""
    codes, distinct = pd.factorize(column.cells)
    texts = [tidy(text_of(cell)) for cell in distinct]
    levels = ["" if text in USUAL_MARKS or text in missing else text for text in texts]
    return np.array([*levels, ""], dtype=object)[codes]


def _codes(name: str, levels: list[str], texts: Array) -> Array:
    each, distinct = pd.factorize(texts)
    codes = positions_among(levels, distinct)[each]
    if (unseen := texts[codes < 0]).size:
        examples = listed([quoted(text) for text in dict.fromkeys(unseen)], 3)
        warn(
            f"{name} has values that the fit never saw ({examples}) in "
            f"{counted(unseen.size, 'row')}. They count as its commonest, {quoted(levels[0])}."
        )
    return np.asarray(codes)
