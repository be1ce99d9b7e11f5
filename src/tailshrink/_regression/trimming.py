"""Finding the rows to set aside, when up to a quarter of them may be arbitrary.

Least trimmed squares finds the three quarters that one linear model fits best. Every other row
that agrees with that fit is then taken back, so that little efficiency is lost.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from .._memory import require_memory
from .._types import Array
from .bad_rows import KEPT, centre_and_spread, dense
from .stepwise import NEGLIGIBLE, likely_terms, price_of_term

_LEVEL = 1e-3  # The share of rows with Gaussian noise that are set aside.
_FEWEST_ROWS = 10
_ROWS_A_TERM = 4  # With fewer, each fit selects its features.
_SEARCHED_ROWS = 2000
_MOST_STEPS = 20
_COPIES = 5


class _TrimmedFit(NamedTuple):
    terms: Array
    distances: Array  # Of every row's residuals: squared, in units of the fitted rows'.
    cost: float


def erroneous_rows(X: Any, y: Array, counts: Array | None, centred: bool) -> Array:
    """Return the rows that contradict the majority. All rows that count at all count alike."""
    rows = np.arange(len(y)) if counts is None else np.flatnonzero(counts)
    if rows.size < _FEWEST_ROWS:
        raise ValueError(
            f'outliers="errors" needs at least {_FEWEST_ROWS} rows to tell a majority; '
            f"got n_samples={rows.size}."
        )
    require_memory(
        8.0 * _COPIES * rows.size * X.shape[1],
        f'outliers="errors" on {rows.size:,} rows and {X.shape[1]:,} features',
        "Use fewer features, or a sample of the rows.",
    )
    A = _scaled(dense(X[rows]), centred)
    Y = _scaled(y[rows].reshape(rows.size, -1), centred)
    # An order by content makes the sample, and the breaking of ties, the same for any order given.
    order = np.lexsort((np.square(A).sum(axis=1), Y.sum(axis=1)))
    everything = _Trimming(A[order], Y[order], centred)
    size = min(rows.size, max(_SEARCHED_ROWS, 2 * _ROWS_A_TERM * A.shape[1]))
    sample = np.random.default_rng(0).permutation(rows.size)[:size]
    searched = _Trimming(everything.A[sample], everything.Y[sample], centred)
    _, kept = min(map(searched.concentrated, searched.starts()), key=lambda each: each[0])
    return np.sort(rows[np.delete(order, everything.readmitted(sample[kept]))])


class _Trimming:
    def __init__(self, A: Array, Y: Array, centred: bool) -> None:
        self.A, self.Y, self.centred = A, Y, centred
        self.majority = int(np.ceil(KEPT * len(A)))

    def starts(self) -> Iterator[Array]:
        """Yield halves of the rows, each of which is free of some kind of error."""
        both = np.hstack([self.A, self.Y])
        for part in (both, self.A, self.Y):
            yield _least(np.square(part).sum(axis=1), len(part) // 2 + 1)
        # A cluster that is ordinary in each column shows along an axis of the rows' directions.
        both -= np.median(both, axis=0)
        signs = both / np.maximum(np.linalg.norm(both, axis=1, keepdims=True), NEGLIGIBLE)
        scores = _scaled(both @ np.linalg.svd(signs, full_matrices=False)[2].T, True)
        for part in (scores, scores[:, :1]):
            yield _least(np.square(part).sum(axis=1), len(part) // 2 + 1)
        yield np.arange(len(both))

    def concentrated(self, kept: Array) -> tuple[float, Array]:
        """Refit to the majority nearest the last fit while that helps; return cost and rows."""
        fit, best = self._fit(kept), (np.inf, kept)
        for _ in range(_MOST_STEPS):
            fit = self._fit(kept := _least(fit.distances, self.majority))
            if fit.cost >= best[0]:
                break
            best = fit.cost, kept
        return best

    def readmitted(self, kept: Array) -> Array:
        """Grow the majority until no other row agrees with its fit.

        Its scale starts too small and grows with it, so the growth ends at the first gap.
        """
        cutoff = chdtri(self.Y.shape[1], _LEVEL)
        for _ in range(_MOST_STEPS):
            fit = self._fit(kept)
            # A row that is far out in X, or of a rare category, is predicted less surely.
            leverage = self._leverages(fit.terms, kept)
            variances = 1 + leverage
            variances[kept] = np.maximum(1 - leverage[kept], NEGLIGIBLE)
            distances = fit.distances / variances
            size = max(self.majority, int(np.count_nonzero(distances <= cutoff)))
            kept, before = _least(distances, size), kept
            if np.array_equal(kept, before):
                break
        return kept

    def _fit(self, kept: Array) -> _TrimmedFit:
        (n, p), n_targets = self.A.shape, self.Y.shape[1]
        terms, price = np.arange(p), 0.0
        if n < _ROWS_A_TERM * (p + 1):
            terms = np.array(likely_terms(self.A[kept], self.Y[kept], self.centred), np.intp)
            price = price_of_term(p, n_targets) * terms.size
        design = self._design(terms, kept)
        coef, _, rank, _ = np.linalg.lstsq(design[kept], self.Y[kept], rcond=None)
        residuals = self.Y - design @ coef
        n_free = kept.size - rank
        scatter = residuals[kept].T @ residuals[kept] / n_free
        # Correlations among many targets are mostly noise, and a majority may be fitted exactly.
        doubt = min(1.0, 2 * n_targets / n_free)
        scatter = (1 - doubt) * scatter + np.diag(doubt * scatter.diagonal() + NEGLIGIBLE**2)
        root = np.linalg.cholesky(scatter)
        distances = np.square(np.linalg.solve(root, residuals.T)).sum(axis=0)
        return _TrimmedFit(terms, distances, 2 * kept.size * np.log(root.diagonal()).sum() + price)

    def _leverages(self, terms: Array, kept: Array) -> Array:
        design = self._design(terms, kept)
        _, values, right = np.linalg.svd(design[kept], full_matrices=False)
        return np.square(design @ (right.T / np.maximum(values, NEGLIGIBLE))).sum(axis=1)

    def _design(self, terms: Array, kept: Array) -> Array:
        """Scale by the kept rows, lest one wild value among them hide the other columns."""
        design = np.column_stack([self.A[:, terms], np.full(len(self.A), float(self.centred))])
        return design / np.maximum(np.abs(design[kept]).max(axis=0), 1.0)


def _least(values: Array, size: int) -> Array:
    return np.sort(np.argsort(values, kind="stable")[:size])


def _scaled(values: Array, centred: bool) -> Array:
    centre, spread = centre_and_spread(values)
    with np.errstate(over="ignore"):
        if not centred:
            return np.clip(values / (spread + np.abs(centre)), -1e30, 1e30)
        return np.clip((values - centre) / spread, -1e30, 1e30)
