"""Conditional means under a Student-t distribution that forgives single wild cells."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._threads import spread
from .._types import Array
from .gaussian import maximised
from .student_kernel import condition_rows

NORMAL = 1e12  # The degrees of freedom of a Gaussian.
# Of expectation-maximisation, from a guess and from a fit. Stopping early also shrinks a little.
STEPS, FURTHER_STEPS = 5, 2
_CUTOFF, _DEGREES, _START_CLIP = 2.5, 5.0, 5.0
_MOST_STEPS, _STILL_FALLING, _LEAST_PRIOR_SHARE = 40, 0.8, 1e-8
_PRIOR_ROWS = 1.0
_PRIOR_ROWS_AT_START = 5.0
_WORK_PER_BLOCK = 5e6


class Conditioned(NamedTuple):
    """What a distribution says about each row of a table."""

    cleaned: Array  # Missing cells filled, and doubted ones pulled in.
    spreads: Array  # The conditional standard deviation of each missing cell.
    weights: Array  # Of the rows, small for those far from the centre.
    unexplained: Array  # The sum of the rows' conditional covariances.


@dataclass(frozen=True)
class CellTest:
    """How a cell's leave-one-out residual is judged against the robust variance of its row."""

    prior_cells: float = 5.0  # That variance leans towards 1 as if by this many more residuals.
    n_steps: int = 3  # Of Huber's iteration for it, each of which can raise it by `growth`.
    growth: float = 4.0  # Together they bound what a wild row gets away with.
    least_excess: float = 1.2  # Over the square of the cutoff, before a cell is worth a step.


@dataclass(frozen=True)
class Student:
    """The centre and scatter of the rows.

    A cell further than `cutoff` standard deviations from what the rest of its row predicts is
    given extra variance, so that its influence fades as it moves out.
    """

    centre: Array
    covariance: Array
    cutoff: float
    degrees: float  # Of freedom.
    test: CellTest = CellTest()

    @classmethod
    def guess(cls, filled: Array, cutoff: float, degrees: float) -> "Student":
        """Return one to start from, given a table with rough fills."""
        centre = np.median(filled, axis=0)
        sizes = np.mean((filled - centre) ** 2, axis=1)
        weights = 1 / np.maximum(sizes / (np.median(sizes) or 1.0), 1.0)
        mean, scatter = maximised(filled, weights, 0.0)
        scatter += np.outer(mean - centre, mean - centre)
        covariance = _regularised(scatter, _PRIOR_ROWS_AT_START / len(filled))
        return cls(centre, covariance, cutoff, degrees)

    @property
    def precision(self) -> Array:
        # Not a cached_property: in Python 3.11 its lock would make the folds take turns.
        if "_precision" not in vars(self):
            vars(self)["_precision"] = _inverse(self.covariance)
        return vars(self)["_precision"]  # type: ignore[no-any-return]

    def condition(self, table: Array) -> Conditioned:
        """Condition each row of `table` on its cells that are not NaN."""
        n, p = table.shape
        cleaned = np.ascontiguousarray(table - self.centre)
        spreads, weights = np.zeros((n, p)), np.empty(n)
        step = max(1, n // 64, int(_WORK_PER_BLOCK / (p**3 / 16 + 1000)))
        # An empty row has the distribution itself. Inverting it twice would lose exact relations.
        empty = np.isnan(cleaned).all(axis=1)
        if n_empty := np.count_nonzero(empty):
            cleaned[empty] = 0
        test: Any = tuple(map(float, vars(self.test).values()))
        model = self.precision, float(self.cutoff), float(self.degrees), test

        def condition_block(first: int) -> Array:
            rows, total = slice(first, first + step), np.zeros((p, p))
            condition_rows(cleaned[rows], *model, spreads[rows], weights[rows], total)
            return total

        unexplained = sum(spread(condition_block, range(0, n, step)), np.zeros((p, p)))
        if n_empty:
            spreads[empty], weights[empty] = np.sqrt(self.covariance.diagonal()), 1
            unexplained += n_empty * self.covariance
        cleaned += self.centre
        return Conditioned(cleaned, spreads, weights, unexplained)

    def improved(
        self, table: Array, n_steps: int, prior_rows: Array | float = _PRIOR_ROWS
    ) -> "Student":
        """Return the estimate after `n_steps` steps of expectation-maximisation on `table`."""
        model = self
        for _ in range(n_steps):
            cleaned, _, weights, unexplained = model.condition(table)
            centre, scatter = maximised(cleaned, weights, unexplained)
            covariance = _regularised(scatter, prior_rows / len(table))
            model = replace(model, centre=centre, covariance=covariance)
        return model


def fit_robust(table: Array, shrink: bool, start: Student | None) -> Student:
    """Fit the distribution that doubts outlying cells and rows, unless `shrink` is off."""
    if start is not None:
        return start.improved(table, FURTHER_STEPS)
    cutoff, degrees = (_CUTOFF, _DEGREES) if shrink else (np.inf, NORMAL)
    clipped = np.clip(np.nan_to_num(table), -_START_CLIP, _START_CLIP)
    return Student.guess(clipped, cutoff, degrees).improved(table, STEPS)


def fit_least_squares(table: Array, start: Student, fewest_steps: int = 1) -> Student:
    """Fit the Gaussian whose conditional means are least squares, and keep exact relations."""
    # Each value beyond those that a regression uses up makes an exact fit less of an accident.
    spare = np.count_nonzero(~np.isnan(table), axis=0) - table.shape[1]
    prior_rows = np.maximum(0.5 ** np.clip(spare, 0, 100), _LEAST_PRIOR_SHARE * len(table))
    model, before = replace(start, cutoff=np.inf, degrees=NORMAL), np.full(spare.size, np.inf)
    model = _with_exact_relations(table, model)
    for step in range(1, _MOST_STEPS + fewest_steps):
        model = model.improved(table, 1, prior_rows)
        unexplained = 1 / np.linalg.inv(model.covariance).diagonal()
        if step >= fewest_steps and (unexplained > _STILL_FALLING * before).all():
            break
        before = unexplained
    return model


def _with_exact_relations(table: Array, model: Student) -> Student:
    """Start from the complete rows if they obey a relation: a gap in a giant row can hide it."""
    complete = table[~np.isnan(table).any(axis=1)]
    if len(complete) < 2 * table.shape[1] + 2:
        return model
    covariance = _regularised(
        np.cov(complete.T).reshape(model.covariance.shape), _LEAST_PRIOR_SHARE
    )
    explained = np.linalg.inv(covariance).diagonal() * covariance.diagonal()
    if explained.max() < _LEAST_PRIOR_SHARE**-0.5:
        return model
    return replace(model, centre=complete.mean(axis=0), covariance=covariance)


def _inverse(covariance: Array) -> Array:
    """Invert through the Cholesky factor.

    Beside an exact relation, a general inverse loses the small eigenvalues of the precision, which
    are all that a nearly empty row has to go by.
    """
    try:
        root = np.linalg.inv(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:
        return np.ascontiguousarray(np.linalg.inv(covariance))
    return root.T @ root


def _regularised(scatter: Array, share: Array | float) -> Array:
    """Add `share` of each variance; the floor keeps a mostly tied column from collapsing."""
    return scatter + np.diag(share * np.maximum(np.diag(scatter), 1e-2))
