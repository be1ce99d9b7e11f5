"""The simulated problems: how each is drawn, fitted and scored, and the paper's rates for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf, log
from typing import Any, TypeAlias

import numpy as np

from .. import simulation
from .._estimators.completion import RobustMatrixCompletion
from .._estimators.covariance import RobustCovariance
from .._estimators.lasso import RobustLasso
from .._estimators.multitask import RobustMultiTaskRegression
from .._estimators.trace import RobustTraceRegression
from .._shrinkage.operators import shrink_rows, truncate
from .._solvers.completion import Entries, solve
from .._types import Array
from ..simulation._noise import NOISES

Case: TypeAlias = tuple[Array, ...]  # The data, then the truth.
Settings: TypeAlias = dict[str, float]

# The paper assumes centred data in one unit.
_AS_IN_THE_PAPER = {"shrink": "data", "fit_intercept": False, "standardize": False}


@dataclass(frozen=True)
class Study:
    """One problem. A curve of it fixes the noise and a level, which sets the dimension."""

    title: str
    draw: Callable[..., Case]  # Takes n, d, noise and random_state.
    error: Callable[[Case, Settings | None], float]  # Of the paper's fit or, at None, the default.
    rates: Callable[[int, int], Settings]  # How each setting grows with n and d.
    noises: tuple[str, ...] = NOISES
    proportional: bool = False  # The level is d / n, not d.
    metric: str = "relative error"

    def dimension(self, level: float, n: int) -> int:
        return round(level * n if self.proportional else level)

    @property
    def theory_slope(self) -> float:
        """The power of n in the paper's bound on the error, leaving out logarithms."""
        return 0.0 if self.proportional else -0.5


def _relative(estimate: Array, truth: Array) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def _regression_error(estimator: Any, case: Case, settings: Settings | None) -> float:
    X, y, truth = case
    options = {} if settings is None else {"tau": inf, "tau_x": inf} | _AS_IN_THE_PAPER | settings
    return _relative(estimator(**options).fit(X, y).coef_, truth)


def _completion_error(case: Case, settings: Settings | None) -> float:
    rows, cols, values, truth = case
    cells = np.indices(truth.shape).reshape(2, -1)
    if settings is None:
        estimate = RobustMatrixCompletion().fit_entries(rows, cols, values).predict_entries(*cells)
    else:  # The solver itself: the estimator would also calibrate intervals, on further fits.
        entries = Entries(truth.shape, rows, cols, truncate(values, settings.get("tau", inf)))
        estimate = solve(entries, settings["alpha"]).coef.predict(*cells)
    return _relative(estimate, truth.ravel())


def _covariance_error(case: Case, settings: Settings | None) -> float:
    X, truth = case
    if settings is None:
        estimate = RobustCovariance().fit(X).covariance_
    else:
        shrunk = shrink_rows(X, settings.get("tau", inf))
        estimate = shrunk.T @ shrunk / len(X)
    return float(np.abs(np.linalg.eigvalsh(estimate - truth)).max())


def _draw_covariance(n: int, d: int, noise: str, random_state: Any) -> Case:
    return simulation.make_covariance(n, d, distribution=noise, random_state=random_state)


def _sparse_rates(n: int, d: int) -> Settings:
    return {"alpha": (log(d) / n) ** 0.5, "tau": (n / log(d)) ** 0.5}


def _heavy_design_rates(n: int, d: int) -> Settings:
    tau = (n / log(d)) ** 0.25
    return {"alpha": (log(d) / n) ** 0.5, "tau": tau, "tau_x": tau}


def _sensing_rates(n: int, d: int) -> Settings:
    return {"alpha": (2 * d / n) ** 0.5, "tau": (n / (2 * d)) ** 0.5}


def _completion_rates(n: int, d: int) -> Settings:
    # The loss is a sum and the matrix is d times the paper's, so alpha is n / d times its lambda.
    return {"alpha": (n * log(2 * d) / d) ** 0.5, "tau": (n / (d * log(2 * d))) ** 0.5}


def _multitask_rates(n: int, d: int) -> Settings:
    return {"alpha": (2 * d * log(2 * d) / n) ** 0.5, "tau": (n / log(2 * d)) ** 0.5}


def _covariance_rates(n: int, d: int) -> Settings:
    return {"tau": (n / log(d)) ** 0.25}


STUDIES = {
    "sensing": Study(
        "Matrix sensing",
        simulation.make_sensing,
        partial(_regression_error, RobustTraceRegression),
        _sensing_rates,
    ),
    "completion": Study(
        "Matrix completion", simulation.make_completion, _completion_error, _completion_rates
    ),
    "multitask": Study(
        "Multi-task regression",
        simulation.make_multitask,
        partial(_regression_error, RobustMultiTaskRegression),
        _multitask_rates,
    ),
    "covariance": Study(
        "Covariance",
        _draw_covariance,
        _covariance_error,
        _covariance_rates,
        noises=("gaussian", "t3"),
        proportional=True,
        metric="spectral error",
    ),
    "sparse": Study(
        "Sparse regression, light design",
        simulation.make_sparse_regression,
        partial(_regression_error, RobustLasso),
        _sparse_rates,
    ),
    "sparse-heavy": Study(
        "Sparse regression, heavy design",
        partial(simulation.make_sparse_regression, design="heavy"),
        partial(_regression_error, RobustLasso),
        _heavy_design_rates,
    ),
}
