"""Newton's method for the Huber lasso on a few dense features, a stretch of a path at a time.

The loss is quadratic until a residual crosses tau. So it is expanded around an anchor, and the rows
are read again only when a fit lies too far from there for the expansion to hold. Sums are not
divided by the number of rows, and the intercept is the last coefficient.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import clip, kernel
from ..._types import Array
from ..products import add_rows, dot_rows
from .column_kernels import loss_change
from .penalty import PenaltyLevels
from .pruning import prune
from .quadratic import minimise_on_gram

_ERROR = 0.01  # What an expansion may add to a fit's squared error, as a share of it.
_MOST_STEPS, _MOST_HALVINGS, _MOST_SWEEPS = 40, 20, 200
_BLOCK_ROWS = 128
_EXCLUDED = 1e100  # A penalty weight that keeps a feature out.
# Rows beyond tau lend this share of the curvature that would bound their loss, since inliers alone
# may be too few to pin the fit down.
_DAMPING = 0.02


class WeightedRows(NamedTuple):
    columns: Array  # A feature a row.
    counts: Array
    tau: float
    fit_intercept: bool
    reaches: Array  # Each feature's mean fourth power over its mean square.
    mean_squares: (
        Array  # Each feature's mean square in all the data, which sets its rounding error.
    )


class Anchor(NamedTuple):
    """A point, and the loss's second-order expansion there. Kernels move it in place."""

    coef: Array
    residuals: Array
    held: Array  # The weight that each row has in `gram`.
    gram: Array
    score: Array  # The negative gradient, followed by the sum of the clipped residuals' squares.


@kernel
def follow_stretch(
    rows: WeightedRows,
    unit: PenaltyLevels,
    alphas: Array,
    most_refitted: int,
    anchors: tuple[Anchor, Anchor],
    fits: Array,
) -> None:
    """Write to ``fits[1:]`` each alpha's minimiser, its refit, and that refit pruned.

    ``fits[0]`` holds the three at the alpha before. The second anchor follows the refits.
    """
    p, n_rows = len(rows.columns), 0.0
    for count in rows.counts:
        n_rows += count
    gram, barred = np.empty((p, p)), np.empty(p)
    free = PenaltyLevels(barred, 1.0, 0.0, False)
    for step in range(alphas.size):
        before, now, alpha = fits[step], fits[step + 1], alphas[step] * n_rows
        plain, full, pruned = now[0], now[1], now[2]
        _copy(before[0], plain)
        levels = PenaltyLevels(unit.weights, alpha * unit.l1, alpha * unit.l2, unit.positive)
        _settle(rows, anchors[0], levels, plain, gram)
        n_used = 0
        for j in range(p):
            n_used += plain[j] != 0
        is_known = n_used <= most_refitted and _same_support(plain, before[1])
        _copy(before[1] if is_known else plain, full)
        _copy(before[2] if is_known else plain, pruned)
        for turn in range(0 if is_known or not 0 < n_used <= most_refitted else p + 1):
            for j in range(p):
                barred[j] = _EXCLUDED if pruned[j] == 0 else 0.0
            dispersion = _settle(rows, anchors[1], free, pruned, gram)
            if turn == 0:
                _copy(pruned, full)
            _pack(gram, pruned)
            if not prune(gram, pruned[:p], dispersion * n_rows, unit.weights, n_rows):
                break
            if _same_support(pruned, before[2]):
                _copy(before[2], pruned)
                break


@kernel
def _copy(source: Array, out: Array) -> None:
    for j in range(out.size):  # A loop compiles many times faster than assignment to a slice.
        out[j] = source[j]


@kernel
def _same_support(one: Array, other: Array) -> bool:
    """Say whether two fits use the same features, and at least one."""
    n_shared = n_used = 0
    for j in range(one.size - 1):
        n_shared += (one[j] != 0) & (other[j] != 0)
        n_used += (one[j] != 0) | (other[j] != 0)
    return n_shared == n_used > 0


@kernel
def _pack(gram: Array, coef: Array) -> None:
    """Move the rows and columns of the support to the front."""
    a = 0
    for i in range(len(gram)):
        if coef[i] != 0:
            b = 0
            for j in range(len(gram)):
                if coef[j] != 0:
                    gram[a, b], b = gram[i, j], b + 1
            a += 1


@kernel
def _settle(
    rows: WeightedRows, at: Anchor, levels: PenaltyLevels, coef: Array, gram: Array
) -> float:
    """Minimise in place; leave the centred curvature in `gram`, and return the dispersion."""
    p = len(gram)
    cross, mean, step = np.empty(p), np.empty(p), np.empty(p + 1)
    lower, members = np.empty((p, p)), np.empty(p, np.int64)
    dispersion = 0.0
    for _ in range(_MOST_STEPS):
        mass, squares = at.gram[p, p], at.score[p + 1]
        whole = squares + _centre(rows, at, gram, cross, mean)
        goal, slopes = 1e-13 * whole, coef[:p]
        minimise_on_gram(gram, cross, whole, slopes, levels, goal, _MOST_SWEEPS, lower, members, 0)
        step[p] = at.score[p] / mass if rows.fit_intercept else 0.0
        error = (p + 1) * squares / mass
        for j in range(p):
            if coef[j] != 0 and gram[j, j] > 0:  # The penalty's bias is error too.
                error += (levels.l1 * levels.weights[j]) ** 2 / gram[j, j]
            step[j] = coef[j] - at.coef[j]
            step[p] -= mean[j] * step[j]
        coef[p] = at.coef[p] + step[p]
        length = moved = gained = 0.0
        for i in range(p + 1):
            length += step[i] ** 2 * rows.reaches[i]
            gained += step[i] * at.score[i]
            for j in range(p + 1):
                moved += step[i] * at.gram[i, j] * step[j]
        dispersion = max(squares - gained, 1e-15 * squares) / mass
        # The curvature errs by about the share of tau by which the rows that count have moved.
        doubt = min((length + 3 * moved / mass) / (2 * rows.tau) ** 2, 1.0)
        if moved * doubt <= _ERROR * error:
            return dispersion
        if not advance(rows, at, levels, step, _MOST_HALVINGS):
            break
        expand(rows, at)
    _copy(at.coef, coef)
    return dispersion


@kernel
def _centre(rows: WeightedRows, at: Anchor, gram: Array, cross: Array, mean: Array) -> float:
    """Write the expansion as least squares with no intercept; return what the anchor explains."""
    p = len(gram)
    mass, explained = at.gram[p, p], 0.0
    for j in range(p):
        mean[j] = at.gram[p, j] / mass if rows.fit_intercept else 0.0
        # A column that is constant within a fold leaves only rounding error.
        cross[j] = at.gram[j, j] / mass - mean[j] ** 2 > 1e-12 * rows.mean_squares[j]
    for i in range(p):
        for j in range(p):
            gram[i, j] = (at.gram[i, j] - mass * mean[i] * mean[j]) * cross[i] * cross[j]
    for i in range(p):
        score, fitted = (at.score[i] - mean[i] * at.score[p]) * cross[i], 0.0
        for j in range(p):
            fitted += gram[i, j] * at.coef[j]
        cross[i] = score + fitted
        explained += at.coef[i] * (2 * score + fitted)
    return max(explained, 0.0)


@kernel
def advance(
    rows: WeightedRows, at: Anchor, levels: PenaltyLevels, step: Array, halvings: int
) -> bool:
    """Move by the longest of 1, 1/2, ... times `step` that lowers the objective, if one does."""
    p, move, length = len(rows.columns), np.empty(rows.counts.size), 1.0
    used, factors, k = np.empty(p, np.int64), np.empty(p), 0
    for j in range(p):
        if step[j] != 0:
            used[k], factors[k], k = j, -step[j], k + 1
    for i in range(move.size):
        move[i] = -step[p]
    add_rows(rows.columns, used[:k], factors[:k], move)
    for _ in range(halvings + 1):
        change = loss_change(at.residuals, move, length, rows.counts, rows.tau)
        for j in range(p):
            old, new = abs(at.coef[j]), abs(at.coef[j] + length * step[j])
            change += levels.weights[j] * (new - old) * (levels.l1 + levels.l2 * (new + old) / 2)
        if change < 0:
            for j in range(p + 1):
                at.coef[j] += length * step[j]
            for i in range(move.size):
                at.residuals[i] += length * move[i]
            return True
        length /= 2
    return False


@kernel
def expand(rows: WeightedRows, at: Anchor) -> None:
    """Renew the gradient, and correct the curvature for the rows whose part in it has changed."""
    (p, n), counts, residuals, held = rows.columns.shape, rows.counts, at.residuals, at.held
    scores, shares, tau, total, squares = np.empty(n), np.empty(n), rows.tau, 0.0, 0.0
    n_changed = n_used = 0
    for i in range(n):
        clipped, size = clip(residuals[i], tau), abs(residuals[i])
        scores[i] = counts[i] * clipped
        total += scores[i]
        squares += scores[i] * clipped
        share = counts[i] * _DAMPING * tau / size
        share = held[i] if (share < 2 * held[i]) & (held[i] < 2 * share) else share
        shares[i] = counts[i] if size <= tau else share
        n_changed += shares[i] != held[i]
        n_used += counts[i] > 0
    features = np.empty(p + 1, np.int64)
    for j in range(p + 1):
        features[j] = j
    dot_rows(rows.columns, features[:p], scores, at.score[:p])
    at.score[p], at.score[p + 1] = total, squares
    if 4 * n_changed > 3 * n_used:  # Subtracting so many would save little, and lose digits.
        for i in range(n):
            held[i] = 0.0
        for i in range(p + 1):
            for j in range(p + 1):
                at.gram[i, j] = 0.0
    changed, k = np.empty(n + 1, np.int64), 0
    for i in range(n):
        changed[k] = i
        k += shares[i] != held[i]
    for first in range(0, k, _BLOCK_ROWS):
        block = changed[first : min(first + _BLOCK_ROWS, k)]
        _add_to_gram(rows.columns, features, block, shares, at)


@kernel
def _add_to_gram(
    columns: Array, features: Array, changed: Array, shares: Array, at: Anchor
) -> None:
    p, k = len(columns), changed.size
    block, weighted = np.empty((p + 1, k)), np.empty((p + 1, k))
    for b in range(k):
        block[p, b], weighted[p, b] = 1.0, shares[changed[b]] - at.held[changed[b]]
        at.held[changed[b]] = shares[changed[b]]
    for j in range(p):
        for b in range(k):
            block[j, b] = columns[j, np.uint64(changed[b])]
        for b in range(k):
            weighted[j, b] = block[j, b] * weighted[p, b]
    product = np.empty(p + 1)
    for i in range(p + 1):
        dot_rows(block, features[: i + 1], weighted[i], product)
        at.gram[i, i] += product[i]
        for j in range(i):
            at.gram[i, j] += product[j]
            at.gram[j, i] += product[j]
