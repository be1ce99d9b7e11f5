"""The entry points, which choose a method for the problem."""

from dataclasses import replace

import numpy as np

from ..._memory import TooLargeError, format_bytes, require_memory
from ..._threads import borrowed_threads
from ..._types import Array
from ..certificate import huber_loss
from ..result import Solution
from .admm import SemidefiniteStep, solve_admm, threshold_step
from .box import Box
from .cells import CellGroups, decomposed
from .certify import score_at, settle_effects
from .entries import Entries
from .factored import solve_factored
from .factors import Effects, Factors
from .objective import Objective
from .spectrum import spectral_norm
from .table import solve_table, suits

# The dense methods hold about this many float64 matrices at once, LAPACK's workspace included.
_DENSE_COPIES = 16
# Beyond this many rows plus columns, each of the semidefinite ADMM's hundreds of steps takes
# minutes, even where memory suffices.
_LARGEST_SEMIDEFINITE = 6000
# A dense SVD of up to this many multiply-adds is quick enough to repeat hundreds of times.
_QUICK_SVD = 2e7
# How long a method may try before it hands over to the next.
_TABLE_STEPS, _FACTORED_STEPS = 150, 500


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
    rank: int | None = None,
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
        value a column. ``max_abs`` is ``(-max_abs, max_abs)``. They must be finite, with
        ``low < high``.
    solver : {"auto", "admm"}
        The fast solver, or the paper's semidefinite ADMM.
    max_iter : int
        Limit on steps, each about one pass over the entries.
    start : Factors, optional
        A solution of a nearby problem of the same shape: another alpha, tau or fold.
    rank : int, optional
        A guess of the rank, if there is no `start`. It only chooses the method.
    certify : bool
        If False, the gap only estimates the distance from the minimum. With ``tol=1e-3``,
        this is the cheap mode for validation folds.

    Raises
    ------
    TooLargeError
        If active bounds, ``alpha=0`` or the ADMM need dense matrices that do not fit in memory.
    """
    if solver not in ("auto", "admm"):
        raise ValueError(f"solver must be 'auto' or 'admm', got {solver!r}.")
    if solver == "admm":
        _refuse_large_semidefinite(entries.shape)
    objective = _objective(entries, alpha, tau, effects)
    box = None if bounds is None else Box(*bounds, entries.shape[1])
    tol = max(tol, float(np.finfo(float).eps))
    target = tol * objective.scales.at_zero
    fit = _starting_point(entries, objective, start if target > 0 else None)
    if target == 0:  # The level fits every value, so only the bounds can set a scale.
        if box is None or box.contains(fit):
            return Solution(fit, 0.0, target, 1)
        misses = fit.level - np.clip(fit.level, box.low, box.high)
        target = tol * entries.size * float(huber_loss(misses, tau).max())
    if alpha == 0:
        return _interpolate(entries, objective, box, target)
    if solver == "admm":
        return solve_admm(entries, objective, fit, box, SemidefiniteStep(fit), target, max_iter)
    with borrowed_threads():
        rank = rank if start is None else start.rank
        free = _solve_unbounded(entries, objective, fit, rank, target, max_iter, certify)
        if box is None or box.contains(free.coef):
            return free
    _require_dense(entries.shape, "Keeping every cell within max_abs", "Raise or drop max_abs.")
    bounded = solve_admm(entries, objective, free.coef, box, threshold_step, target, max_iter)
    return _after(free, bounded, max_iter)


def largest_alpha(
    entries: Entries, *, tau: float = np.inf, effects: Effects | None = None, tol: float = 1e-4
) -> float:
    """Return the smallest alpha at which the low-rank part is zero, bounds aside."""
    objective = _objective(entries, 0.0, tau, effects)
    if entries.shape[0] < entries.shape[1]:
        entries, objective = entries.transposed, objective.transposed()
    data, scales = entries.by_row, objective.scales
    with borrowed_threads():
        fit = Factors.constant(entries.shape, scales.centre)
        fit = settle_effects(data, objective, fit, 1e-8 * scales.at_zero)
        residuals = score_at(data, objective, fit, keep=True).residuals
        assert residuals is not None
        return spectral_norm(residuals, entries.shape[1], np.random.default_rng(0), tol)


def _objective(entries: Entries, alpha: float, tau: float, effects: Effects | None) -> Objective:
    if effects is not None and not min(effects) > 0:
        raise ValueError(f"The ridges on the effects must be positive, got {effects}.")
    return Objective(float(alpha), float(tau), effects, entries.scales(tau, effects is not None))


def _starting_point(entries: Entries, objective: Objective, start: Factors | None) -> Factors:
    """Return `start` without any part that this objective holds at zero."""
    blank = Factors.constant(entries.shape, objective.scales.centre)
    if start is None:
        return blank
    row_ridge, col_ridge = objective.ridges
    return replace(
        start,
        level=(blank if objective.effects is None else start).level,
        row_effects=(blank if row_ridge == np.inf else start).row_effects,
        col_effects=(blank if col_ridge == np.inf else start).col_effects,
    )


def _solve_unbounded(
    entries: Entries,
    objective: Objective,
    fit: Factors,
    rank: int | None,
    target: float,
    max_iter: int,
    certify: bool,
) -> Solution[Factors]:
    # Work on the column side is repeated by each thread and cubic in places, so keep it short.
    if entries.shape[0] < entries.shape[1]:
        flipped = entries.transposed, objective.transposed(), fit.transposed()
        solution = _solve_unbounded(*flipped, rank, target, max_iter, certify)
        return replace(solution, coef=solution.coef.transposed())
    best = Solution(fit, np.inf, target, 0)
    if suits(entries.shape, entries.size, rank) and entries.table is not None:
        # A margin spares the certificate a second try; float32 sets the floor.
        aim = max(target / 4 if certify else target, 1e-5 * objective.scales.at_zero)
        rough = solve_table(entries.table, objective, fit, aim, min(max_iter, _TABLE_STEPS))
        best = replace(rough, gap=np.inf if certify else rough.gap, target=target)
    # Entries that live on other machines offer only the factored solver's passes.
    small = entries.shape[0] * entries.shape[1] ** 2 <= _QUICK_SVD and isinstance(entries, Entries)
    if not best.converged:
        steps = min(max_iter - best.n_iter, _FACTORED_STEPS if small else max_iter)
        more = solve_factored(entries.by_row, objective, best.coef, target, steps, certify)
        best = _after(best, more, max_iter)
    if small and not best.converged and best.n_iter < max_iter:
        # Descent crawls when a tiny alpha lets the fit interpolate; splitting does not.
        steps = max_iter - best.n_iter
        more = solve_admm(entries, objective, best.coef, None, threshold_step, target, steps)
        best = _after(
            best, more if more.gap < best.gap else replace(best, n_iter=more.n_iter), max_iter
        )
    return best


def _after(earlier: Solution[Factors], later: Solution[Factors], most: int) -> Solution[Factors]:
    return replace(later, n_iter=min(earlier.n_iter + later.n_iter, most))


def _interpolate(
    entries: Entries, objective: Objective, box: Box | None, target: float
) -> Solution[Factors]:
    """Solve the problem without a penalty: each seen cell alone, and the level elsewhere."""
    _require_dense(entries.shape, "A fit with alpha=0", "Use a positive alpha.")
    cells, fit = CellGroups(entries), Factors.constant(entries.shape, objective.scales.centre)
    best = cells.nearest(fit.dense(), 0.0, objective.tau)
    if box is not None:
        best = np.clip(best, box.low, box.high)
    fit = decomposed(fit, best - fit.level)
    reached, least = (huber_loss(cells.residuals(m), objective.tau) for m in (fit.dense(), best))
    return Solution(fit, max(0.0, float(np.sum(reached - least))), target, 1)


def _require_dense(shape: tuple[int, int], what: str, way_out: str) -> None:
    what = f"{what} works on the whole {shape[0]:,} x {shape[1]:,} matrix, which"
    require_memory(8 * _DENSE_COPIES * shape[0] * shape[1], what, way_out)


def _refuse_large_semidefinite(shape: tuple[int, int]) -> None:
    side = sum(shape)
    n_bytes = 8 * _DENSE_COPIES * side**2 / 2
    what = f"solver='admm' on a {shape[0]:,} x {shape[1]:,} matrix"
    way_out = "Use solver='auto', which reaches the same fit."
    require_memory(n_bytes, what, way_out)
    if side > _LARGEST_SEMIDEFINITE:
        raise TooLargeError(
            f"{what} would decompose a {side:,} x {side:,} matrix at every step, in about "
            f"{format_bytes(n_bytes)} of memory; it takes at most {_LARGEST_SEMIDEFINITE:,} rows "
            f"plus columns. {way_out}"
        )
