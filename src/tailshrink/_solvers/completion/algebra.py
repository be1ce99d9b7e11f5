"""Dense linear algebra on tall, thin factors."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import scipy.linalg

from ..._threads import split
from ..._types import Array
from .factors import Effects, Factors
from .lanes import padded_zeros
from .observations import FactorPoint


def product(tall: Array, small: Array) -> Array:
    """Return ``tall @ small``, on the borrowed threads."""
    out = np.empty((tall.shape[0], small.shape[1]), np.result_type(tall, small))

    def multiply(low: int, high: int) -> None:
        np.matmul(tall[low:high], small, out=out[low:high])

    split(multiply, len(tall), tall.size * small.shape[1] / 8)
    return out


def inner(first: Array, second: Array) -> Array:
    """Return ``first.T @ second``, on the borrowed threads."""
    work = first.size * second.shape[1] / 8
    parts = split(lambda low, high: first[low:high].T @ second[low:high], len(first), work)
    return reduce(np.add, parts)


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return left vectors, singular values and right vectors, the vectors as columns."""
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # Divide and conquer can fail on tight clusters.
        left, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, values, right.T


def orthonormal(block: Array, known: Array) -> Array:
    """Return an orthonormal basis of the part of `block` that the orthonormal `known` lacks."""
    block = block.astype(np.float64)
    size = np.einsum("ij,ij->j", block, block).max(initial=0.0)
    for floor in (1e-24 * size, 0.25):
        block -= product(known, inner(known, block))
        values, vectors = np.linalg.eigh(inner(block, block))
        keep = values > max(floor, 1e-14 * values.max(initial=0.0))
        block = product(block, vectors[:, keep] / np.sqrt(values[keep]))
        # Only after much cancellation is there rounding error for a second time to remove.
        if values.min(initial=size) > 1e-2 * size:
            break
    return block


def padded(block: Array, dtype: Any) -> Array:
    """Return a copy of `block` in the layout that passes over the entries need."""
    out = padded_zeros(block.shape[0], block.shape[1], dtype)
    out[:, : block.shape[1]] = block
    return out


def as_point(fit: Factors, left: Array, right: Array, effects: bool, dtype: Any) -> FactorPoint:
    """Return ``left @ right.T`` plus the level and effects of `fit`, which take two columns."""
    rank = left.shape[1]
    lefts, rights = (padded_zeros(len(side), rank + 2 * effects, dtype) for side in (left, right))
    lefts[:, :rank], rights[:, :rank] = left, right
    if effects:
        lefts[:, rank], rights[:, rank] = fit.row_effects, 1.0
        lefts[:, rank + 1], rights[:, rank + 1] = 1.0, fit.col_effects
    return FactorPoint(lefts, rights, fit.level)


def with_low_rank(fit: Factors, left: Array, right: Array) -> Factors:
    """Return `fit` with the singular value decomposition of ``left @ right.T`` as its Theta."""
    (left_map, left_root), (right_map, right_root) = _whitening(left), _whitening(right)
    if left_map is None or right_map is None:
        (left, left_root), (right, right_root) = np.linalg.qr(left), np.linalg.qr(right)
        left_map, right_map = np.eye(left.shape[1]), np.eye(right.shape[1])
    left_turn, values, right_turn = svd(left_root @ right_root.T)
    rank = np.count_nonzero(values > 1e-14 * values.max(initial=0.0))
    return replace(
        fit,
        left=product(left, left_map @ left_turn[:, :rank]),
        singular_values=values[:rank],
        right=product(right, right_map @ right_turn[:, :rank]),
    )


def _whitening(tall: Array) -> tuple[Array | None, Array]:
    """Return M and R with ``tall @ M`` orthonormal and ``tall = tall @ M @ R``; M None if unsafe.

    This is QR through the Gram matrix: many times faster, but only for well-separated columns.
    """
    gram = inner(tall, tall)
    try:
        root = np.linalg.cholesky(gram).T
    except np.linalg.LinAlgError:
        return None, gram
    if not gram.size or np.min(np.diag(root) ** 2 / np.diag(gram)) < 1e-3:
        return None, gram
    return scipy.linalg.lapack.dtrtri(root)[0], root


def traded_means(
    fit: Factors, left: Array, right: Array, alpha: float, effects: Effects
) -> tuple[Factors, Array, Array]:
    """Move means between ``left @ right.T``, the effects and the level, to the least penalty.

    The fitted matrix stays the same, so the loss gives descent no slope to follow here.
    """
    fit, left = _trade_with_columns(fit, left, right, alpha, effects.col_ridge)
    flipped, right = _trade_with_columns(fit.transposed(), right, left, alpha, effects.row_ridge)
    return flipped.transposed(), left, right


def _trade_with_columns(
    fit: Factors, left: Array, right: Array, alpha: float, ridge: float
) -> tuple[Factors, Array]:
    effect, level = fit.col_effects, fit.level
    if ridge == np.inf:
        return fit, left
    if left.size:
        means = right.mean(axis=0)
        spread = inner(right, right) - len(right) * np.outer(means, means)
        sizes, axes = np.linalg.eigh(spread)
        score = alpha * left.sum(axis=0) - ridge * (effect - effect.mean()) @ right
        sizes = np.maximum(sizes, 1e-12 * np.einsum("ij,ij->", right, right))
        shift = axes @ (score @ axes / (ridge * sizes + alpha * len(left)))
        left, effect = left - shift, effect + right @ shift
    return replace(fit, col_effects=effect - effect.mean(), level=level + effect.mean()), left
