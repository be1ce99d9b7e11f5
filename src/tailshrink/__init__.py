"""Regression, matrix completion and covariance for data with heavy tails."""

# joblib needs these, and they cannot be imported once the main thread has ended. A thread that
# outlives it may be the first to ask for an estimator.
import concurrent.futures.process
import concurrent.futures.thread  # noqa: F401
from importlib import import_module

__version__ = "0.3.0"

# Names load on first use, so that `tailshrink --help` does not wait for scikit-learn and Numba.
_HOMES = {
    "RobustCovariance": "._estimators.covariance",
    "RobustGLM": "._estimators.glm",
    "RobustLasso": "._estimators.lasso",
    "RobustLogisticRegression": "._estimators.logistic",
    "RobustMatrixCompletion": "._estimators.completion",
    "RobustMultiTaskRegression": "._estimators.multitask",
    "RobustPCA": "._estimators.pca",
    "RobustTraceRegression": "._estimators.trace",
    "lasso_path": "._estimators.lasso_path",
    "load": "._persistence",
    "pool": "._inference.pooling",
    "read": "._table.files",
    "report": "._report.public",
    "save": "._persistence",
    "shrink_rows": "._shrinkage.operators",
    "truncate": "._shrinkage.operators",
}
_SUBMODULES = ("plots", "simulation")

__all__ = [
    "RobustCovariance",
    "RobustGLM",
    "RobustLasso",
    "RobustLogisticRegression",
    "RobustMatrixCompletion",
    "RobustMultiTaskRegression",
    "RobustPCA",
    "RobustTraceRegression",
    "lasso_path",
    "load",
    "pool",
    "read",
    "report",
    "save",
    "shrink_rows",
    "truncate",
]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._estimators.completion import RobustMatrixCompletion
    from ._estimators.covariance import RobustCovariance
    from ._estimators.glm import RobustGLM
    from ._estimators.lasso import RobustLasso
    from ._estimators.lasso_path import lasso_path
    from ._estimators.logistic import RobustLogisticRegression
    from ._estimators.multitask import RobustMultiTaskRegression
    from ._estimators.pca import RobustPCA
    from ._estimators.trace import RobustTraceRegression
    from ._inference.pooling import pool
    from ._persistence import load, save
    from ._report.public import report
    from ._shrinkage.operators import shrink_rows, truncate
    from ._table.files import read


def __getattr__(name: str) -> object:
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]
