"""A regression as the tuning engine sees it, and its final fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._shrinkage.summaries import robust_scale
from .._solvers.losses import RowLoss
from .._solvers.result import Fit, Goal, Solution
from .._tuning.folds import Fold, default_folds, is_splitter, splitter_folds
from .._tuning.problem import PLAIN, Choice, Shrinkage
from .._tuning.scoring import mean_shift
from .._types import Array
from .features import Features
from .models import Model
from .response import Response

# Validation only ranks candidates: it needs the optimality conditions to hold to about 1%.
_IN_FOLDS = Goal(tol=1e-2, max_iter=300, of_penalty=1e-2)
_AFTER_TUNING = 1e-3
# Below this many entries, a fit to rounding error takes no noticeable time.
_TINY = 5_000


@dataclass
class RegressionProblem:
    model: Model
    features: Features
    target: Response
    cv: Any = None
    groups: Any = None
    seed: int = 0

    def __post_init__(self) -> None:
        self.response, self.counts = self.target.values, self.features.counts
        self.fit_intercept = self.features.centred
        self.tail_count = self.model.tail_count(self.features.n_rows)

    @cached_property
    def folds(self) -> list[Fold]:
        n = len(self.response)
        counts = np.ones(n) if self.counts is None else self.counts
        if is_splitter(self.cv):
            return splitter_folds(self.cv, counts, self.response, self.groups)
        signed = self.response.reshape(n, -1).sum(axis=1)
        width = self.response.size // n
        return default_folds(self.cv, self.features.row_keys(), signed, counts, self.seed, width)

    def held_out_weights(self) -> list[Array]:
        sizes = np.abs(self.response).reshape(len(self.response), -1).max(axis=1)
        trust = self.features.row_trust(sizes / (robust_scale(sizes, self.counts) or 1.0))
        return [(fold.test * trust)[fold.test > 0] for fold in self.folds]

    def largest_alpha(self, shrinkage: Shrinkage) -> float:
        return self.model.make_solver(self._loss(shrinkage, self.counts)).largest_alpha()

    def data_sizes(self, tau_x: float) -> Array:
        return self.target.sizes(tau_x)

    def design_tau(self) -> tuple[float, bool]:
        return self.features.suggested_tau()

    def follow(
        self, fold: int, shrinkage: Shrinkage, alphas: Sequence[float], refit: bool, state: Any
    ) -> tuple[list[dict[str, Array]], Any]:
        solver = state
        if solver is None:
            loss = self._loss(shrinkage, self.folds[fold].train)
            # Folds need no certificate, and so need not pay for how far out the outliers lie.
            loss.far = loss.tau
            solver = self.model.make_solver(loss)
        rows, path = np.flatnonzero(self.folds[fold].test), []
        for alpha in alphas:
            if solver.is_saturated():
                break
            fits = {PLAIN: solver.solve(alpha, _IN_FOLDS).coef} | (solver.refits() if refit else {})
            residuals = self.residuals(rows, list(fits.values()), shrinkage.tau_x)
            path.append(dict(zip(fits, residuals, strict=True)))
        return path, solver

    def residuals(self, rows: Array, fits: list[Fit], tau_x: float) -> list[Array]:
        """Return the residuals of each fit on `rows`, whose features are not shrunk."""
        coefs = np.hstack([fit.coef.reshape(len(fit.coef), -1) for fit in fits])
        intercepts = np.concatenate([fit.intercept for fit in fits])
        intercepts += self.features.offset(tau_x) @ coefs
        predictions = np.clip(self.features.predict(rows, coefs, tau_x), -1e150, 1e150) + intercepts
        observed = self.response[rows]
        return [
            observed - each.reshape(observed.shape) for each in np.hsplit(predictions, len(fits))
        ]

    def fit(self, choice: Choice, goal: Goal) -> tuple[Solution[Fit], Array | None]:
        """Fit all the data. Also returns, under residual shrinkage, the values shrunk towards."""
        shrinkage = choice.shrinkage
        solver = self.model.make_solver(self._loss(shrinkage, self.counts))
        if choice.held_out:
            goal = replace(goal, of_penalty=_AFTER_TUNING)
        solution = solver.solve(choice.alpha, goal)
        if solution.converged and self.features.X.shape[0] * solution.coef.coef.size <= _TINY:
            exact = solver.solve(choice.alpha, Goal(min(goal.tol, 1e-13), min(goal.max_iter, 300)))
            if exact.gap <= solution.gap:
                solution = replace(solution, coef=exact.coef, gap=exact.gap)
        fit = solution.coef if choice.refit == PLAIN else solver.refits()[choice.refit]
        fitted = None
        if np.isfinite(shrinkage.loss_tau) or np.isfinite(choice.mean_tau):
            fitted = self.features.design(shrinkage.tau_x).forward(fit.coef).T + fit.intercept
        if fitted is not None and np.isfinite(choice.mean_tau):
            columns = (self.response - fitted).reshape(len(fitted), -1).T
            shifts = [mean_shift(column, self.counts, choice.mean_tau) for column in columns]
            fit = replace(fit, intercept=fit.intercept + shifts)
        intercept = fit.intercept + self.features.offset(shrinkage.tau_x) @ fit.coef
        return replace(solution, coef=replace(fit, intercept=intercept)), fitted

    def _loss(self, shrinkage: Shrinkage, counts: Array | None) -> RowLoss:
        design = self.features.design(shrinkage.tau_x)
        response = self.target.seen_by_solver(shrinkage)
        return RowLoss(design, response, counts, shrinkage.loss_tau, self.fit_intercept)
