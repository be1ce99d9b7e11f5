"""What the three regression estimators share: from checked arrays to fitted attributes."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from .._progress import report
from .._regression.features import Features
from .._regression.models import Model
from .._regression.problem import RegressionProblem
from .._regression.response import Response
from .._shrinkage.operators import kept_share
from .._solvers.result import Goal
from .._threads import borrowed_threads
from .._tuning.engine import Request, tune
from .._tuning.problem import Shrinkage
from .._types import Array
from .fitted import shrunk_table, warn_if_short
from .inputs import canonical, require_finite, row_counts
from .parameters import seed_from


class PenalisedRegression(RegressorMixin, BaseEstimator):
    """Subclasses check the shapes of X and y, and say which `Model` to fit."""

    def _fit(
        self, model: Model, X: Any, y: Array, sample_weight: Any, groups: Any
    ) -> tuple[Array, Array]:
        """Set the common attributes; return coefficients, features first, and intercepts."""
        counts = row_counts(sample_weight, len(y))
        with borrowed_threads():
            require_finite(X)
            features = Features(
                canonical(X), counts, model.layout, self.fit_intercept, self.standardize
            )
            target = Response(y, counts, self.fit_intercept, self.standardize)
            seed = seed_from(self.random_state)
            problem = RegressionProblem(model, features, target, self.cv, groups, seed)
            choice = tune(problem, Request.of(self))
            report(f"fitting all rows at alpha={choice.alpha:.3g}", self.verbose)
            solution, fitted = problem.fit(choice, Goal(self.tol, self.max_iter))
        warn_if_short(solution, type(self).__name__)
        shrinkage = choice.shrinkage
        self.alpha_, self.refit_, self.cv_results_ = choice.alpha, choice.refit, choice.table
        self.shrink_, self.tau_, self.tau_x_ = shrinkage.kind, shrinkage.tau, shrinkage.tau_x
        self.dual_gap_, self.n_iter_ = solution.gap, solution.n_iter
        self.shrunk_ = _shrunk(y, target, shrinkage, fitted)
        if model.matrix_shape:
            self.rank_ = int(np.linalg.matrix_rank(solution.coef.coef.reshape(model.matrix_shape)))
        coef = (solution.coef.coef.T * features.factor).T * target.scale
        intercept = target.centre + target.scale * solution.coef.intercept - features.centre @ coef
        return coef, intercept


def _shrunk(
    y: Array, target: Response, shrinkage: Shrinkage, fitted: Array | None
) -> dict[str, Array]:
    tau = shrinkage.tau
    if shrinkage.kind == "data" and y.ndim == 2 and np.isfinite(tau):
        norms = target.sizes(shrinkage.tau_x)
        rows = np.flatnonzero(norms > tau)
        return shrunk_table(rows, None, norms[rows], np.full(rows.size, tau), tau / norms[rows])
    values = target.values.reshape(len(y), -1)
    around = (
        fitted.reshape(values.shape)
        if shrinkage.kind == "residual" and fitted is not None
        else np.broadcast_to(0.0, values.shape)
    )
    cells = (
        np.nonzero(np.abs(values - around) > tau) if np.isfinite(tau) else (np.empty(0, int),) * 2
    )
    rows, columns = cells
    far = values[cells] - around[cells]
    pulled = target.centre[columns] + target.scale[columns] * (around[cells] + np.sign(far) * tau)
    observed, weights = y.reshape(values.shape)[cells], kept_share(np.abs(far), tau)
    return shrunk_table(rows, columns if y.ndim == 2 else None, observed, pulled, weights)
