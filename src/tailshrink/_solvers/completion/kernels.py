"""The loops over entries sorted by row.

Each takes `starts` for a run of rows, and row-side arrays cut to the same run. Entries are taken
four at a time, which shares the loads of the row's factor and hides the latency of the sums.
"""

import numpy as np

from ..._jit import clip, kernel_if_large
from ..._types import Array
from . import plain
from .lanes import LANES, add, lane_sums, load, multiply_add, prefetch, repeat, store

# Unsigned indices spare every access the test for a negative one.
_1, _2, _3, _4 = (np.uint64(step) for step in (1, 2, 3, 4))
_AHEAD = np.uint64(16)  # How many entries early a column's factor is fetched.


@kernel_if_large(plain.predict)
def predict(starts: Array, cols: Array, left: Array, right: Array, out: Array) -> None:
    """Set `out`, counted from the first row's first entry, to ``left[row] @ right[col]``."""
    own_cols, e = cols[starts[0] :], np.uint64(0)
    for row in range(starts.size - 1):
        end = np.uint64(starts[row + 1] - starts[0])
        while e < end:
            # Past the end of the row, its last entry is computed again.
            e1, e2, e3 = min(e + _1, end - _1), min(e + _2, end - _1), min(e + _3, end - _1)
            c0, c1, c2, c3 = own_cols[e], own_cols[e1], own_cols[e2], own_cols[e3]
            prefetch(right, own_cols, e + _AHEAD)
            s0 = s1 = s2 = s3 = repeat(left, 0)
            k = 0
            while k < left.shape[1]:
                own = load(left, row, k)
                s0 = multiply_add(own, load(right, c0, k), s0)
                s1 = multiply_add(own, load(right, c1, k), s1)
                s2 = multiply_add(own, load(right, c2, k), s2)
                s3 = multiply_add(own, load(right, c3, k), s3)
                k += LANES
            out[e], out[e1], out[e2], out[e3] = lane_sums(s0, s1, s2, s3)
            e += _4
        e = end


@kernel_if_large(plain.gather)
def gather(starts: Array, cols: Array, weights: Array, right: Array, out: Array) -> None:
    """Add ``W @ right`` to `out`, where W holds `weights`, counted as in `predict`."""
    own_cols, e, zero = cols[starts[0] :], np.uint64(0), repeat(out, 0)
    for row in range(starts.size - 1):
        end = np.uint64(starts[row + 1] - starts[0])
        while e + _3 < end:
            c0, c1, c2, c3 = own_cols[e], own_cols[e + _1], own_cols[e + _2], own_cols[e + _3]
            w0, w1 = repeat(out, weights[e]), repeat(out, weights[e + _1])
            w2, w3 = repeat(out, weights[e + _2]), repeat(out, weights[e + _3])
            prefetch(right, own_cols, e + _AHEAD)
            k = 0
            while k < out.shape[1]:
                total = multiply_add(w0, load(right, c0, k), zero)
                total = multiply_add(w1, load(right, c1, k), total)
                total = multiply_add(w2, load(right, c2, k), total)
                total = multiply_add(w3, load(right, c3, k), total)
                store(out, row, k, add(total, load(out, row, k)))
                k += LANES
            e += _4
        while e < end:
            c0, w0, k = own_cols[e], repeat(out, weights[e]), 0
            while k < out.shape[1]:
                store(out, row, k, multiply_add(w0, load(right, c0, k), load(out, row, k)))
                k += LANES
            e += _1


@kernel_if_large(plain.scatter)
def scatter(starts: Array, cols: Array, weights: Array, left: Array, out: Array) -> None:
    """Add ``W.T @ left`` to `out`, where W holds `weights`, counted as in `predict`."""
    own_cols, e = cols[starts[0] :], np.uint64(0)
    for row in range(starts.size - 1):
        end = np.uint64(starts[row + 1] - starts[0])
        while e + _3 < end:
            c0, c1, c2, c3 = own_cols[e], own_cols[e + _1], own_cols[e + _2], own_cols[e + _3]
            w0, w1 = repeat(out, weights[e]), repeat(out, weights[e + _1])
            w2, w3 = repeat(out, weights[e + _2]), repeat(out, weights[e + _3])
            prefetch(out, own_cols, e + _AHEAD)
            k = 0
            while k < out.shape[1]:
                own = load(left, row, k)
                store(out, c0, k, multiply_add(w0, own, load(out, c0, k)))
                store(out, c1, k, multiply_add(w1, own, load(out, c1, k)))
                store(out, c2, k, multiply_add(w2, own, load(out, c2, k)))
                store(out, c3, k, multiply_add(w3, own, load(out, c3, k)))
                k += LANES
            e += _4
        while e < end:
            c0, w0, k = own_cols[e], repeat(out, weights[e]), 0
            while k < out.shape[1]:
                store(out, c0, k, multiply_add(w0, load(left, row, k), load(out, c0, k)))
                k += LANES
            e += _1


@kernel_if_large(plain.clip_residuals)
def clip_residuals(
    values: Array, fit: Array, level: float, tau: float, far: float, sums: Array
) -> None:
    """Turn `fit` into clipped residuals, and add to `sums` the first five fields of a `Score`."""
    loss = total = squares = excess = inliers = 0.0
    for entry in range(values.size):
        value, predicted = values[entry], fit[entry] + level
        residual = value - predicted
        psi = clip(residual, tau)
        # Huber's loss less a constant, which is all that the part of a value beyond `far` adds.
        near = clip(value, far)
        loss += psi * (near - predicted - 0.5 * psi)
        loss += (psi - clip(value, tau)) * (value - near)
        total += psi
        squares += psi * psi
        excess += psi * (clip(residual, far) - psi)
        inliers += psi == residual
        fit[entry] = psi
    sums[0] += loss
    sums[1] += total
    sums[2] += squares
    sums[3] += excess
    sums[4] += inliers


@kernel_if_large(plain.weigh_residuals)
def weigh_residuals(values: Array, fit: Array, level: float, tau: float) -> None:
    """Turn `fit` into the curvature of the parabola that lies just above each entry's loss."""
    for entry in range(values.size):
        size = abs(values[entry] - fit[entry] - level)
        fit[entry] = tau / size if size > tau else 1.0
