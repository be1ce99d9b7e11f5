"""What the three regression estimators share: from checked arrays to fitted attributes."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin

from .._dask_input import beside, is_dask
from .._profile import without_residue
from .._progress import report
from .._regression.features import Features
from .._regression.models import Model
from .._regression.penalty_choice import tune_with_rivals
from .._regression.problem import RegressionProblem
from .._regression.response import Response
from .._regression.trimming import erroneous_rows
from .._selection.selector import in_unit
from .._shrinkage.operators import row_norms
from .._solvers.result import Fit, Goal, Solution
from .._threads import borrowed_threads
from .._tuning.engine import Request
from .._tuning.problem import Choice, Shrinkage
from .._types import Array
from .fitted import merged_tables, shrunk_table, warn_if_short, warn_of_bad_rows
from .inputs import canonical, require_finite, require_numeric_columns, row_counts, unmasked
from .labels import remember_columns, warn_if_misaligned
from .parameters import check_option, seed_from


class Given(NamedTuple):
    """The inputs of a fit in memory, with masks as NaN and their labels looked at."""

    X: Any
    y: Any
    sample_weight: Any
    groups: Any

    @classmethod
    def of(cls, estimator: Any, X: Any, y: Any, sample_weight: Any, groups: Any) -> "Given":
        require_numeric_columns(X)
        warn_if_misaligned(
            X if hasattr(X, "iloc") else y, y=y, sample_weight=sample_weight, groups=groups
        )
        remember_columns(estimator, X)
        return cls(unmasked(X), unmasked(y), *beside(X, sample_weight=sample_weight, groups=groups))


class PenalisedRegression(RegressorMixin, BaseEstimator):
    """Subclasses check the shapes of X and y, and say which `Model` to fit."""

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        shrink: str = "auto",
        tau: float | str = "auto",
        tau_x: float | str = "auto",
        fit_intercept: bool = True,
        standardize: bool = True,
        solver: str = "auto",
        tol: float = 1e-4,
        max_iter: int = 10_000,
        cv: Any = None,
        cv_rule: str = "min",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.shrink = shrink
        self.tau = tau
        self.tau_x = tau_x
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.cv = cv
        self.cv_rule = cv_rule
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the coefficient of determination of `predict`, averaged over the targets."""
        if not is_dask(X):
            warn_if_misaligned(X, y=y, sample_weight=sample_weight)
            return float(super().score(X, *beside(X, y=unmasked(y), sample_weight=sample_weight)))
        from .._distributed.predicting import r_squared

        return r_squared(self, X, y, sample_weight)

    def _sets_rows_aside(self) -> bool:
        outliers = getattr(self, "outliers", "tails")
        check_option("outliers", outliers, ("tails", "errors"))
        return outliers == "errors"

    def _needs_all_rows(self) -> str | None:
        """Name a setting that cannot be fitted a partition at a time, if there is one."""
        return 'outliers="errors"' if self._sets_rows_aside() else None

    def _fit_partitions(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> Self:
        from .._distributed.regression import fit_regression

        fit_regression(self, X, y, sample_weight, groups)
        return self

    def _predict_partitions(self, X: Any) -> Any:
        from .._distributed.predicting import by_row

        return by_row(self, "predict", X, np.shape(self.intercept_))

    def _fit(self, model: Model, X: Any, y: Array, given: Given) -> tuple[Array, Array]:
        """Set the common attributes; return coefficients, features first, and intercepts."""
        counts = row_counts(given.sample_weight, len(y))
        with borrowed_threads():
            require_finite(X)
            X, y = X if sparse.issparse(X) else without_residue(X), without_residue(y)
            aside = np.zeros(0, np.intp)
            if self._sets_rows_aside():
                report("looking for rows to set aside", self.verbose)
                aside = erroneous_rows(X, y, counts, self.fit_intercept)
            X_aside, y_aside = X[aside], y[aside]
            if aside.size:
                X, y, counts = _without(aside, X, y, counts)
            features = Features(
                canonical(X), counts, model.layout, self.fit_intercept, self.standardize
            )
            target = Response(y, counts, self.fit_intercept, self.standardize)
            seed = seed_from(self.random_state)
            problem = RegressionProblem(model, features, target, self.cv, given.groups, seed)
            problem, choice = tune_with_rivals(problem, Request.of(self))
            report(f"fitting all rows at alpha={choice.alpha:.3g}", self.verbose)
            solution, fitted = problem.fit(choice, Goal(self.tol, self.max_iter))
            if self.alpha == "auto" and self.shrink != "none" and not self._sets_rows_aside():
                rows = problem.dominating_rows(solution.coef, choice)
                warn_of_bad_rows(rows, given.X, hasattr(self, "outliers"))
        shrunk = shrunk_responses(y, target, choice.shrinkage, fitted)
        coef, intercept = self._store(problem.model, features, target, choice, solution, shrunk)
        if aside.size:
            errors = _set_aside(aside, y_aside, X_aside @ coef + intercept, target, self.shrink_)
            self.shrunk_ = merged_tables(errors, shrunk)
        return coef, intercept

    def _store(
        self,
        model: Model,
        features: Features,
        target: Response,
        choice: Choice,
        solution: Solution[Fit],
        shrunk: dict[str, Array],
    ) -> tuple[Array, Array]:
        warn_if_short(solution, type(self).__name__)
        shrinkage = choice.shrinkage
        self.alpha_, self.refit_, self.cv_results_ = choice.alpha, choice.refit, choice.table
        self.shrink_, self.tau_, self.tau_x_ = shrinkage.kind, shrinkage.tau, shrinkage.tau_x
        self.dual_gap_, self.n_iter_ = solution.gap, solution.n_iter
        self.shrunk_ = shrunk
        # Several targets have no common unit, so their errors stay standardised.
        self.comparison_ = in_unit(
            choice.comparison, target.scale[0] if target.scale.size == 1 else 1.0
        )
        if model.l1_ratio is not None:
            self.l1_ratio_ = model.l1_ratio
        if model.penalty:
            self.penalty_ = model.penalty
        if model.matrix_shape:
            self.rank_ = solution.coef.rank
        coef = (solution.coef.coef.T * features.factor(shrinkage.tau_x)).T * target.scale
        intercept = target.centre + target.scale * solution.coef.intercept - features.centre @ coef
        return coef, intercept


def _without(aside: Array, X: Any, y: Array, counts: Array | None) -> tuple[Any, Array, Array]:
    """Blank some rows with uncounted copies of another, so that `cv` and `groups` still apply."""
    counts = np.ones(len(y)) if counts is None else counts.copy()
    counts[aside] = 0
    rows = np.arange(len(y))
    rows[aside] = np.argmax(counts)
    return X[rows], y[rows], counts


def _set_aside(
    rows: Array, y: Array, predicted: Array, target: Response, kind: str
) -> dict[str, Array]:
    """Describe the rows that were set aside as `shrunk_` does others, the furthest first."""
    misses = (y - predicted).reshape(rows.size, -1) / target.scale
    order = np.argsort(-np.abs(misses).max(axis=1), kind="stable")
    rows, y, predicted = rows[order], y[order], predicted[order]
    if y.ndim == 1:
        return shrunk_table(rows, None, y, predicted, np.zeros(rows.size))
    if kind == "data":
        norms = row_norms((y - target.centre) / target.scale, 2)
        return shrunk_table(rows, None, norms, np.zeros(rows.size), np.zeros(rows.size))
    cells = rows.repeat(y.shape[1]), np.tile(np.arange(y.shape[1]), rows.size)
    return shrunk_table(*cells, y.ravel(), predicted.ravel(), np.zeros(y.size))


def shrunk_responses(
    y: Array, target: Response, shrinkage: Shrinkage, fitted: Array | None
) -> dict[str, Array]:
    """Build `shrunk_`. Residuals are taken from `fitted`, in standardised units."""
    tau = shrinkage.tau
    if shrinkage.kind == "data" and y.ndim == 2 and np.isfinite(tau):
        norms = target.sizes(shrinkage.tau_x)
        rows = np.flatnonzero(norms > tau)
        return shrunk_table(rows, None, norms[rows], np.full(rows.size, tau), tau / norms[rows])
    around = fitted if shrinkage.kind == "residual" else None
    deviations = (target.values if around is None else target.values - around).reshape(-1)
    cells = np.flatnonzero(np.abs(deviations) > tau) if np.isfinite(tau) else np.empty(0, int)
    far, (rows, columns) = deviations[cells], np.divmod(cells, target.scale.size)
    edge = np.copysign(tau, far) + (0 if around is None else around.reshape(-1)[cells])
    pulled = target.centre[columns] + target.scale[columns] * edge
    observed = y.reshape(-1)[cells]
    return shrunk_table(rows, columns if y.ndim == 2 else None, observed, pulled, tau / np.abs(far))
