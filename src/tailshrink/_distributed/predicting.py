"""Applying a fitted model to Dask collections, a partition at a time."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from .._estimators.inputs import require_finite
from .._estimators.parameters import checked_weights
from .._types import Array
from .inputs import Block, numbers, row_partitions, row_shape, stand_in
from .partitions import merged
from .results import row_results
from .results import stacked as stacked


def by_row(
    estimator: Any, method: str, X: Any, shape: tuple[int, ...] = (), columns: Any = None
) -> Any:
    """Return the lazy ``estimator.method(X)``, each of whose rows has `shape`."""
    job = partial(_apply, _on_arrays(estimator, method, X), shape)
    return row_results({"X": X}, job, shape, columns)


def r_squared(estimator: Any, X: Any, y: Any, sample_weight: Any) -> float:
    """Return scikit-learn's coefficient of determination, in one pass."""
    rows, predict = row_partitions(X, y, sample_weight), _on_arrays(estimator, "predict", X)
    job = partial(_errors, predict, np.shape(estimator.intercept_))
    mass, _, spread, errors = rows.compute(merged(rows.tasks(job), _pooled))
    if not mass.any():
        raise ValueError("X is empty, or sample_weight is zero for every row.")
    unexplained = np.divide(errors, spread, out=(errors > 0).astype(float), where=spread > 0)
    return float(1 - unexplained.mean())


def mean_score(estimator: Any, X: Any) -> float:
    """Return a score that is a mean over rows, in one pass."""
    n_rows, total = row_partitions(X).total(partial(_summed, _on_arrays(estimator, "score", X)))
    if n_rows == 0:
        raise ValueError("X is empty: no partition has a row.")
    return float(total / n_rows)


def _on_arrays(estimator: Any, method: str, X: Any) -> Callable[[Array], Array]:
    """Check the columns now, and return the method of a copy that a later fit will not change."""
    check_is_fitted(estimator)
    if estimator.__sklearn_tags__().input_tags.two_d_array:
        if len(row_shape("X", X)) != 1:
            raise ValueError("X must be 2-D, with one observation a row.")
        names = stand_in(X)
        validate_data(estimator, names, reset=False, skip_check_array=True)
        if names.shape[1] != estimator.n_features_in_:
            raise ValueError(
                f"X has {names.shape[1]} features, but {type(estimator).__name__} is expecting "
                f"{estimator.n_features_in_} features as input."
            )
    else:
        getattr(estimator, method)(np.zeros((1, *row_shape("X", X))))
    bare = copy.copy(estimator)
    for name in ("feature_names_in_", "shrunk_", "cv_results_"):
        vars(bare).pop(name, None)
    bare.cv = None
    return getattr(bare, method)  # type: ignore[no-any-return]


def _apply(method: Callable[[Array], Array], shape: tuple[int, ...], part: Any) -> Array:
    X = numbers("X", part)
    return np.asarray(method(X), float) if len(X) else np.empty((0, *shape))


def _summed(score: Callable[[Array], Array], block: Block) -> Array:
    return len(block.X) * np.array([1.0, score(block.X) if len(block.X) else 0.0])


def _errors(predict: Callable[[Array], Array], shape: tuple[int, ...], block: Block) -> Array:
    """Return each target's mass, mean, sum of squares about it, and sum of squared errors."""
    n, width = len(block.X), int(np.prod(shape))
    weights = checked_weights("sample_weight", 1.0 if block.weights is None else block.weights, n)
    if not weights.any():
        return np.zeros((4, width))
    assert block.y is not None
    require_finite(block.y, "y")
    y, predicted = block.y.reshape(n, width), predict(block.X).reshape(n, width)
    mean = np.average(y, axis=0, weights=weights)
    sums = weights @ (y - mean) ** 2, weights @ (y - predicted) ** 2
    return np.array([np.full(width, weights.sum()), mean, *sums])


def _pooled(first: Array, second: Array) -> Array:
    total, apart = first + second, second[1] - first[1]
    share = second[0] / np.maximum(total[0], np.finfo(float).tiny)
    total[1] = first[1] + share * apart
    total[2] += first[0] * share * apart**2
    return total
