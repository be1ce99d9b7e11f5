"""Fitting new rows to the column factors of a solution."""

from dataclasses import replace

import numpy as np

from ..._jit import kernel
from ..._threads import borrowed_threads, spread
from ..._types import Array
from .entries import Entries
from .factors import Effects, Factors

_MAX_NEWTON_STEPS = 200
# Multiply-adds between returns to Python, where Ctrl-C is noticed.
_WORK_PER_CALL = 2e7


def fold_in(
    entries: Entries,
    factors: Factors,
    alpha: float,
    *,
    tau: float = np.inf,
    effects: Effects | None = None,
) -> Factors:
    """Return `factors` with `left` and `row_effects` replaced by those of the rows of `entries`.

    Only the column side of `factors` is read. Each row minimises its own part of the objective,
    so with the settings of the fit a training row gets its fit back (unless bounds were active).
    An empty row gets the level and the column effects.
    """
    roots = np.sqrt(factors.singular_values)
    design = factors.right * roots
    # At alpha = 0, a vanishing ridge picks the smallest of the exact fits.
    ridges = np.full(factors.rank, max(alpha, 1e-11 * factors.singular_values.max(initial=0.0)))
    has_effect = effects is not None and effects.row_ridge < np.inf
    if effects is not None and has_effect:
        design = np.column_stack([design, np.ones(entries.shape[1])])
        ridges = np.append(ridges, effects.row_ridge)
    design = np.ascontiguousarray(design)
    starts, cols, values = entries.by_row.starts, entries.by_row.cols, entries.by_row.values
    targets = values - (factors.level + factors.col_effects)[cols]
    n_rows = entries.shape[0]
    coefs = np.zeros((n_rows, ridges.size))
    step = max(1, int(_WORK_PER_CALL * n_rows / (1 + entries.size * (4 + ridges.size) ** 2)))

    def fit_block(first: int) -> None:
        edges, block = starts[first : first + step + 1], coefs[first : first + step]
        _fit_rows(edges, cols, targets, design, ridges, float(tau), block)

    with borrowed_threads():
        spread(fit_block, range(0, n_rows, step))
    row_effects = coefs[:, -1].copy() if has_effect else np.zeros(n_rows)
    return replace(factors, left=coefs[:, : factors.rank] / roots, row_effects=row_effects)


@kernel
def _fit_rows(
    starts: Array,
    cols: Array,
    targets: Array,
    design: Array,
    ridges: Array,
    tau: float,
    coefs: Array,
) -> None:
    """Solve each row's ridge regression by Newton steps; `targets` become its residuals."""
    width = ridges.size
    hessian, step = np.empty((width, width)), np.empty(width)
    for row in range(coefs.shape[0]):
        own, residuals = cols[starts[row] : starts[row + 1]], targets[starts[row] : starts[row + 1]]
        coef, moves = coefs[row], np.empty(own.size)
        for _ in range(_MAX_NEWTON_STEPS):
            _newton_system(own, residuals, design, ridges, tau, coef, hessian, step)
            _solve_in_place(hessian, step)
            slope = curvature = 0.0
            for k in range(width):
                slope += ridges[k] * coef[k] * step[k]
                curvature += ridges[k] * step[k] * step[k]
            settled = True
            for t in range(own.size):
                move = 0.0
                for k in range(width):
                    move += design[own[t], k] * step[k]
                moves[t] = move
                before, after = residuals[t], residuals[t] - move
                settled &= (before > tau) == (after > tau) and (before < -tau) == (after < -tau)
            # A full step that takes no residual across tau lands on the minimiser.
            length = 1.0 if settled else _step_length(residuals, moves, tau, slope, curvature)
            for k in range(width):
                coef[k] += length * step[k]
            for t in range(own.size):
                residuals[t] -= length * moves[t]
            if settled:
                break


@kernel
def _newton_system(
    cols: Array,
    residuals: Array,
    design: Array,
    ridges: Array,
    tau: float,
    coef: Array,
    hessian: Array,
    descent: Array,
) -> None:
    """Fill the lower triangle of `hessian`, and `descent` with minus the gradient."""
    for k in range(coef.size):
        for other in range(k):
            hessian[k, other] = 0.0
        hessian[k, k] = ridges[k]
        descent[k] = -ridges[k] * coef[k]
    for t in range(cols.size):
        col, clipped = cols[t], min(max(residuals[t], -tau), tau)
        for k in range(coef.size):
            descent[k] += clipped * design[col, k]
        if abs(residuals[t]) <= tau:
            for k in range(coef.size):
                factor = design[col, k]
                for other in range(k + 1):
                    hessian[k, other] += factor * design[col, other]


@kernel
def _solve_in_place(matrix: Array, vector: Array) -> None:
    """Solve a positive definite system, given by its lower triangle, through Cholesky's factor."""
    size = vector.size
    for i in range(size):
        floor = 1e-15 * matrix[i, i]
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = rest / matrix[j, j] if j < i else np.sqrt(max(rest, floor))
        rest = vector[i]
        for k in range(i):
            rest -= matrix[i, k] * vector[k]
        vector[i] = rest / matrix[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] /= matrix[i, i]
        for k in range(i):
            vector[k] -= matrix[i, k] * vector[i]


@kernel
def _step_length(
    residuals: Array, moves: Array, tau: float, slope: float, curvature: float
) -> float:
    """Return the best length up to 1; `slope` and `curvature` are those of the ridge."""
    low, high, length = 0.0, 1.0, 1.0
    for _ in range(100):
        derivative = slope + length * curvature
        for t in range(moves.size):
            derivative -= moves[t] * min(max(residuals[t] - length * moves[t], -tau), tau)
        if derivative > 0:
            high = length
        else:
            low = length
        if high - low <= 1e-3 * high:
            break
        length = (low + high) / 2
    return high
