"""Checking the data of a regression."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import assert_all_finite

from .._threads import split
from .._types import Array
from .parameters import checked_weights

FLOATS = (np.float64, np.float32)
_MOST_REPEATS = 10  # Of a row, on average.


def require_finite(X: Any, name: str = "X") -> None:
    """Refuse NaN and infinity. A sum of squares is the quickest way to see that there are none."""
    values = X.data if sparse.issparse(X) else X
    if values.flags.forc:
        flat = values.reshape(-1, order="A")
        if np.isfinite(
            split(lambda a, b: np.vdot(flat[a:b], flat[a:b]), flat.size, flat.size)
        ).all():
            return
    with np.errstate(invalid="ignore"):
        assert_all_finite(X, allow_nan=True, input_name=name)
    if np.isnan(values).any():
        remedy = "Drop those rows" + (
            ", or fill them with RobustMatrixCompletion" if name == "X" else ""
        )
        raise ValueError(f"Input {name} contains NaN or masked values. {remedy}.")


def unmasked(data: Any) -> Any:
    """Return a masked array with NaN under its mask, and anything else as it is."""
    if not isinstance(data, np.ma.MaskedArray):
        return data
    return np.where(np.ma.getmaskarray(data), np.nan, data.data) if data.mask.any() else data.data


def frame_values(frame: Any) -> Array:
    """Return the cells of a pandas frame, with NaN for each of pandas's ways to say missing."""
    single = all(dtype == np.float32 for dtype in frame.dtypes)
    values = np.empty(frame.shape, np.float32 if single else np.float64, order="F")
    for position, (name, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind in "mMc":
                raise TypeError(f"it has dtype {column.dtype}")
            values[:, position] = column.to_numpy(values.dtype, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"Column {name!r} of X does not hold real numbers ({error}). "
                "Drop it, encode it or make it the index."
            ) from None
    return values


def require_numeric_columns(X: Any) -> None:
    """Name the column of a pandas frame that is not numbers; scikit-learn names only a value."""
    if hasattr(X, "select_dtypes"):
        frame_values(X.select_dtypes(exclude=["number", "bool"]))


def canonical(X: Any) -> Any:
    """Return a sparse matrix with repeated entries summed, leaving the caller's as it is."""
    if not sparse.issparse(X) or X.has_canonical_format:
        return X
    X = X.copy()
    X.sum_duplicates()
    return X


def row_counts(sample_weight: Any, n: int) -> Array | None:
    """Return how many times each row counts; see `per_weight`."""
    if sample_weight is None:
        return None
    weights = checked_weights("sample_weight", unmasked(sample_weight), n)
    if not weights.any():
        raise ValueError(
            "sample_weight is zero for every row; at least one weight must be positive."
        )
    weights *= per_weight(weights.sum(), int(np.count_nonzero(weights)), bool((weights % 1).any()))
    return None if np.allclose(weights, 1, rtol=1e-12, atol=0) else weights


def per_weight(total: float, n_positive: int, any_fractional: bool) -> float:
    """Return what turns a sample weight into a count of its row.

    Small whole weights are repeats. Others, such as a survey's, are relative: taken as repeats,
    they would pass a few hundred rows off as a sample so large that nothing needs shrinking.
    """
    are_repeats = not any_fractional and total <= _MOST_REPEATS * n_positive
    return 1.0 if are_repeats else n_positive / total


def checked_response(y: Any) -> Array:
    """Return the response as finite float64."""
    if sparse.issparse(y):
        raise TypeError("y must be dense; convert it with .toarray().")
    try:
        response = np.asarray(unmasked(y), dtype=np.float64)
    except ValueError as error:
        raise ValueError(f"y must hold numbers: {error}") from None
    require_finite(response, "y")
    return response
