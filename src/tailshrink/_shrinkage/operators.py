"""The paper's two ways to pull extreme values in."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._types import Array


def truncate(a: ArrayLike, tau: float) -> Array:
    """Clip every entry to the interval ``[-tau, tau]``.

    Parameters
    ----------
    a : array-like
        Values of any shape. NaN stays NaN.
    tau : float
        Positive threshold; ``inf`` changes nothing.

    Returns
    -------
    ndarray
        A new array of the same shape.

    Examples
    --------
    >>> truncate([-7.0, 0.5, 3.0], 2.0)
    array([-2. ,  0.5,  2. ])
    """
    threshold = _checked_threshold(tau)
    return np.clip(_real_array(a, "a"), -threshold, threshold)


def shrink_rows(A: ArrayLike, tau: float, norm: int = 4) -> Array:
    """Scale each row down until its norm is at most `tau`.

    Parameters
    ----------
    A : array-like of shape (n_rows, n_columns)
        NaN stays NaN and does not count towards the norm.
    tau : float
        Positive threshold; ``inf`` changes nothing.
    norm : {2, 4}, default=4
        Which norm to bound.

    Returns
    -------
    ndarray of shape (n_rows, n_columns)
        A new array, in which every row keeps its direction.

    Examples
    --------
    >>> shrink_rows([[3.0, 4.0], [0.3, 0.4]], 1.0, norm=2)
    array([[0.6, 0.8],
           [0.3, 0.4]])
    """
    threshold = _checked_threshold(tau)
    if norm not in (2, 4):
        raise ValueError(f"norm must be 2 or 4, got {norm!r}.")
    rows = _real_array(A, "A")
    if rows.ndim != 2:
        raise ValueError(f"A must be 2-D, with one observation a row; got shape {rows.shape}.")
    return (rows * kept_share(row_norms(rows, norm), threshold)[:, None]).astype(rows.dtype)


def row_norms(rows: Array, norm: int) -> Array:
    """Return the l2 or l4 norm of each row, skipping NaN and never overflowing."""
    with np.errstate(over="ignore", under="ignore"):
        powers = rows if norm == 2 else np.square(rows)
        norms = np.einsum("ij,ij->i", powers, powers).astype(np.float64) ** (1 / norm)
    unsafe = ~(norms < np.inf) | (norms < 1e-8)
    if unsafe.any():
        sizes = np.nan_to_num(np.abs(rows[unsafe], dtype=np.float64))
        peaks = sizes.max(axis=1, initial=np.finfo(float).tiny)
        norms[unsafe] = peaks * ((sizes / peaks[:, None]) ** norm).sum(axis=1) ** (1 / norm)
    return norms


def kept_share(sizes: Array, tau: float) -> Array:
    """Return ``min(1, tau / size)``: the factor that brings each size within `tau`."""
    return np.divide(tau, sizes, out=np.ones(sizes.shape), where=sizes > tau)


def _checked_threshold(tau: object) -> float:
    if isinstance(tau, bool) or not isinstance(tau, Real):
        raise TypeError(f"tau must be a number, got {tau!r}.")
    if not float(tau) > 0:
        raise ValueError(f"tau must be positive, got {tau!r}.")
    return float(tau)


def _real_array(values: ArrayLike, name: str) -> Array:
    if sparse.issparse(values):
        raise TypeError(f"{name} must be dense; for a sparse matrix, pass its .data or .toarray().")
    array = np.asarray(values)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must hold real numbers, got dtype {array.dtype}.")
    if array.size == 0:
        raise ValueError(f"{name} is empty (shape {array.shape}).")
    if array.dtype != np.float32:
        array = array.astype(np.float64, copy=False)
    if np.isinf(array).any():
        raise ValueError(f"{name} contains infinity.")
    return array
