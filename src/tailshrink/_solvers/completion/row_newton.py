"""Newton's method for one ridge regression a row, with Huber's loss and a ridge of 1.

The Hessian is the identity plus a term for each inlier or, equally, the diagonal Hessian of a
full row less a term for each other column. Whichever list is shorter is used, and if it is shorter
than the rank, Woodbury's identity brings the system down to its length.
"""

import numpy as np

from ..._jit import clip, kernel, kernel_if_large
from ..._types import Array
from . import plain
from .kernels import gather, predict
from .lanes import LANES, load, multiply_add, repeat, store

# The first and the last step. Step 0 is least squares, which a close start has no need of.
FROM_ZERO, FROM_NEARBY = (0, 200), (1, 3)
_1, _2, _3 = (np.uint64(step) for step in (1, 2, 3))


@kernel_if_large(plain.fit_rows)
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
    """Fill `coefs`; `targets` become residuals. `full` is the Hessian of a row seen in full."""
    width, longest, worst = design.shape[1], len(design), 0.0
    for row in range(len(coefs)):
        longest = max(longest, starts[row + 1] - starts[row])
    for k in range(width):
        worst = max(worst, full[k])
    step, spare, system = np.empty((1, width)), np.empty((1, width)), np.empty((width, width))
    moves, members, edges = np.empty(longest), np.empty(longest, np.int32), np.zeros(2, np.int64)
    for row in range(len(coefs)):
        own, residuals = cols[starts[row] : starts[row + 1]], targets[starts[row] : starts[row + 1]]
        landings = 3 if worst > plain.ILL_CONDITIONED else 1
        for n_step in range(steps[0], steps[1]):
            limit = tau if n_step else first_tau
            for k in range(width):
                step[0, k] = -coefs[row, k]
            for t in range(own.size):
                moves[t] = clip(residuals[t], limit)
            edges[1] = own.size
            gather(edges, own, moves, design, step)
            count, sign = _list_members(own, residuals, tau if n_step else np.inf, design, members)
            _solve_newton(members[:count], sign, design, full, step, spare, system, moves, edges)
            edges[1] = own.size
            predict(edges, own, step, design, moves)
            length, landed = 1.0, np.isinf(tau)
            if n_step:
                length, landed = _line_search(residuals, moves, tau, coefs[row], step[0])
            for k in range(width):
                coefs[row, k] += length * step[0, k]
            for t in range(own.size):
                residuals[t] -= length * moves[t]
            landings -= landed
            if landings == 0:
                break


@kernel
def _list_members(
    cols: Array, residuals: Array, tau: float, design: Array, members: Array
) -> tuple[int, float]:
    """List the inliers, with sign 1, or if that is shorter all other columns, with sign -1."""
    n_cols, inliers = len(design), 0
    for t in range(cols.size):
        inliers += abs(residuals[t]) <= tau
    count = 0
    if 2 * inliers > n_cols:
        for col in range(n_cols):
            members[col] = 1
        for t in range(cols.size):
            members[cols[t]] &= abs(residuals[t]) > tau
        for col in range(n_cols):
            absent, members[count] = members[col], col
            count += absent
        if count + inliers == n_cols:  # Otherwise a cell repeats.
            return count, -1.0
    count = 0
    for t in range(cols.size):
        members[count] = cols[t]
        count += abs(residuals[t]) <= tau
    return count, 1.0


@kernel
def _solve_newton(
    members: Array,
    sign: float,
    design: Array,
    full: Array,
    step: Array,
    spare: Array,
    system: Array,
    weights: Array,
    edges: Array,
) -> None:
    """Multiply `step` by the inverse Hessian; the arrays after it are scratch."""
    width, count = design.shape[1], members.size
    if count >= width:
        # Four rows of the upper triangle at a time, whose sums stay in registers.
        for k in range(0, width, 4):
            for first in range(k - k % LANES, width, LANES):
                s0 = s1 = s2 = s3 = repeat(system, 0)
                for t in range(count):
                    col = np.uint32(members[t])
                    own, at = load(design, col, first), np.uint64(k)
                    s0 = multiply_add(repeat(system, design[col, at]), own, s0)
                    s1 = multiply_add(repeat(system, design[col, at + _1]), own, s1)
                    s2 = multiply_add(repeat(system, design[col, at + _2]), own, s2)
                    s3 = multiply_add(repeat(system, design[col, at + _3]), own, s3)
                signs, zero = repeat(system, sign), repeat(system, 0)
                store(system, k, first, multiply_add(signs, s0, zero))
                store(system, k + 1, first, multiply_add(signs, s1, zero))
                store(system, k + 2, first, multiply_add(signs, s2, zero))
                store(system, k + 3, first, multiply_add(signs, s3, zero))
        for k in range(width):
            system[k, k] += full[k] if sign < 0 else 1.0
        _eliminate(system, step[0], width)
        return
    for t in range(count):
        for k in range(width):
            spare[0, k] = -design[members[t], k] / full[k] if sign < 0 else design[members[t], k]
        edges[1] = count - t
        predict(edges, members[t:], spare, design, system[t, t:])
        system[t, t] += 1.0
    edges[1] = count
    for k in range(width):
        spare[0, k] = step[0, k] / full[k] if sign < 0 else -step[0, k]
    predict(edges, members, spare, design, weights)
    _eliminate(system, weights, count)
    gather(edges, members, weights, design, step)
    for k in range(width if sign < 0 else 0):
        step[0, k] /= full[k]


@kernel
def _eliminate(system: Array, vector: Array, size: int) -> None:
    """Solve in place a positive definite system, of which the upper triangle is read."""
    for i in range(size):
        # What lies outside the triangle is swept along, and must not be slow or infinite.
        for j in range(i - i % LANES, i):
            system[i, j] = 0.0
        for j in range(size, size + -size % LANES):
            system[i, j] = 0.0
    for i in range(size):
        inverse = 1 / max(system[i, i], 1e-16)
        for j in range(i + 1, size):
            factor = -system[i, j] * inverse
            vector[j] += factor * vector[i]
            scale, k = repeat(system, factor), j - j % LANES
            while k < size:
                store(system, j, k, multiply_add(scale, load(system, i, k), load(system, j, k)))
                k += LANES
        system[i, i] = inverse
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        for j in range(np.uint64(i + 1), np.uint64(size)):
            rest -= system[i, j] * vector[j]
        vector[i] = rest * system[i, i]


@kernel
def _line_search(
    residuals: Array, moves: Array, tau: float, coef: Array, step: Array
) -> tuple[float, bool]:
    """Return the best length up to 1, and whether that lands on the minimiser."""
    crossings = 0
    for t in range(residuals.size):
        before, after = residuals[t], residuals[t] - moves[t]
        crossings += ((before > tau) != (after > tau)) | ((before < -tau) != (after < -tau))
    slope = curvature = size = 0.0
    for k in range(step.size):
        slope += coef[k] * step[k]
        curvature += step[k] * step[k]
        size += coef[k] * coef[k]
    if crossings == 0 or curvature <= 1e-24 * size:
        return 1.0, True
    low, high, length = 0.0, 1.0, 1.0
    while high - low > 1e-2 * high and high > 1e-30:
        derivative = slope + length * curvature
        for t in range(residuals.size):
            derivative -= moves[t] * clip(residuals[t] - length * moves[t], tau)
        low, high = (low, length) if derivative > 0 else (length, high)
        length = (low + high) / 2
    return high, False
