"""Finding the rows to set aside, when up to a quarter of them may be arbitrary.

Concentration steps lead from a few fixed starts to three quarters of the rows with a small
covariance determinant (Rousseeuw's MCD). Every other row that agrees with those is then taken
back, so that little efficiency is lost.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtr, chdtri, fdtri

from .._types import Array
from .finishing import inverse_from_factor
from .gaps import fill
from .likelihood import marginal_terms

_KEPT = 0.75
# Shares of Gaussian rows that are left out: while the majority grows, and in the end.
_STRICT_LEVEL, _LEVEL = 0.025, 1e-3
_FEWEST_ROWS, _MOST_STEPS = 10, 15
_RIDGE = 1e-10  # The majority may obey an exact relation.
_FARTHEST = 1e4  # In spreads. It keeps the products of far-out rows from drowning the others.


@dataclass(frozen=True)
class Majority:
    """The Gaussian of the majority, in some of the columns, and where it ends."""

    columns: Array
    centre: Array
    spread: Array
    mean: Array
    covariance: Array
    cutoff: float = np.inf

    def errors(self, X: Array) -> Array:
        """Return the distance of each row that is an error, and 0 for the others."""
        squares = self.squares(self.scaled(X))
        return np.sqrt(squares * (squares > self.cutoff))

    def scaled(self, X: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.clip((X[:, self.columns] - self.centre) / self.spread, -_FARTHEST, _FARTHEST)

    def squares(self, rows: Array) -> Array:
        """Return squared distances; that of a row with gaps is raised to what a whole one's is."""
        squares = marginal_terms(self.covariance, self._precision(), 0.0, rows - self.mean)[0]
        bounds = chdtri(np.arange(self.mean.size + 1).clip(1), _STRICT_LEVEL)
        return squares * bounds[-1] / bounds[np.count_nonzero(rows == rows, axis=1)]

    def refitted(self, rows: Array) -> "Majority":
        """Fit the rows, with their gaps filled by the present fit."""
        missing, rows = np.isnan(rows), np.nan_to_num(rows - self.mean)
        gappy = np.flatnonzero(missing.any(axis=0))
        unexplained = fill(rows, missing, gappy, self._precision()[gappy], np.ones(len(rows)))
        rows -= (shift := rows.mean(axis=0))
        products = rows.T @ rows
        products[np.ix_(gappy, gappy)] += unexplained
        products += np.diag(_RIDGE * (products.diagonal() + len(rows)))
        return replace(self, mean=self.mean + shift, covariance=products / len(rows))

    def _precision(self) -> Array:
        return inverse_from_factor(np.linalg.cholesky(self.covariance))


def majority_of(X: Array) -> Majority | None:
    """Find the majority of the rows. None means that no column can tell it from the others."""
    if len(X) < (needed := max(_FEWEST_ROWS, 2 * X.shape[1] + 4)):
        raise ValueError(
            f'outliers="errors" needs at least {needed:,} rows to tell a majority in '
            f"{X.shape[1]:,} columns; got n_samples={len(X)}. Use fewer columns, or the default."
        )
    columns = np.flatnonzero([_is_continuous(column[column == column]) for column in X.T])
    if columns.size == 0:
        return None
    centre = np.nanmedian(X[:, columns].astype(np.float64), axis=0)
    spread = np.nanquantile(np.abs(X[:, columns] - centre), _KEPT, axis=0)
    start = Majority(columns, centre, spread, 0 * centre, np.eye(columns.size))
    rows = start.scaled(X)
    rows = rows[(rows == rows).any(axis=1)]
    fits = [_grown(_concentrated(start.refitted(rows[half]), rows), rows) for half in _starts(rows)]

    # A tight cluster has a small determinant too, but a fit that includes it finds no errors.
    def rank(fit: Majority) -> tuple[int, float]:
        n_errors = int(np.count_nonzero(fit.squares(rows) > fit.cutoff))
        return -n_errors, np.linalg.slogdet(fit.covariance)[1]

    return min(fits, key=rank)


def _is_continuous(values: Array) -> bool:
    """In a 0/1 or mostly tied column, a majority is constant and would make errors of the rest."""
    counts = np.unique(values, return_counts=True)[1]
    return counts.size > 2 and 2 * counts.max() <= values.size


def _starts(rows: Array) -> Iterator[Array]:
    """Yield halves of the rows, each of which is free of some kind of error."""
    filled, half = np.nan_to_num(rows), len(rows) // 2 + 1
    norms = np.linalg.norm(filled, axis=1)
    yield _least(norms**2 / np.count_nonzero(rows == rows, axis=1), half)
    # A cluster that is ordinary in each column shows along an axis of the rows' directions.
    signs = filled / np.maximum(norms, _RIDGE)[:, None]
    scores = filled @ np.linalg.eigh(signs.T @ signs)[1]
    scores = np.abs(scores - np.median(scores, axis=0))
    scores /= np.maximum(np.median(scores, axis=0), _RIDGE**0.5)
    # With a cluster, the median of the distances along its axis lies far below their upper end.
    for part in (scores, scores[:, -1:], scores[:, [np.quantile(scores, 0.9, axis=0).argmax()]]):
        yield _least(np.square(part).sum(axis=1), half)


def _concentrated(fit: Majority, rows: Array) -> Majority:
    kept = np.zeros(0, bool)
    for _ in range(_MOST_STEPS):
        kept, before = _least(fit.squares(rows), int(np.ceil(_KEPT * len(rows)))), kept
        if np.array_equal(kept, before):
            break
        fit = fit.refitted(rows[kept])
    return fit


def _grown(fit: Majority, rows: Array) -> Majority:
    """Take back rows until no other agrees. The scale starts too small and grows with them."""
    p, n_kept = rows.shape[1], int(np.ceil(_KEPT * len(rows)))
    fewest, lost = n_kept, chdtr(p + 2, chdtri(p, _STRICT_LEVEL)) / (1 - _STRICT_LEVEL)

    def cutoff(level: float, squares: Array) -> float:
        """Hotelling's bound for a new row, unless more than a quarter of the rows pass it."""
        n_free = max(n_kept - p, 1)
        bound = (n_kept + 1) * p / n_free * fdtri(p, n_free, 1 - level) / lost
        return float(max(bound, np.partition(squares, fewest - 1)[fewest - 1] * (1 + 1e-9)))

    squares = fit.squares(rows)
    for _ in range(_MOST_STEPS):
        kept = squares <= cutoff(_STRICT_LEVEL, squares)
        if kept.sum() == n_kept:
            break
        fit, n_kept = fit.refitted(rows[kept]), int(kept.sum())
        squares = fit.squares(rows)
    return replace(fit, cutoff=cutoff(_LEVEL, squares))


def _least(values: Array, size: int) -> Array:
    """Mark the `size` least values, and any that tie with the last of them."""
    return values <= np.partition(values, size - 1)[size - 1] * (1 + 1e-9)
