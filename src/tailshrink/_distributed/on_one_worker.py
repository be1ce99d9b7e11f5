"""Data no larger than their sample or their moments are fitted as they are, by one worker."""

from collections.abc import Callable
from functools import partial
from typing import Any

from dask.delayed import Delayed

from .._warnings import collected_warnings, warn
from .partitions import Partitions, on_worker
from .sample import fitted_state, portable


def fit_on_one_worker(
    estimator: Any, fit: Callable[[Any, Any], Any], data: Delayed, partitions: Partitions
) -> None:
    """Run ``fit(copy of estimator, data)`` on a worker, and adopt its state and its warnings."""
    state, caught = partitions.compute(on_worker(partial(_fit, fit, portable(estimator)), data))
    vars(estimator).update(state)
    for warning in caught:
        warn(str(warning), type(warning), stacklevel=4)


def _fit(fit: Callable[[Any, Any], Any], estimator: Any, data: Any) -> tuple[Any, list[Any]]:
    with collected_warnings() as caught:
        fit(estimator, data)
    return fitted_state(estimator), caught
