"""A regression as the tuning engine sees it, and its final fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._solvers.losses import RowLoss
from .._solvers.result import Fit, Goal, Solution
from .._tuning.folds import Fold, default_folds, is_splitter, splitter_folds
from .._tuning.problem import PLAIN, Choice, Shrinkage
from .._tuning.scoring import mean_shift
from .._types import Array
from .features import Features
from .models import Model, Solver
from .response import Response

# Validation only ranks candidates: it needs the optimality conditions to hold to about 1%.
_IN_FOLDS = Goal(tol=1e-2, max_iter=500, of_penalty=1e-2)
_AFTER_TUNING = 1e-3
# Below this many entries, a fit to rounding error takes no noticeable time.
_TINY = 5_000
_REFIT_SHARES = {"half": 0.5, "full": 1.0}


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
        trust = self.features.row_trust()
        return [(fold.test * trust)[fold.test > 0] for fold in self.folds]

    def largest_alpha(self, shrinkage: Shrinkage) -> float:
        return self._solver(shrinkage, self.counts).largest_alpha()

    def data_sizes(self, tau_x: float) -> Array:
        return self.target.sizes(tau_x)

    def design_tau(self) -> tuple[float, bool]:
        return self.features.suggested_tau()

    def follow(
        self, fold: int, shrinkage: Shrinkage, alphas: Sequence[float], refit: bool, state: Any
    ) -> tuple[list[dict[str, Array]], Any]:
        solver = state or self._solver(shrinkage, self.folds[fold].train)
        rows, path = np.flatnonzero(self.folds[fold].test), []
        for alpha in alphas:
            if solver.is_saturated():
                break
            fits = [solver.solve(alpha, _IN_FOLDS).coef, *([solver.refit()] if refit else [])]
            plain, *others = self.residuals(rows, [self._centred(fit, shrinkage) for fit in fits])
            path.append({PLAIN: plain})
            for name, share in _REFIT_SHARES.items() if refit else ():
                path[-1][name] = plain + share * (others[0] - plain)
        return path, solver

    def residuals(self, rows: Array, fits: list[Fit]) -> list[Array]:
        """Return the residuals of each fit on `rows`, whose features are not shrunk."""
        coefs = np.hstack([fit.coef.reshape(len(fit.coef), -1) for fit in fits])
        observed = self.response[rows]
        predictions = np.hsplit(
            np.clip(self.features.predict(rows, coefs), -1e150, 1e150), len(fits)
        )
        return [
            observed - (prediction + fit.intercept).reshape(observed.shape)
            for prediction, fit in zip(predictions, fits, strict=True)
        ]

    def fit(self, choice: Choice, goal: Goal) -> tuple[Solution[Fit], Array | None]:
        """Fit all the data. Also returns, under residual shrinkage, the values shrunk towards."""
        shrinkage = choice.shrinkage
        solver = self._solver(shrinkage, self.counts)
        if choice.held_out:
            goal = replace(goal, of_penalty=_AFTER_TUNING)
        solution = solver.solve(choice.alpha, goal)
        if solution.converged and self.features.X.shape[0] * solution.coef.coef.size <= _TINY:
            exact = solver.solve(choice.alpha, replace(goal, tol=min(goal.tol, 1e-13)))
            if exact.gap <= solution.gap:
                solution = replace(solution, coef=exact.coef, gap=exact.gap)
        fit = solution.coef
        if choice.refit != PLAIN:
            share, free = _REFIT_SHARES[choice.refit], solver.refit()
            fit = Fit(
                fit.coef + share * (free.coef - fit.coef),
                fit.intercept + share * (free.intercept - fit.intercept),
            )
        fitted = None
        if np.isfinite(shrinkage.loss_tau) or np.isfinite(choice.mean_tau):
            fitted = self.features.design(shrinkage.tau_x).forward(fit.coef).T + fit.intercept
        if fitted is not None and np.isfinite(choice.mean_tau):
            columns = (self.response - fitted).reshape(len(fitted), -1).T
            shifts = [mean_shift(column, self.counts, choice.mean_tau) for column in columns]
            fit = Fit(fit.coef, fit.intercept + shifts)
        return replace(solution, coef=self._centred(fit, shrinkage)), fitted

    def _solver(self, shrinkage: Shrinkage, counts: Array | None) -> Solver:
        design, response = (
            self.features.design(shrinkage.tau_x),
            self.target.seen_by_solver(shrinkage),
        )
        return self.model.make_solver(
            RowLoss(design, response, counts, shrinkage.loss_tau, self.fit_intercept)
        )

    def _centred(self, fit: Fit, shrinkage: Shrinkage) -> Fit:
        """Restate a fit to the working design as one to the centred design."""
        return Fit(fit.coef, fit.intercept + self.features.offset(shrinkage.tau_x) @ fit.coef)
