"""Noticing a cluster of rows that has taken over a fit.

Shrinkage bounds what a far-out response can do, but rows that are far out in X can pull any convex
fit through themselves. They show only against a fit that leaves them out.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._distributions.trimming import (
    KEPT,
    Trimmed,
    centre_and_spread,
    concentrated,
    majority_size,
    nearest,
)
from .._rows.checks import dense
from .._shrinkage.summaries import MAD_TO_SD
from .._types import Array

_STEPS = 6
_MOST_ROWS, _MOST_FEATURES, _ROWS_A_FEATURE = 2000, 30, 10
_ORDINARY, _FAR = 4.0, 6.0  # Residuals, in standard deviations of the majority's.
_FEWEST = 3
_STRAGGLERS = 0.4  # For each row of a cluster, at most so many lie on the way out to it.
_LEVERAGE = 2.5  # Of a cluster, over that of the majority's outermost twentieth.
_CONTRADICTION = 0.5  # A cluster's residual, over how far out its response and its fit are.
_HARM = 0.4  # What a cluster adds to the majority's mean squared error, as a share of it.


def dominating_rows(X: Any, y: Array, residuals: Callable[[Array], Array], columns: Array) -> Array:
    """Return the rows that stand apart and spoil the fit to all others, the furthest first.

    `residuals` gives the fit's at some rows. `columns` are the features, the likeliest to matter
    first.
    """
    sample = np.arange(0, len(y), 1 + len(y) // _MOST_ROWS)
    columns, none = columns[: min(_MOST_FEATURES, sample.size // _ROWS_A_FEATURE)], sample[:0]
    if columns.size == 0:
        return none
    part, target = dense(X[sample][:, columns]), y[sample]
    centre, spread = centre_and_spread(part)

    def design(block: Array) -> Array:
        with np.errstate(over="ignore"):
            scaled = np.clip((block - centre) / spread, -1e30, 1e30)
        return np.column_stack([scaled, np.ones(len(block))])

    A = design(part)
    coef, misses = _trimmed_fit(A, target)
    noise = MAD_TO_SD * np.median(misses) * np.sqrt(1 + 5 * A.shape[1] / len(A))
    far, ordinary = misses > _FAR * noise, misses <= _ORDINARY * noise
    # A majority that ties, as zeros do, is fitted exactly and says nothing of the rest.
    if not (
        _FEWEST <= far.sum() <= (1 - KEPT) * far.size and noise > 1e-9 * np.median(misses[far])
    ):
        return none
    on_the_way = ~ordinary & (misses < max(_FAR * noise, np.median(misses[far]) / 2))
    # A city lies far out too, but its response goes most of the way with its features.
    echo = np.abs(target - np.median(target)) + np.abs(A @ coef - np.median(target))
    if (
        np.median(misses[far] / np.maximum(echo[far], noise)) < _CONTRADICTION
        or on_the_way.sum() > _STRAGGLERS * (far & ~on_the_way).sum()
    ):
        return none
    leverage = np.einsum("ij,ij->i", A @ np.linalg.pinv(A[ordinary].T @ A[ordinary]), A)
    if (
        np.median(leverage[far]) < _LEVERAGE * np.quantile(leverage[ordinary], 0.95)
        or np.var((target - A @ coef - residuals(sample))[ordinary]) < _HARM * noise**2
    ):
        return none
    misses = np.abs(y - design(dense(X[:, columns])) @ coef)
    return np.argsort(-misses, kind="stable")[: np.count_nonzero(misses > _FAR * noise)]


def _trimmed_fit(A: Array, y: Array) -> tuple[Array, Array]:
    """Least trimmed squares from the rows nearest the centre, kept short: every fit pays for it."""

    def refit(kept: Array, _: Trimmed | None) -> Trimmed:
        lengths = np.sqrt((gram := (part := A[kept]).T @ part).diagonal()) + 1e-100
        scaled = gram / np.outer(lengths, lengths) + 1e-13 * np.eye(lengths.size)
        coef = np.linalg.solve(scaled, y[kept] @ part / lengths) / lengths
        misses = np.abs(y - A @ coef)
        return Trimmed(kept, misses, float(np.mean(np.minimum(misses[kept], 1e100) ** 2)), coef)

    centre, spread = centre_and_spread(y)
    sizes = np.square(A).sum(axis=1) + np.minimum(np.abs(y - centre) / spread, 1e30) ** 2
    fit = concentrated(refit, nearest(sizes, majority_size(len(A))), _STEPS)
    return fit.model, fit.distances
