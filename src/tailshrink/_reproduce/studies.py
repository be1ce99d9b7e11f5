"""The simulated problems: how each is drawn, fitted and scored, and the paper's rates for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import log
from typing import Any

import numpy as np

from .. import simulation
from .._estimators.lasso import RobustLasso
from .._estimators.multitask import RobustMultiTaskRegression
from .._estimators.trace import RobustTraceRegression
from .._types import Array
from ..simulation._noise import NOISES
from . import errors
from .errors import Case, Settings


@dataclass(frozen=True)
class Study:
    """One problem. A curve of it fixes the noise and a level, which sets the dimension."""

    title: str
    draw: Callable[..., Case]  # Takes n, d, noise and random_state.
    paper_error: Callable[[Case, Settings, float], float]  # The last is the solver's tolerance.
    default_error: Callable[[Case], float]
    rates: Callable[[int, int], Settings]  # How each setting grows with n and d.
    noises: tuple[str, ...] = NOISES
    proportional: bool = False  # The level is d / n, not d.
    metric: str = "relative error"
    layout: Callable[[Array], Array] = np.asarray  # The design as its solver reads it fastest.

    def dimension(self, level: float, n: int) -> int:
        return round(level * n if self.proportional else level)

    @property
    def theory_slope(self) -> float:
        """The power of n in the paper's bound on the error, leaving out logarithms."""
        return 0.0 if self.proportional else -0.5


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


def _heavy_multitask_rates(n: int, d: int) -> Settings:
    tau = (n / log(2 * d)) ** 0.25
    return _multitask_rates(n, d) | {"tau": tau, "tau_x": tau}


def _covariance_rates(n: int, d: int) -> Settings:
    return {"tau": (n / log(d)) ** 0.25}


_SPARSE = errors.paper_sparse, partial(errors.default_regression, RobustLasso)
_MULTITASK = errors.paper_multitask, partial(errors.default_regression, RobustMultiTaskRegression)

STUDIES = {
    "sensing": Study(
        "Matrix sensing",
        simulation.make_sensing,
        errors.paper_sensing,
        partial(errors.default_regression, RobustTraceRegression),
        _sensing_rates,
        layout=partial(np.asarray, dtype=np.float32),
    ),
    "completion": Study(
        "Matrix completion",
        simulation.make_completion,
        errors.paper_completion,
        errors.default_completion,
        _completion_rates,
    ),
    "multitask": Study(
        "Multi-task regression, light design",
        simulation.make_multitask,
        *_MULTITASK,
        _multitask_rates,
    ),
    "multitask-heavy": Study(
        "Multi-task regression, heavy design",
        partial(simulation.make_multitask, design="heavy"),
        *_MULTITASK,
        _heavy_multitask_rates,
    ),
    "covariance": Study(
        "Covariance",
        _draw_covariance,
        errors.paper_covariance,
        errors.default_covariance,
        _covariance_rates,
        noises=("gaussian", "t3"),
        proportional=True,
        metric="spectral error",
    ),
    "sparse": Study(
        "Sparse regression, light design",
        simulation.make_sparse_regression,
        *_SPARSE,
        _sparse_rates,
        layout=np.asfortranarray,
    ),
    "sparse-heavy": Study(
        "Sparse regression, heavy design",
        partial(simulation.make_sparse_regression, design="heavy"),
        *_SPARSE,
        _heavy_design_rates,
        layout=np.asfortranarray,
    ),
}
