"""The NumPy forms of this package's kernels, for problems too small to be worth compiling."""

import numpy as np
from scipy import sparse

from ..._types import Array

# Hessians with larger entries than this lose digits, which further steps win back.
ILL_CONDITIONED = 1e5


def count_rows(rows: Array, starts: Array) -> bool:
    starts[1:] = np.bincount(rows, minlength=starts.size - 1).cumsum()
    return bool((rows[1:] >= rows[:-1]).all())


def place(rows: Array, cols: Array, values: Array, *rest: Array) -> None:
    slots, new_cols, new_values, first, last = rest
    own = np.flatnonzero((first <= rows) & (rows < last))
    order, span = (
        own[rows[own].argsort(kind="stable")],
        slice(slots[first], slots[first] + own.size),
    )
    new_cols[span], new_values[span] = cols[order], values[order]
    slots += np.bincount(rows[own], minlength=slots.size)


def predict(starts: Array, cols: Array, left: Array, right: Array, out: Array) -> None:
    lefts, rights = left.repeat(np.diff(starts), axis=0), right[cols[starts[0] : starts[-1]]]
    out[: len(lefts)] = np.einsum("ij,ij->i", lefts, rights)


def gather(starts: Array, cols: Array, weights: Array, right: Array, out: Array) -> None:
    out += _matrix(starts, cols, weights, len(right)) @ right


def scatter(starts: Array, cols: Array, weights: Array, left: Array, out: Array) -> None:
    out += _matrix(starts, cols, weights, len(out)).T @ left


def _matrix(starts: Array, cols: Array, weights: Array, n_cols: int) -> sparse.csr_array:
    own = cols[starts[0] : starts[-1]]
    parts = weights[: own.size], own, (starts - starts[0]).astype(own.dtype)
    return sparse.csr_array(parts, (starts.size - 1, n_cols))


def clip_residuals(
    values: Array, fit: Array, level: float, tau: float, far: float, sums: Array
) -> None:
    predicted = fit.astype(np.float64) + level
    residuals, near = values - predicted, values.clip(-far, far)
    fit[:] = psi = residuals.clip(-tau, tau)
    loss = psi @ (near - predicted - 0.5 * psi) + (psi - values.clip(-tau, tau)) @ (values - near)
    excess = psi @ (residuals.clip(-far, far) - psi)
    sums += loss, psi.sum(), psi @ psi, excess, np.count_nonzero(psi == residuals)


def weigh_residuals(values: Array, fit: Array, level: float, tau: float) -> None:
    fit[:] = np.fmin(tau / np.abs(values - fit - level), 1.0)


def fit_at(left: Array, right: Array, *rest: Array) -> None:
    row_effects, col_effects, level, rows, cols, out = rest
    products = np.einsum("ij,ij->i", left.take(rows, axis=0), right.take(cols, axis=0))
    out[:] = row_effects.take(rows) + col_effects.take(cols) + level + products


def advance(old: Array, step: Array, units: Array, ridges: Array, new: Array) -> float:
    new[:] = old + units * step
    return float((ridges * new).astype(np.float64) @ new) / 2


def slopes(*arrays: Array) -> tuple[float, float, float]:
    scores, position, units, ridges, step, old, new, change = arrays
    slope = units * (ridges * position - scores)
    before, after, steepness = (
        float(each.sum(dtype=np.float64)) for each in (old * step, slope * step, slope * slope)
    )
    change[:], new[:] = slope - old, slope
    return before, after, steepness


def reflect(table: Array, iterate: Array, fit: Array, *rest: Array) -> None:
    share, limit, relaxation, image, step = rest
    move = fit - iterate
    score = ((table - fit - move) * share).clip(-limit, limit)
    step[:] = relaxation * np.where(table == table, move + score, move)
    image[:] = iterate + step


def fill_clipped(table: Array, fit: Array, psi: Array, tau: float, far: float) -> float:
    residuals = np.where(table == table, table - fit, 0).clip(-far, far)
    psi[:] = residuals.clip(-tau, tau)
    return float((psi * (residuals - psi)).sum(dtype=np.float64))


def fit_rows(
    starts: Array,
    cols: Array,
    targets: Array,
    design: Array,
    full: Array,
    tau: float,
    first_tau: float,
    steps: tuple[int, int],
    coefs: Array,
) -> None:
    """Take each step for all the rows at once."""
    used = np.flatnonzero(design.any(axis=0) | coefs.any(axis=0)).max(initial=0) + 1
    design, coefs = design[:, :used], coefs[:, :used]  # The rest is padding for the kernel.
    (n_rows, width), residuals = coefs.shape, targets[starts[0] : starts[-1]]
    rows = np.arange(n_rows).repeat(counts := starts[1:] - starts[:-1])
    landings = np.full(n_rows, 3 if full.max() > ILL_CONDITIONED else 1)
    own, identity = design.take(cols[starts[0] : starts[-1]], axis=0), np.eye(width)
    if n_rows > 1:
        squares = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
        weights = _matrix(starts, cols, residuals.copy(), len(design))
    for n_step in range(*steps):
        limit, going = tau if n_step else first_tau, landings > 0
        scores, is_in = (
            residuals.clip(-limit, limit),
            np.abs(residuals) <= (tau if n_step else np.inf),
        )
        if n_rows == 1:  # Making a sparse matrix would take longer than the fit.
            step = np.linalg.solve((own.T * is_in) @ own + identity, scores @ own - coefs[0])[None]
            moves = own @ step[0]
        else:
            weights.data = scores
            step = (weights @ design - coefs) * going[:, None]
            weights.data = 1.0 * is_in
            hessians = (weights @ squares)[going].reshape(-1, width, width) + identity
            step[going] = np.linalg.solve(hessians, step[going, :, None])[:, :, 0]
            moves = np.einsum("ij,ij->i", step.repeat(counts, axis=0), own)
        lengths, landed = np.ones(n_rows), np.full(n_rows, np.isinf(tau))
        if n_step:
            lengths, landed = _line_search(rows, residuals, moves, tau, coefs, step)
        coefs += lengths[:, None] * step
        residuals -= lengths[rows] * moves
        landings -= landed
        if landings.max() <= 0:
            break


def _line_search(
    rows: Array, residuals: Array, moves: Array, tau: float, coefs: Array, steps: Array
) -> tuple[Array, Array]:
    n_rows, after = len(coefs), residuals - moves
    crosses = ((residuals > tau) != (after > tau)) | ((residuals < -tau) != (after < -tau))
    if not crosses.any():
        return np.ones(n_rows), np.ones(n_rows, bool)
    slopes, curvatures = (coefs * steps).sum(axis=1), (steps * steps).sum(axis=1)
    landed = np.bincount(rows, crosses, n_rows) == 0
    landed |= curvatures <= 1e-24 * (coefs * coefs).sum(axis=1)
    own = np.flatnonzero(~landed[rows])
    rows, residuals, moves = rows[own], residuals[own], moves[own]
    low, high, lengths = 1.0 * landed, np.ones(n_rows), np.ones(n_rows)
    while (searching := (high - low > 1e-2 * high) & (high > 1e-30)).any():
        pulls = moves * (residuals - lengths[rows] * moves).clip(-tau, tau)
        rises = slopes + lengths * curvatures > np.bincount(rows, pulls, n_rows)
        low = np.where(searching & ~rises, lengths, low)
        high = np.where(searching & rises, lengths, high)
        lengths = (low + high) / 2
    return high, landed
