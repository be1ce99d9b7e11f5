"""The top of the residual matrix's spectrum: where the rank should grow, and its norm.

At the minimum, the fit's right singular vectors are singular vectors of the residual matrix R
too, all with the value alpha. Such a cluster is slow to resolve, so it is handled exactly, and
block Lanczos runs only on the rest of the space.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from .algebra import inner, orthonormal, padded, product
from .lanes import LANES
from .observations import Residuals

# Up to this many columns, forming R.T @ R costs less than iterating.
_FEW_COLUMNS = 128
# The depths at which Lanczos looks at its estimates when it must converge.
_CHECKS = (6, 7, 8, 9, 10, 12, 14, 17, 20, 24, 29, 35, 42, 50, 60, 70, 80)
# The chance, over its random start, that `_ceiling` is too low.
_RISK = 1e-12
# An estimate whose residual is below this share of it has converged.
_CONVERGED = 1e-3


class Ritz(NamedTuple):
    """Estimates from below of the top eigenpairs of ``R.T @ R`` outside a known subspace."""

    values: Array  # Descending.
    vectors: Array
    error: float  # The residual norm of the first pair: an eigenvalue lies this close to it.
    depth: int


def explore(residuals: Residuals, known: Array, start: Array, dtype: Any) -> Iterator[Ritz]:
    """Yield a rough view of the spectrum outside `known`, and then closer ones."""
    return _lanczos(residuals, known, start, dtype, (3, 5, 9))


def norm_bound(
    residuals: Residuals, known: Array, enough: float, thorough: bool, rng: np.random.Generator
) -> tuple[float, Array]:
    """Return an upper bound on the spectral norm, and the top directions outside `known`.

    Work stops when the bound is at most `enough`, or it is clear that it will stay above. In that
    case the bound is loose unless `thorough`.
    """
    n_cols = len(known)
    if n_cols <= _FEW_COLUMNS:
        gram = _gram_times(residuals, np.eye(n_cols), np.float64)
        return float(np.sqrt(max(np.linalg.eigvalsh(gram)[-1], 0.0))), known[:, :0]
    bound_from = _Coupling(known, _gram_times(residuals, known, np.float64))
    start = rng.standard_normal((n_cols, LANES))
    for ritz in _lanczos(residuals, known, start, np.float64, _CHECKS):
        top = float(ritz.values.max(initial=0.0))
        converged = ritz.error <= _CONVERGED * top
        ceiling = _ceiling(top, ritz.depth, n_cols)
        bound = bound_from(min(ceiling, top + ritz.error) if converged else ceiling)
        if bound <= enough or ((converged or not thorough) and bound_from(top) > enough):
            break
    return bound, ritz.vectors


def spectral_norm(residuals: Residuals, n_cols: int, rng: np.random.Generator, tol: float) -> float:
    """Return the spectral norm, to a share `tol` at worst. At 1e-4 it has about six digits."""
    start = rng.standard_normal((n_cols, LANES))
    for ritz in _lanczos(residuals, start[:, :0], start, np.float64, _CHECKS):
        # The error of an eigenvalue is of the order of its vector's squared.
        if ritz.error <= tol * ritz.values[0]:
            break
    return float(np.sqrt(ritz.values[0]))


def _ceiling(top: float, depth: int, n_cols: int) -> float:
    """Bound the largest eigenvalue, whatever the spectrum, from Lanczos's estimate `top`.

    From one random vector, the estimate is short by a share e with probability at most
    ``1.648 * sqrt(n) * exp(-sqrt(e) * (2 * depth - 1))`` (Kuczynski and Wozniakowski, 1992).
    A block falls short only if each of its vectors does.
    """
    shortfall = ((np.log(1.648 * np.sqrt(n_cols)) - np.log(_RISK) / LANES) / (2 * depth - 1)) ** 2
    return top / (1 - shortfall) if shortfall < 1 else 1e6 * top


class _Coupling:
    """Bounds the norm of R from its action on a subspace and a ceiling on the rest."""

    def __init__(self, known: Array, image: Array) -> None:
        within = inner(known, image)
        leak = image - product(known, within)
        values, vectors = np.linalg.eigh(inner(leak, leak))
        coupling = vectors * np.sqrt(np.maximum(values, 0.0))
        self._matrix = np.block([[within, coupling], [coupling.T, np.zeros_like(within)]])

    def __call__(self, ceiling: float) -> float:
        # Raising the unknown block of R.T @ R to `ceiling` times the identity can only raise
        # its eigenvalues, and leaves a matrix of twice the rank.
        rank = len(self._matrix) // 2
        np.fill_diagonal(self._matrix[rank:, rank:], ceiling)
        return float(np.sqrt(np.linalg.eigvalsh(self._matrix).max(initial=ceiling)))


def _lanczos(
    residuals: Residuals, known: Array, start: Array, dtype: Any, depths: tuple[int, ...]
) -> Iterator[Ritz]:
    """Yield ever better estimates, as many as `start` has columns, at each of `depths`."""
    n_cols, rank = known.shape
    if n_cols - rank <= 2 * start.shape[1] or n_cols <= _FEW_COLUMNS:
        block = np.linalg.qr(known, mode="complete")[0][:, rank:]
    else:
        block = orthonormal(start, known)
    # Column-major, so that memory is touched only as far as the basis gets.
    store = np.empty((n_cols, min(n_cols, rank + depths[-1] * block.shape[1])), order="F")
    store[:, :rank], projected = known, np.zeros((0, 0))
    for depth in range(1, depths[-1] + 1):
        image, width = _gram_times(residuals, block, dtype), block.shape[1]
        basis = store[:, : rank + len(projected) + width]
        basis[:, basis.shape[1] - width :] = block
        overlaps = inner(basis, image)
        projected = np.pad(projected, (0, width))
        projected[len(projected) - width :] = overlaps[rank:].T
        image -= product(basis, overlaps)
        exhausted = basis.shape[1] >= n_cols or not image.any()
        if depth in depths or exhausted:
            values, vectors = np.linalg.eigh(projected)
            values, vectors = values[::-1][: start.shape[1]], vectors[:, ::-1][:, : start.shape[1]]
            error = 0.0 if exhausted else np.linalg.norm(image @ vectors[-width:, 0])
            estimates = np.maximum(values, 0.0), product(basis[:, rank:], vectors)
            yield Ritz(*estimates, float(error), depth)
        if exhausted:
            return
        block = orthonormal(image, basis)


def _gram_times(residuals: Residuals, block: Array, dtype: Any) -> Array:
    return residuals.gram_times(padded(block, dtype))[:, : block.shape[1]].astype(np.float64)
