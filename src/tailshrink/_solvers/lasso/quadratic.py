"""The lasso on a Gram matrix: coordinate descent finds the signs, Newton's method the values.

Descent alone crawls when the support is nearly as large as the sample. The Cholesky factor of
the support is kept between calls and updated, so along a path a Newton step costs a few sweeps.
"""

from contextlib import suppress

import numpy as np

from ..._jit import kernel
from ..._types import Array
from .penalty import PenaltyLevels, lasso_gap, proximal

# Keeps the factor of a singular support finite. The step along the null direction is then long,
# and ends where a coefficient reaches zero.
_RIDGE = 1e-10
_WORK_PER_CALL = 3e8  # Kernels return this often, to let Ctrl-C through.


class Factor:
    """The lower Cholesky factor of the Gram matrix on `members[:size]`."""

    def __init__(self) -> None:
        self.lower, self.members = np.empty((0, 0)), np.empty(0, np.int64)
        self.size, self.l2 = 0, 0.0

    @classmethod
    def of_support(cls, gram: Array, coef: Array, levels: PenaltyLevels) -> "Factor":
        """Factor a whole support at once, which LAPACK does far faster than updates would."""
        factor, support = cls(), np.flatnonzero(coef * gram.diagonal())
        factor.prepare(len(gram), levels.l2)
        block = gram[support].take(support, axis=1)
        ridge = _RIDGE * block.diagonal() + levels.l2 * levels.weights[support]
        block.flat[:: support.size + 1] += ridge
        with suppress(np.linalg.LinAlgError):  # Updates cope with what rounding made indefinite.
            factor.lower[: support.size, : support.size] = np.linalg.cholesky(block)
            factor.members[: support.size], factor.size = support, support.size
        return factor

    def prepare(self, capacity: int, l2: float) -> None:
        if l2 != self.l2:
            self.size, self.l2 = 0, l2
        if capacity > self.members.size:
            lower, members = np.empty((capacity, capacity)), np.empty(capacity, np.int64)
            used = slice(self.size)
            lower[used, used], members[used] = self.lower[used, used], self.members[used]
            self.lower, self.members = lower, members


def minimise_quadratic(
    gram: Array,
    cross: Array,
    squares: float,
    coef: Array,
    levels: PenaltyLevels,
    goal: float,
    max_sweeps: int,
    factor: Factor,
) -> int:
    """Lower ``w @ gram @ w / 2 - cross @ w + penalty`` in place; return the sweeps used.

    `gram` may have spare rows and columns. `squares` is the mean square of the response.
    """
    factor.prepare(len(gram), levels.l2)
    sweeps, at_once = 0, int(max(8, _WORK_PER_CALL // max(coef.size, 1) ** 2))
    while sweeps < max_sweeps:
        allowed = min(at_once, max_sweeps - sweeps)
        state = factor.lower, factor.members, factor.size
        used, factor.size, done = minimise_on_gram(
            gram, cross, squares, coef, levels, goal, allowed, *state
        )
        sweeps += used
        if done:
            break
    return sweeps


@kernel
def minimise_on_gram(
    gram: Array,
    cross: Array,
    squares: float,
    coef: Array,
    levels: PenaltyLevels,
    goal: float,
    max_sweeps: int,
    lower: Array,
    members: Array,
    size: int,
) -> tuple[int, int, bool]:
    m = coef.size
    score, diagonal, step = np.empty(m), np.empty(m), np.empty(m)
    is_member = np.empty(m)
    for j in range(m):
        diagonal[j] = gram[j, j]
    _refresh(gram, cross, coef, score)
    since_newton, stalls, best = 0, 0, np.inf
    for sweep in range(1, max_sweeps + 1):
        _sweep(gram, diagonal, levels, coef, score)
        since_newton += 1
        support, changes = _compare(coef, members, size, is_member)
        # Each change to the factor costs about support / m sweeps; wait until a share is spent.
        if sweep < max_sweeps and 8 * since_newton * m >= changes * support:
            size = _newton(gram, levels, score, coef, lower, members, size, is_member, step)
            _refresh(gram, cross, coef, score)
            since_newton = 0
        residual_squares = squares - _dot(coef, cross, m) - _dot(coef, score, m)
        gap = lasso_gap(score, coef, diagonal, levels, max(residual_squares, 0.0), 0.0)
        if gap < best:
            best, stalls = gap, 0
        elif since_newton == 0 and changes == 0:  # Only rounding error is left.
            stalls += 1
        if gap <= goal or stalls > 3:
            return sweep, size, True
    return max_sweeps, size, False


@kernel
def _dot(a: Array, b: Array, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += a[i] * b[i]
    return total


@kernel
def _subtract(out: Array, factor: float, row: Array, length: int) -> None:
    for i in range(length):
        out[i] -= factor * row[i]


@kernel
def _refresh(gram: Array, cross: Array, coef: Array, score: Array) -> None:
    for j in range(coef.size):
        score[j] = cross[j]
    for j in range(coef.size):
        if coef[j] != 0:
            _subtract(score, coef[j], gram[j], coef.size)


@kernel
def _sweep(gram: Array, diagonal: Array, levels: PenaltyLevels, coef: Array, score: Array) -> None:
    for j in range(coef.size):
        if diagonal[j] > 0:
            l1, l2 = levels.l1 * levels.weights[j], levels.l2 * levels.weights[j]
            new = proximal(score[j] + diagonal[j] * coef[j], diagonal[j], l1, l2, levels.positive)
            if new != coef[j]:
                _subtract(score, new - coef[j], gram[j], coef.size)
                coef[j] = new


@kernel
def _compare(coef: Array, members: Array, size: int, is_member: Array) -> tuple[int, int]:
    """Return the size of the support, and in how many features the factor differs from it."""
    for j in range(coef.size):
        is_member[j] = 0
    for k in range(size):
        is_member[members[k]] = 1
    support = changes = 0
    for j in range(coef.size):
        support += coef[j] != 0
        changes += (coef[j] != 0) != (is_member[j] != 0)
    return support, changes


@kernel
def _newton(
    gram: Array,
    levels: PenaltyLevels,
    score: Array,
    coef: Array,
    lower: Array,
    members: Array,
    size: int,
    is_member: Array,
    step: Array,
) -> int:
    """Minimise over the support with its signs fixed, dropping each feature that reaches zero."""
    for k in range(size - 1, -1, -1):
        if coef[members[k]] == 0:
            size = _remove(lower, members, size, k)
    for j in range(coef.size):
        if coef[j] != 0 and is_member[j] == 0:
            size = _append(gram[j], j, levels.l2 * levels.weights[j], lower, members, size)
    for k in range(size):  # From here on `score` holds what the penalty does not yet balance.
        j = members[k]
        score[j] -= levels.weights[j] * (levels.l1 * np.sign(coef[j]) + levels.l2 * coef[j])
    while size > 0:
        for k in range(size):
            step[k] = (score[members[k]] - _dot(lower[k], step, k)) / lower[k, k]
        for k in range(size - 1, -1, -1):
            step[k] /= lower[k, k]
            _subtract(step, step[k], lower[k], k)
        length, blocker = 1.0, -1
        for k in range(size):
            j = members[k]
            has_kink = levels.positive or levels.l1 * levels.weights[j] > 0
            if has_kink and coef[j] * (coef[j] + length * step[k]) < 0:
                length, blocker = -coef[j] / step[k], k
        for k in range(size):
            coef[members[k]] += length * step[k]
            score[members[k]] *= 1 - length
        if blocker < 0:
            break
        coef[members[blocker]] = 0.0
        size = _remove(lower, members, size, blocker)
    return size


@kernel
def _append(row: Array, j: int, l2: float, lower: Array, members: Array, size: int) -> int:
    new = lower[size]
    for k in range(size):
        new[k] = (row[members[k]] - _dot(lower[k], new, k)) / lower[k, k]
    new[size] = np.sqrt(max(row[j] + l2 - _dot(new, new, size), 0.0) + _RIDGE * row[j])
    members[size] = j
    return size + 1


@kernel
def _remove(lower: Array, members: Array, size: int, position: int) -> int:
    """Delete one row of the factor, and rotate the rows below it back to a triangle."""
    cosine, sine = np.empty(size), np.empty(size)
    for k in range(position, size - 1):
        members[k] = members[k + 1]
        source, row = lower[k + 1], lower[k]
        for i in range(position):
            row[i] = source[i]
        carried = source[position]
        for i in range(position, k):
            following = source[i + 1]
            row[i] = cosine[i] * carried + sine[i] * following
            carried = cosine[i] * following - sine[i] * carried
        row[k] = np.sqrt(carried**2 + source[k + 1] ** 2)
        cosine[k], sine[k] = carried / row[k], source[k + 1] / row[k]
    return size - 1
