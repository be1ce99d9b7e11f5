"""Tuning a very wide table on a sample of its columns.

A column's error comes from how few rows it has, which the sample keeps. The rows' factors are
known well from either.
"""

from dataclasses import replace

import numpy as np

from .._selection.folds import is_splitter
from .._solvers.completion import Entries
from .._tuning.problem import Choice
from .._types import Array
from .folds import shuffled_rows
from .problem import CompletionProblem

_ENOUGH_ENTRIES, _COLUMNS_A_ROW = 500_000, 10
_WORTH_SAMPLING = 2


def thinned(problem: CompletionProblem) -> tuple[CompletionProblem, Array]:
    """Return the problem to tune, and the position of each of its columns in `problem`."""
    entries, (n_rows, n_cols) = problem.entries, problem.entries.shape
    size = max(_COLUMNS_A_ROW * n_rows, _ENOUGH_ENTRIES * n_cols // entries.size)
    is_free = problem.groups is None and problem.bounds is None and not is_splitter(problem.cv)
    if n_cols <= _WORTH_SAMPLING * size or not is_free:
        return problem, np.arange(n_cols)
    columns = np.sort(shuffled_rows(entries.transposed, problem.spread)[:size])
    positions = np.full(n_cols, -1, np.int32)
    positions[columns] = np.arange(columns.size)
    part = entries.subset(positions[entries.cols] >= 0)
    part = Entries((n_rows, columns.size), part.rows, positions[part.cols], part.values)
    return replace(problem, entries=part), columns


def for_larger(choice: Choice, shape: tuple[int, int], larger: tuple[int, int]) -> Choice:
    """Carry a choice over to more rows or columns. Alpha follows the spectral norm of noise."""
    if shape == larger:
        return choice
    growth = float(np.sqrt(larger).sum() / np.sqrt(shape).sum())
    table = choice.table | {"alpha": choice.table["alpha"] * growth}
    return replace(choice, alpha=choice.alpha * growth, table=table)
