"""Checking the data of a regression."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import assert_all_finite

from .._threads import split
from .._types import Array
from .parameters import checked_weights

FLOATS = (np.float64, np.float32)


def require_finite(X: Any, name: str = "X") -> None:
    """Raise scikit-learn's usual error for NaN or infinity, after a quicker look than its own."""
    values = X.data if sparse.issparse(X) else X
    if values.flags.forc:
        flat = values.reshape(-1, order="A")
        if np.isfinite(
            split(lambda a, b: np.vdot(flat[a:b], flat[a:b]), flat.size, flat.size)
        ).all():
            return
    with np.errstate(invalid="ignore"):
        assert_all_finite(X, input_name=name)


def canonical(X: Any) -> Any:
    """Return a sparse matrix with repeated entries summed, leaving the caller's as it is."""
    if not sparse.issparse(X) or X.has_canonical_format:
        return X
    X = X.copy()
    X.sum_duplicates()
    return X


def row_counts(sample_weight: Any, n: int) -> Array | None:
    """Return how many times each row counts: whole weights as they are, others averaging 1."""
    if sample_weight is None:
        return None
    weights = checked_weights("sample_weight", sample_weight, n)
    if not weights.any():
        raise ValueError(
            "sample_weight is zero for every row; at least one weight must be positive."
        )
    if (weights % 1).any():
        weights /= weights[weights > 0].mean()
    return None if (weights == 1).all() else weights


def checked_response(y: Any) -> Array:
    """Return the response as finite float64."""
    if sparse.issparse(y):
        raise TypeError("y must be dense; convert it with .toarray().")
    try:
        response = np.asarray(y, dtype=np.float64)
    except ValueError as error:
        raise ValueError(f"y must hold numbers: {error}") from None
    require_finite(response, "y")
    return response
