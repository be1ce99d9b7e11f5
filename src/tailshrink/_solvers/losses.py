"""The smooth half of each problem: a mean Huber loss, with the intercept minimised out.

Solvers see a loss only through `Loss`, so it may be backed by rows, by their moments, or by
data that live elsewhere. Coefficients are a vector, or a matrix of features by targets.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .._jit import clip, kernel
from .._shrinkage.summaries import huber_location, median
from .._threads import split
from .._types import Array
from . import products
from .certificate import stopping_scales
from .designs import DenseDesign, Design
from .gram import Gram


@dataclass(frozen=True)
class Evaluation:
    """A loss at one point: all that a step and the duality gap need."""

    score: Array  # The negative gradient.
    squares: float
    excess: float
    intercept: Array


class Loss(Protocol):
    shape: tuple[int, ...]  # Of the coefficients.
    n_rows: float  # With repeats; infinite if the rows are not at hand.
    tau: float

    @property
    def at_zero(self) -> float:
        """What `tol` multiplies."""

    def evaluate(self, coef: Array, span: Array | None = None) -> Evaluation:
        """Evaluate at `coef`. Orthonormal columns that `span` its rows make products cheaper."""

    def gram(self) -> Gram:
        """Return the curvature that the loss has where no residual is beyond tau."""

    def moments(self) -> "MomentLoss":
        """Return this loss, which must have an infinite tau, in a form that needs no rows."""


@dataclass
class MomentLoss:
    """Least squares from the centred moments of the data."""

    curvature: Gram
    cross: Array
    squares: float  # The mean square of the response, summed over targets.
    x_mean: Array
    y_mean: Array
    tau = n_rows = np.inf

    def __post_init__(self) -> None:
        self.shape, self.at_zero = self.cross.shape, 0.5 * self.squares

    def evaluate(self, coef: Array, span: Array | None = None) -> Evaluation:
        if span is None:
            score = self.cross - self.curvature.times(coef)
        else:
            score = self.cross - self.curvature.times(coef @ span) @ span.T
        squares = self.squares - float(np.vdot(coef, self.cross) + np.vdot(coef, score))
        return Evaluation(score, max(squares, 0.0), 0.0, self.y_mean - self.x_mean @ coef)

    def gram(self) -> Gram:
        return self.curvature

    def moments(self) -> "MomentLoss":
        return self


class RowLoss:
    """The Huber loss of rows in memory. `counts` says how many times each row counts."""

    def __init__(
        self, design: Design, response: Array, counts: Array | None, tau: float, fit_intercept: bool
    ) -> None:
        n, p = design.shape
        self.design, self.tau, self.fit_intercept = design, tau, fit_intercept
        self.shape = (p, *response.shape[1:])
        self.counts, self.n_rows = counts, n if counts is None else float(counts.sum())
        self.weights = np.full(n, 1 / n) if counts is None else counts / counts.sum()
        self._response = response
        self._targets: Array | None = None
        self._gram: Gram | None = None
        self.intercept = np.zeros(response.size // n)  # The latest; the next search starts here.
        for k, target in enumerate(self.targets if fit_intercept and np.isfinite(tau) else []):
            start = median(target[self.weights > 0][:255])
            self.intercept[k] = huber_location(target, self.weights, tau, start)
        self._centre = self.intercept.copy()

    @cached_property
    def at_zero(self) -> float:
        return self._stopping_scales[0]

    @cached_property
    def far(self) -> float:
        return self._stopping_scales[1] if np.isfinite(self.tau) else np.inf

    @property
    def targets(self) -> Array:
        """The response with targets first, so that each intercept is found in contiguous memory."""
        if self._targets is None:
            columns = self._response.reshape(self.weights.size, -1)
            self._targets = np.empty(columns.shape[::-1])
            for first in range(0, len(columns), 512):  # Transposing in blocks stays in cache.
                self._targets[:, first : first + 512] = columns[first : first + 512].T
        return self._targets

    def evaluate(self, coef: Array, span: Array | None = None) -> Evaluation:
        design = self.design
        if coef.ndim == 1 and isinstance(design, DenseDesign) and not design.by_columns:
            return self._evaluate_in_one_pass(design, coef)
        fit = design.forward(coef) if span is None else span @ design.forward(coef @ span)
        squares, excess = self.turn_into_scores(fit)
        return Evaluation(design.adjoint(fit), squares, excess, self.intercept)

    def turn_into_scores(self, fit: Array) -> tuple[float, float]:
        """Overwrite `fit` with weighted clipped residuals, at the best intercept for it."""
        fits, targets = fit.reshape(-1, self.weights.size), self.targets
        self.intercept = intercept = self.intercept.copy()
        settings = self.weights, self.tau, self.far, self.fit_intercept

        def part(a: int, b: int) -> tuple[float, float]:
            return _scores(targets[a:b], fits[a:b], intercept[a:b], *settings)

        sums = split(part, len(fits), 8 * fits.size)
        return sum(each[0] for each in sums), sum(each[1] for each in sums)

    def gram(self) -> Gram:
        if self._gram is None:
            assert isinstance(self.design, DenseDesign)
            self._gram = Gram.of_rows(self.design, self.weights, self.fit_intercept)
        return self._gram

    def moments(self) -> MomentLoss:
        gram, columns = self.gram(), self._response.reshape(self.weights.size, -1)
        y_mean = self.weights @ columns if self.fit_intercept else np.zeros(columns.shape[1])
        if self.counts is None and self._response.ndim == 2:  # Spares a copy of a large response.
            cross = self.design.adjoint(columns.T) * self.weights[0] - np.outer(gram.mean, y_mean)
        else:
            cross = self.design.adjoint((self._response - y_mean).T * self.weights)
        return MomentLoss(gram, np.ascontiguousarray(cross), 2 * self.at_zero, gram.mean, y_mean)

    def _evaluate_in_one_pass(self, design: DenseDesign, coef: Array) -> Evaluation:
        """Read each row once, guessing the intercept, then correct for the guess."""
        rows, guess = np.flatnonzero(self.weights), self.intercept[0]
        table = products.read_only(design.matrix)
        settings = self.targets[0] - guess, self.weights, self.tau, self.fit_intercept

        def part(start: int, stop: int) -> tuple[Array, Array]:
            sums = np.empty((3, stop - start)), np.zeros((2, coef.size))
            products.fit_and_score(table, rows[start:stop], coef, *settings, *sums)
            return sums

        parts = split(part, rows.size, 2 * rows.size * coef.size)
        scores, guessed, inliers = per_row = np.zeros((3, self.weights.size))
        per_row[:, rows] = np.hstack([each[0] for each in parts])
        score, inlier_score = np.sum([each[1] for each in parts], axis=0)
        squares, excess = self.turn_into_scores(scores)
        if shift := self.intercept[0] - guess:
            # The shift moved every inlier's score alike; what is left are rows that crossed tau.
            crossed = scores - guessed + shift * inliers
            crossed[np.abs(crossed) <= 1e-14 * (np.abs(guessed) + abs(shift) * inliers)] = 0
            score += design.adjoint(crossed) - shift * inlier_score
        return Evaluation(score, squares, excess, self.intercept)

    @cached_property
    def _stopping_scales(self) -> tuple[float, float]:
        columns, weights = self._response.reshape(self.weights.size, -1), self.weights
        if np.isinf(self.tau):
            if self.fit_intercept:
                columns = columns - weights @ columns
            return 0.5 * float(np.einsum("ij,ij->i", columns, columns) @ weights), np.inf
        counts = self.counts
        if counts is not None:
            columns, counts = columns[counts > 0], np.repeat(counts[counts > 0], columns.shape[1])
        deviations = columns - self._centre if self.fit_intercept else columns
        at_zero, far = stopping_scales(deviations.ravel(), self.tau, counts)
        return at_zero * len(self.intercept), far


@kernel
def _scores(
    targets: Array,
    fits: Array,
    intercept: Array,
    weights: Array,
    tau: float,
    far: float,
    fit_intercept: bool,
) -> tuple[float, float]:
    squares = excess = 0.0
    for k in range(len(fits)):
        target, row = targets[k], fits[k]
        for i in range(row.size):
            row[i] = target[i] - row[i]
        if fit_intercept:
            intercept[k] = huber_location(row, weights, tau, intercept[k])
        more_squares, more_excess = clip_into(row, intercept[k], weights, tau, far, row)
        squares += more_squares
        excess += more_excess
    return squares, excess


@kernel
def clip_into(
    residuals: Array, shift: float, weights: Array, tau: float, far: float, out: Array
) -> tuple[float, float]:
    """Write the weighted, clipped ``residuals - shift`` to `out`; return squares and excess."""
    squares = excess = 0.0
    for i in range(out.size):
        residual = residuals[i] - shift
        clipped = clip(residual, tau)
        squares += weights[i] * clipped * clipped
        excess += weights[i] * abs(clipped) * (abs(clip(residual, far)) - abs(clipped))
    for i in range(out.size):
        out[i] = weights[i] * clip(residuals[i] - shift, tau)
    return squares, excess
