"""Each fold's moments, from which alpha is tuned with no further pass.

Under data shrinkage they give the loss exactly. Under residual shrinkage they give its
second-order expansion around the pilot fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._regression.models import Model
from ..._shrinkage.operators import kept_share
from ..._solvers.certificate import huber_loss
from ..._solvers.gram import Gram, centred
from ..._solvers.losses import MomentLoss
from ..._solvers.result import Fit, Goal
from ..._tuning.problem import PLAIN, Shrinkage
from ..._types import Array
from ..hashing import scrambled
from ..inputs import Block
from ..shrunk import Hardest
from ..sums import Sums
from .shrunk import hardest_responses
from .units import Units, flat

# Rows beyond tau have no curvature. A little keeps a column that only they hold from running off.
_OUTLIER_CURVATURE = 0.2
_CAP_IN_TAUS = 20.0  # On a residual in the loss at the pilot, which is the same for every alpha.
_IN_FOLDS = Goal(tol=1e-6, max_iter=1000, of_penalty=1e-3)
_BATCH_ENTRIES = 1 << 19


@dataclass(frozen=True)
class Quadratic(Sums):
    """``value - <pull, step> + <step, gram @ step> / 2``; a step's last row is the intercept's."""

    gram: Array
    pull: Array
    value: float
    mass: float
    inliers: Array  # The mass within tau, for each target.

    def at(self, step: Array) -> float:
        return self.value - float(np.vdot(step, self.pull - self.gram @ step / 2))


@dataclass(frozen=True)
class FoldSums(Sums):
    folds: tuple[Quadratic, ...]
    hardest: Hardest


def fold_sums(
    units: Units,
    shrinkage: Shrinkage,
    pilot: Fit,
    n_folds: int,
    seed: int,
    block: Block,
    start: int,
) -> FoldSums:
    """Sum one partition, whose first row is row `start` of all."""
    assert block.y is not None
    width, n_targets = len(pilot.coef) + 1, pilot.intercept.size
    zero = Quadratic(
        np.zeros((width, width)), np.zeros((width, n_targets)), 0.0, 0.0, np.zeros(n_targets)
    )
    folds, height = [zero] * n_folds, n_folds * max(_BATCH_ENTRIES // width, 2 * width)
    for first in range(0, len(block.X), height):
        batch = block.taken(slice(first, first + height))
        X, counts = units.design(batch, shrinkage.tau_x), units.counts(batch)
        response = flat(units.response(block.y[first : first + height]).seen_by_solver(shrinkage))
        residuals = response - X @ flat(pilot.coef) - pilot.intercept
        # By a hash of each row's position, so that sorted rows still give like folds.
        labels = scrambled(start + first + np.arange(len(X)), seed) % np.uint64(n_folds)
        for fold in range(n_folds):
            rows = np.flatnonzero(labels == fold)
            folds[fold] += _quadratic(X[rows], residuals[rows], counts[rows], shrinkage.loss_tau)
    in_data = shrinkage if shrinkage.kind == "data" else Shrinkage()
    return FoldSums(tuple(folds), hardest_responses(units, in_data, block.y, None, start))


def _quadratic(X: Array, residuals: Array, counts: Array, tau: float) -> Quadratic:
    """Expand the loss of these rows. `X` is overwritten."""
    sizes = np.abs(residuals)
    scores = np.clip(residuals, -tau, tau) * counts[:, None]
    pull = np.vstack([X.T @ scores, scores.sum(axis=0)])
    curvatures = np.where(sizes <= tau, 1.0, _OUTLIER_CURVATURE * kept_share(sizes, tau))
    roots = np.sqrt(counts * curvatures.mean(axis=1))
    X *= roots[:, None]
    edge = roots @ X
    gram = np.block([[X.T @ X, edge[:, None]], [edge, roots @ roots]])
    value = counts @ huber_loss(np.minimum(sizes, _CAP_IN_TAUS * tau), tau).sum(axis=1)
    return Quadratic(gram, pull, float(value), float(counts.sum()), counts @ (sizes <= tau))


class Expansion:
    """The loss of all the rows, and of each fold, as least squares."""

    def __init__(self, folds: Sequence[Quadratic], pilot: Fit, fit_intercept: bool) -> None:
        self.shape, self.fit_intercept = pilot.coef.shape, fit_intercept
        self.anchor = _stacked(pilot)
        total = sum(folds[1:], folds[0])
        # The curvature is that of the inliers. Targets share it, so their pulls make up for that.
        inliers = np.maximum(total.inliers, 0.1 * total.gram[-1, -1])
        scale, per_target = inliers.mean() / total.gram[-1, -1], inliers.mean() / inliers
        self.target_curvatures = 1 / per_target
        self.folds = [
            replace(fold, gram=fold.gram * scale, pull=fold.pull * per_target)
            for fold in folds
            if fold.mass > 0
        ]

    def loss(self, without: int | None = None) -> MomentLoss:
        """Return the mean loss of all folds but one, with the intercept minimised out."""
        first, *others = (fold for k, fold in enumerate(self.folds) if k != without)
        total = sum(others, first)
        gram = total.gram / total.mass
        cross = gram @ self.anchor + total.pull / total.mass
        energy = 2 * total.at(-self.anchor) / total.mass
        weight = gram[-1, -1]
        x_mean, y_mean = (row / weight * self.fit_intercept for row in (gram[-1, :-1], cross[-1]))
        return MomentLoss(
            Gram(centred(gram[:-1, :-1].copy(), x_mean, weight), x_mean),
            (cross[:-1] - weight * np.outer(x_mean, y_mean)).reshape(self.shape),
            max(energy - weight * float(y_mean @ y_mean), 0.0),
            x_mean,
            y_mean,
        )

    def held_out_loss(self, fold: int, fit: Fit) -> float:
        """Return the mean loss of one response of `fold`."""
        part = self.folds[fold]
        return max(part.at(_stacked(fit) - self.anchor), 0.0) / (part.mass * fit.intercept.size)


@dataclass
class FoldPaths:
    """What `PathSearch` asks of a problem. A fold is one row, whose residual has its loss."""

    model: Model
    expansion: Expansion
    top: float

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
