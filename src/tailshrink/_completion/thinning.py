"""Tuning on less than the whole problem: a sample of the columns, or the first few folds."""

import copy
from dataclasses import replace

import numpy as np

from .._selection.folds import is_splitter
from .._solvers.completion import Entries
from .._threads import spread
from .._tuning.engine import TuningRequest, tune
from .._tuning.problem import Choice
from .._types import Array
from .folds import shuffled_rows
from .problem import CompletionProblem

_ENOUGH_ENTRIES, _COLUMNS_A_ROW = 500_000, 10
_WORTH_SAMPLING = 2
_ENOUGH_HELD_OUT = 300


def thinned(problem: CompletionProblem) -> tuple[CompletionProblem, Array]:
    """Return the problem to tune, and the position of each of its columns in `problem`.

    In a very wide table a column's error comes from how few rows it has, which a sample of the
    columns keeps. The rows' factors are known well from either.
    """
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


def tune_on_first_folds(problem: CompletionProblem, request: TuningRequest) -> Choice:
    """Tune. In a blend the low-rank fit is one voice of many, so later folds only weigh it."""
    if not problem.is_blended or problem.cv is not None or problem.groups is not None:
        return tune(problem, request)
    first, totals = copy.copy(problem), np.cumsum([fold.test.size for fold in problem.folds])
    first.folds = problem.folds[: max(2, 1 + int(np.sum(totals < _ENOUGH_HELD_OUT)))]
    choice = tune(first, request)
    later = problem.folds[len(first.folds) :] if choice.held_out else []
    more = spread(lambda fold: problem.residuals(fold, *problem.fit_fold(fold, choice)), later)
    return replace(choice, held_out=choice.held_out + more)


def for_larger(choice: Choice, shape: tuple[int, int], larger: tuple[int, int]) -> Choice:
    """Carry a choice over to more rows or columns. Alpha follows the spectral norm of noise."""
    if shape == larger:
        return choice
    growth = float(np.sqrt(larger).sum() / np.sqrt(shape).sum())
    table = choice.table | {"alpha": choice.table["alpha"] * growth}
    return replace(choice, alpha=choice.alpha * growth, table=table)
