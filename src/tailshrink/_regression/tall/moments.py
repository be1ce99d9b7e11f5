"""Each fold's moments, from which alpha is tuned with no further pass.

Under data shrinkage they give the loss exactly. Under residual shrinkage they give its
second-order expansion around the pilot fit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..._rows import Block, Sums
from ..._rows.sampling import scrambled
from ..._shrinkage.listing import Hardest
from ..._shrinkage.operators import kept_share
from ..._solvers.certificate import huber_loss
from ..._solvers.gram import Gram, centred
from ..._solvers.losses import MomentLoss
from ..._solvers.result import Fit, Goal
from ..._tuning.problem import PLAIN, Shrinkage
from ..._types import Array
from ..models import RegressionModel
from .units import Units, flat

_CAP_IN_TAUS = 20.0  # On a residual in the loss at the pilot, which is the same for every alpha.
_IN_FOLDS = Goal(tol=1e-6, max_iter=1000, of_penalty=1e-3)
_BATCH_ENTRIES = 1 << 19


@dataclass(frozen=True)
class Quadratic(Sums):
    """``value - <score, step> + <step, gram @ step> / 2``; a step's last row is the intercept's."""

    gram: Array
    score: Array
    value: float
    mass: float
    inliers: Array  # The mass within tau, for each target.

    def at(self, step: Array) -> float:
        return self.value - float(np.vdot(step, self.score - self.gram @ step / 2))


@dataclass(frozen=True)
class FoldSums(Sums):
    folds: tuple[Quadratic, ...]
    hardest: Hardest


@dataclass(frozen=True)
class MomentPass:
    """Sums the expansion around `anchor`, by fold."""

    units: Units
    shrinkage: Shrinkage
    anchor: Fit
    n_folds: int = 1
    seed: int = 0
    # Rows beyond tau have no curvature. They get this share of the one that bounds their loss,
    # or a column that only they hold would run off.
    outlier_curvature: float = 0.2

    def __call__(self, block: Block, start: int) -> FoldSums:
        """Sum one partition, whose first row is row `start` of all."""
        width, n_targets = len(self.anchor.coef) + 1, self.anchor.intercept.size
        gram, score = np.zeros((width, width)), np.zeros((width, n_targets))
        folds = [Quadratic(gram, score, 0.0, 0.0, np.zeros(n_targets))] * self.n_folds
        height = self.n_folds * max(_BATCH_ENTRIES // width, 2 * width)
        for first in range(0, len(block.X), height):
            parts = self._batch(block.taken(slice(first, first + height)), start + first)
            folds = [total + part for total, part in zip(folds, parts, strict=True)]
        in_data = self.shrinkage if self.shrinkage.kind == "data" else Shrinkage()
        return FoldSums(tuple(folds), self.units.hardest(in_data, block.y, None, start))

    def _batch(self, batch: Block, start: int) -> Iterator[Quadratic]:
        X, counts = self.units.design(batch, self.shrinkage.tau_x), self.units.counts(batch)
        response = flat(self.units.response(batch.y).seen_by_solver(self.shrinkage))
        residuals = response - X @ flat(self.anchor.coef) - self.anchor.intercept
        # By a hash of each row's position, so that sorted rows still give like folds.
        labels = scrambled(start + np.arange(len(X)), self.seed) % np.uint64(self.n_folds)
        for fold in range(self.n_folds):
            rows = np.flatnonzero(labels == fold)
            yield self._quadratic(X[rows], residuals[rows], counts[rows])

    def _quadratic(self, X: Array, residuals: Array, counts: Array) -> Quadratic:
        """Expand the loss of these rows. `X` is overwritten."""
        sizes, tau = np.abs(residuals), self.shrinkage.loss_tau
        scores = np.clip(residuals, -tau, tau) * counts[:, None]
        score = np.vstack([X.T @ scores, scores.sum(axis=0)])
        curvatures = np.where(sizes <= tau, 1.0, self.outlier_curvature * kept_share(sizes, tau))
        roots = np.sqrt(counts * curvatures.mean(axis=1))
        X *= roots[:, None]
        edge = roots @ X
        gram = np.block([[X.T @ X, edge[:, None]], [edge, roots @ roots]])
        value = counts @ huber_loss(np.minimum(sizes, _CAP_IN_TAUS * tau), tau).sum(axis=1)
        return Quadratic(gram, score, float(value), float(counts.sum()), counts @ (sizes <= tau))


class Expansion:
    """The loss of all the rows, and of each fold, as least squares."""

    def __init__(self, folds: Sequence[Quadratic], pilot: Fit, fit_intercept: bool) -> None:
        self.shape, self.fit_intercept = pilot.coef.shape, fit_intercept
        self.anchor = _stacked(pilot)
        total = sum(folds[1:], folds[0])
        # The curvature is that of the inliers. Targets share it, so their scores make up for that.
        inliers = np.maximum(total.inliers, 0.1 * total.gram[-1, -1])
        scale, per_target = inliers.mean() / total.gram[-1, -1], inliers.mean() / inliers
        self.target_curvatures = 1 / per_target
        self.folds = [
            replace(fold, gram=fold.gram * scale, score=fold.score * per_target)
            for fold in folds
            if fold.mass > 0
        ]

    def loss(self, without: int | None = None) -> MomentLoss:
        """Return the mean loss of all folds but one, with the intercept minimised out."""
        first, *others = (fold for k, fold in enumerate(self.folds) if k != without)
        total = sum(others, first)
        gram = total.gram / total.mass
        cross = gram @ self.anchor + total.score / total.mass
        squares = 2 * total.at(-self.anchor) / total.mass
        weight = gram[-1, -1]
        x_mean, y_mean = (row / weight * self.fit_intercept for row in (gram[-1, :-1], cross[-1]))
        matrix = centred(gram[:-1, :-1].copy(), x_mean, weight)
        cross = cross[:-1] - weight * np.outer(x_mean, y_mean)
        # An expansion may dip below zero, but has at least the variance that one feature explains.
        varies = matrix.diagonal() > 0
        least = (np.square(cross[varies]).sum(axis=1) / matrix.diagonal()[varies]).max(initial=0.0)
        squares = max(squares - weight * float(y_mean @ y_mean), float(least))
        return MomentLoss(Gram(matrix, x_mean), cross.reshape(self.shape), squares, x_mean, y_mean)

    def noise_level(self, model: RegressionModel) -> float:
        """Return the alpha that noise alone would reach, from how the folds' scores differ."""
        loss, fold_scores = self.loss(), [fold.score[:-1] / fold.mass for fold in self.folds]
        noises = ((a - b).reshape(self.shape) for a, b in pairwise(fold_scores))
        levels = [model.make_solver(replace(loss, cross=each)).largest_alpha() for each in noises]
        return float(np.mean(levels) / np.sqrt(2 * len(fold_scores)))

    def held_out_loss(self, fold: int, fit: Fit) -> float:
        """Return the mean loss of one response of `fold`."""
        part = self.folds[fold]
        return max(part.at(_stacked(fit) - self.anchor), 0.0) / (part.mass * fit.intercept.size)


@dataclass
class FoldPaths:
    """What `PathSearch` asks of a problem. A fold is one row, whose residual has its loss."""

    model: RegressionModel
    expansion: Expansion
    top: float
    needs_no_penalty = True

    def largest_alpha(self, shrinkage: Shrinkage) -> float:
        return self.top

    def follow(
        self, fold: int, shrinkage: Shrinkage, alphas: Sequence[float], refit: bool, state: Any
    ) -> tuple[list[dict[str, Array]], Any]:
        solver, path = state or self.model.make_solver(self.expansion.loss(without=fold)), []
        for alpha in alphas:
            fits = {PLAIN: solver.solve(alpha, _IN_FOLDS).coef} | (solver.refits() if refit else {})
            losses = {name: self.expansion.held_out_loss(fold, fit) for name, fit in fits.items()}
            path.append({name: np.sqrt([2 * loss]) for name, loss in losses.items()})
        return path, solver


def _stacked(fit: Fit) -> Array:
    return np.vstack([flat(fit.coef), fit.intercept])
