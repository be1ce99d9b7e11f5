"""Fitting new rows to the column factors of a solution."""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from ..._shrinkage.summaries import median
from ..._threads import borrowed_threads, spread
from ..._types import Array
from .algebra import inner, padded, product
from .entries import Entries
from .factors import Effects, Factors
from .lanes import padded_zeros
from .passes import SortedEntries
from .row_newton import FROM_NEARBY, FROM_ZERO, fit_rows

# Multiply-adds between returns to Python, where Ctrl-C is noticed.
_WORK_PER_CALL = 5e7


@singledispatch
def fold_in(
    entries: Entries,
    factors: Factors,
    alpha: float,
    *,
    tau: float = np.inf,
    effects: Effects | None = None,
    near: Factors | None = None,
) -> Factors:
    """Return `factors` with `left` and `row_effects` replaced by those of the rows of `entries`.

    Only the column side of `factors` is read. Each row minimises its own part of the objective,
    so with the settings of the fit a training row gets its fit back (unless bounds were active).
    An empty row gets the level and the column effects.

    `near` is a close fit with the same column side. Rows then take only two steps from it.
    """
    roots = np.sqrt(factors.singular_values)
    # At alpha = 0, a vanishing ridge picks the smallest of the exact fits.
    ridge = max(alpha, 1e-11 * factors.singular_values.max(initial=0.0))
    design, ridges = factors.right * roots, np.full(factors.rank, ridge)
    row_ridge = np.inf if effects is None else effects.row_ridge
    if row_ridge < np.inf:
        design = np.column_stack([design, np.ones(entries.shape[1])])
        ridges = np.append(ridges, row_ridge)
    data = entries.by_row
    start = None
    if near is None:
        targets = data.values - (factors.level + factors.col_effects)[data.cols]
    else:
        start = np.column_stack([near.left * (near.singular_values / roots), near.row_effects])
        start = start[:, : ridges.size] * np.sqrt(ridges)
        near = near if row_ridge < np.inf else replace(near, row_effects=0 * near.row_effects)
        rows = np.repeat(np.arange(len(start), dtype=np.int32), np.diff(data.starts))
        targets = data.values - near.predict(rows, data.cols)
    with borrowed_threads():
        coefs = _ridge_regressions(data, targets, design / np.sqrt(ridges), float(tau), start)
    coefs /= np.sqrt(ridges)
    row_effects = coefs[:, -1].copy() if row_ridge < np.inf else np.zeros(len(coefs))
    return replace(factors, left=coefs[:, : factors.rank] / roots, row_effects=row_effects)


def _ridge_regressions(
    data: SortedEntries, targets: Array, design: Array, tau: float, start: Array | None
) -> Array:
    """Regress each row on its rows of `design`, with a ridge of 1; `targets` are residuals."""
    n_rows, width = data.shape[0], design.shape[1]
    if width == 0 or data.size == 0:
        return np.zeros((n_rows, width))
    # With orthogonal columns, a row seen in full has a diagonal Hessian.
    turn = np.linalg.eigh(inner(design, design))[1]
    design = padded(product(design, turn), np.float64)
    full = 1 + np.einsum("ij,ij->j", design, design)
    coefs = padded_zeros(n_rows, width, np.float64)
    if start is not None:
        coefs[:, :width] = product(start, turn)
    steps = FROM_ZERO if start is None else FROM_NEARBY
    # The first step is least squares, on targets clipped only to keep wild ones from leading it.
    first_tau = tau + 8 * median(np.abs(targets[:: 1 + targets.size // 1000]))
    step = max(1, int(_WORK_PER_CALL * n_rows / (data.size * (8 + width) ** 2)))

    def fit_block(first: int) -> None:
        edges, block = data.starts[first : first + step + 1], coefs[first : first + step]
        fit_rows(edges, data.cols, targets, design, full, tau, first_tau, steps, block)

    spread(fit_block, range(0, n_rows, step))
    return product(coefs[:, :width], turn.T)
