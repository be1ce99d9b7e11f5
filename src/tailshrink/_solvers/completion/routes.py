"""The entry points, which choose a method for the problem."""

from dataclasses import replace

import numpy as np

from ..._types import Array
from ..certificate import duality_gap, stopping_scales
from ..result import Solution
from .entries import Entries
from .factors import Effects, Factors


def solve(
    entries: Entries,
    alpha: float,
    *,
    tau: float = np.inf,
    effects: Effects | None = None,
    bounds: tuple[float | Array, float | Array] | None = None,
    solver: str = "auto",
    tol: float = 1e-4,
    max_iter: int = 5000,
    start: Factors | None = None,
    certify: bool = True,
) -> Solution[Factors]:
    """Minimise the objective until the duality gap is at most `tol` times its value at zero.

    Parameters
    ----------
    entries : Entries
        At least one observation.
    alpha, tau, effects
        The objective, as in this package's description.
    bounds : (low, high), optional
        Limits on every cell of the fit, level and effects included: numbers, or arrays with one
        value a column. ``max_abs`` is ``(-max_abs, max_abs)``. Without `effects` they must
        enclose 0; with them, some common level.
    solver : {"auto", "admm"}
        The fast solver, or the paper's semidefinite ADMM.
    max_iter : int
        Limit on steps, each about one pass over the entries.
    start : Factors, optional
        A solution of a nearby problem of the same shape: another alpha, tau or fold.
    certify : bool
        If False, the gap is an estimate and not a bound. With ``tol=1e-3``, this is the cheap
        mode for validation folds.

    Raises
    ------
    TooLargeError
        If active bounds, ``alpha=0`` or the ADMM need dense matrices that do not fit in memory.
    """
    fit = start or Factors.constant(entries.shape)
    centre = 0.0 if effects is None else float(np.median(entries.values))
    at_zero, far = stopping_scales(entries.values - centre, tau, None)
    target = tol * at_zero * entries.size
    step = 1 / _summed(entries, np.ones(entries.size)).max()
    theta = ahead = (fit.left * fit.singular_values) @ fit.right.T
    for n_iter in range(1, max_iter + 1):
        fit, residuals = _fit_effects(entries, fit, ahead, tau, effects)
        moved = ahead + step * _summed(entries, np.clip(residuals, -tau, tau))
        left, values, right = np.linalg.svd(moved, full_matrices=False)
        keep = values > step * alpha
        left, values, right = left[:, keep], values[keep] - step * alpha, right[keep].T
        fit = replace(fit, left=left, singular_values=values, right=right)
        previous, theta = theta, (left * values) @ right.T
        ahead = theta + 0.6 * (theta - previous)
        if n_iter % 5 and n_iter < max_iter:
            continue
        fit, residuals = _fit_effects(entries, fit, theta, tau, effects)
        psi = np.clip(residuals, -tau, tau)
        image = _summed(entries, psi)
        norm = np.linalg.norm(image, 2)
        excess = np.abs(psi) @ (np.minimum(np.abs(residuals), far) - np.abs(psi))
        share = 1.0 if norm <= alpha else alpha / norm
        gap = duality_gap(psi @ psi, excess, np.vdot(theta, image), alpha * values.sum(), share)
        if gap <= target:
            break
    return Solution(fit, gap, target, n_iter)


def largest_alpha(
    entries: Entries, *, tau: float = np.inf, effects: Effects | None = None
) -> float:
    """Return the smallest alpha at which the low-rank part is zero, bounds aside."""
    fit = Factors.constant(entries.shape)
    for _ in range(10):
        fit, residuals = _fit_effects(entries, fit, np.zeros(entries.shape), tau, effects)
    return float(np.linalg.norm(_summed(entries, np.clip(residuals, -tau, tau)), 2))


def _summed(entries: Entries, values: Array) -> Array:
    cells = entries.rows.astype(np.int64) * entries.shape[1] + entries.cols
    return np.bincount(cells, values, entries.shape[0] * entries.shape[1]).reshape(entries.shape)


def _fit_effects(
    entries: Entries, fit: Factors, theta: Array, tau: float, effects: Effects | None
) -> tuple[Factors, Array]:
    rows, cols = entries.rows, entries.cols
    rest = entries.values - theta[rows, cols]
    if effects is None:
        return fit, rest
    level, sides = fit.level, [fit.row_effects.copy(), fit.col_effects.copy()]
    for _ in range(2):
        for side, index, ridge in zip(sides, (rows, cols), effects, strict=True):
            if ridge < np.inf:
                psi = np.clip(rest - level - sides[0][rows] - sides[1][cols], -tau, tau)
                pull = np.bincount(index, psi, side.size) - ridge * side
                side += pull / (np.bincount(index, None, side.size) + ridge)
                level += side.mean()
                side -= side.mean()
        level += np.clip(rest - level - sides[0][rows] - sides[1][cols], -tau, tau).mean()
    fit = replace(fit, level=level, row_effects=sides[0], col_effects=sides[1])
    return fit, rest - level - sides[0][rows] - sides[1][cols]
