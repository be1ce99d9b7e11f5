"""The error of one estimator on one data set: the paper's at given settings, or the default.

The paper's estimators go straight to the solvers. It assumes centred data in one unit, and the
search for its constants makes thousands of small fits, which the estimators' checks would slow.
"""

from math import inf
from typing import Any, TypeAlias

import numpy as np

from .._estimators.completion import RobustMatrixCompletion
from .._estimators.covariance import RobustCovariance
from .._regression import models
from .._shrinkage.operators import shrink_rows, truncate
from .._solvers.completion import Entries, solve
from .._solvers.designs import DenseDesign
from .._solvers.lasso import ElasticNet
from .._solvers.losses import RowLoss
from .._solvers.result import Goal
from .._types import Array

Case: TypeAlias = tuple[Array, ...]  # The data, then the truth.
Settings: TypeAlias = dict[str, float]  # A threshold left out is infinite.


def paper_sparse(case: Case, settings: Settings, tol: float) -> float:
    X, y, truth = case
    if "tau_x" in settings:
        X = truncate(X, settings["tau_x"])
    model = models.sparse_model(ElasticNet(np.ones(truth.size)))
    y = truncate(y, settings.get("tau", inf))
    return _relative(_penalised(model, X, y, settings["alpha"], tol), truth)


def paper_sensing(case: Case, settings: Settings, tol: float) -> float:
    X, y, truth = case
    model = models.trace_model((X.shape[1], X.shape[2]), prsm=False)
    y = truncate(y, settings.get("tau", inf))
    coef = _penalised(model, X.reshape(len(X), -1), y, settings["alpha"], tol)
    return _relative(coef, truth.ravel())


def paper_multitask(case: Case, settings: Settings, tol: float) -> float:
    X, Y, truth = case
    if "tau_x" in settings:
        X, Y = shrink_rows(X, settings["tau_x"]), shrink_rows(Y, settings["tau"])
    elif "tau" in settings:
        Y = shrink_rows(Y, settings["tau"], norm=2)
    model = models.multi_task_model((X.shape[1], Y.shape[1]), prsm=False)
    return _relative(_penalised(model, X, Y, settings["alpha"], tol).T, truth)


def paper_completion(case: Case, settings: Settings, tol: float) -> float:
    rows, cols, values, truth = case
    entries = Entries(truth.shape, rows, cols, truncate(values, settings.get("tau", inf)))
    return _relative(solve(entries, settings["alpha"], tol=tol).coef.dense(), truth)


def paper_covariance(case: Case, settings: Settings, tol: float) -> float:
    X, truth = case
    shrunk = shrink_rows(X, settings.get("tau", inf))
    return _spectral(shrunk.T @ shrunk / len(X), truth)


def default_regression(estimator: Any, case: Case) -> float:
    X, y, truth = case
    return _relative(estimator().fit(X, y).coef_, truth)


def default_completion(case: Case) -> float:
    rows, cols, values, truth = case
    model = RobustMatrixCompletion().fit_entries(rows, cols, values)
    return _relative(model.predict_entries(*np.indices(truth.shape).reshape(2, -1)), truth.ravel())


def default_covariance(case: Case) -> float:
    X, truth = case
    return _spectral(RobustCovariance().fit(X).covariance_, truth)


def _penalised(
    model: models.RegressionModel, X: Array, y: Array, alpha: float, tol: float
) -> Array:
    loss = RowLoss(DenseDesign(X), y, None, inf, fit_intercept=False)
    return model.make_solver(loss).solve(alpha, Goal(tol, 10_000)).coef.coef


def _relative(estimate: Array, truth: Array) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def _spectral(estimate: Array, truth: Array) -> float:
    return float(np.abs(np.linalg.eigvalsh(estimate - truth)).max())
