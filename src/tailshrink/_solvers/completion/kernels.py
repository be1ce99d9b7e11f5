"""The loops over entries sorted by row.

Each takes `starts` for a run of rows, and row-side arrays cut to the same run. Entries are taken
four at a time, which shares the loads of the row's factor and hides the latency of the sums.
"""

import numpy as np

from ..._jit import kernel
from ..._types import Array
from .lanes import LANES, lane_sum, load, multiply_add, repeat, store

# Rows are handled in batches of about this many entries: few enough that their column factors
# are still in cache when next needed, and enough for the loop over losses to run at full width.
BATCH = 256


@kernel
def predict(starts: Array, cols: Array, left: Array, right: Array, out: Array) -> None:
    """Set `out`, counted from the first row's first entry, to ``left[row] @ right[col]``."""
    for row in range(starts.size - 1):
        last = starts[row + 1] - 1
        for first in range(starts[row], last + 1, 4):
            # Past the end of the row, the last entry is computed again.
            e0, e1 = np.uint64(first), np.uint64(min(first + 1, last))
            e2, e3 = np.uint64(min(first + 2, last)), np.uint64(min(first + 3, last))
            c0, c1, c2, c3 = cols[e0], cols[e1], cols[e2], cols[e3]
            s0 = s1 = s2 = s3 = repeat(left, 0)
            k = 0
            while k < left.shape[1]:
                own = load(left, row, k)
                s0 = multiply_add(own, load(right, c0, k), s0)
                s1 = multiply_add(own, load(right, c1, k), s1)
                s2 = multiply_add(own, load(right, c2, k), s2)
                s3 = multiply_add(own, load(right, c3, k), s3)
                k += LANES
            base = np.uint64(starts[0])
            out[e0 - base], out[e1 - base] = lane_sum(s0), lane_sum(s1)
            out[e2 - base], out[e3 - base] = lane_sum(s2), lane_sum(s3)


@kernel
def gather(starts: Array, cols: Array, weights: Array, right: Array, out: Array) -> None:
    """Add ``W @ right`` to `out`, where W holds `weights`, counted as in `predict`."""
    base, zero = np.uint64(starts[0]), weights.dtype.type(0)
    for row in range(starts.size - 1):
        last = starts[row + 1] - 1
        for first in range(starts[row], last + 1, 4):
            e0, e1 = np.uint64(first), np.uint64(min(first + 1, last))
            e2, e3 = np.uint64(min(first + 2, last)), np.uint64(min(first + 3, last))
            c0, c1, c2, c3 = cols[e0], cols[e1], cols[e2], cols[e3]
            w0 = repeat(out, weights[e0 - base])
            w1 = repeat(out, weights[e1 - base] if e1 > e0 else zero)
            w2 = repeat(out, weights[e2 - base] if e2 > e1 else zero)
            w3 = repeat(out, weights[e3 - base] if e3 > e2 else zero)
            k = 0
            while k < out.shape[1]:
                total = multiply_add(w0, load(right, c0, k), load(out, row, k))
                total = multiply_add(w1, load(right, c1, k), total)
                total = multiply_add(w2, load(right, c2, k), total)
                store(out, row, k, multiply_add(w3, load(right, c3, k), total))
                k += LANES


@kernel
def scatter(starts: Array, cols: Array, weights: Array, left: Array, out: Array) -> None:
    """Add ``W.T @ left`` to `out`, where W holds `weights`, counted as in `predict`."""
    base, zero = np.uint64(starts[0]), weights.dtype.type(0)
    for row in range(starts.size - 1):
        last = starts[row + 1] - 1
        for first in range(starts[row], last + 1, 4):
            e0, e1 = np.uint64(first), np.uint64(min(first + 1, last))
            e2, e3 = np.uint64(min(first + 2, last)), np.uint64(min(first + 3, last))
            c0, c1, c2, c3 = cols[e0], cols[e1], cols[e2], cols[e3]
            w0 = repeat(out, weights[e0 - base])
            w1 = repeat(out, weights[e1 - base] if e1 > e0 else zero)
            w2 = repeat(out, weights[e2 - base] if e2 > e1 else zero)
            w3 = repeat(out, weights[e3 - base] if e3 > e2 else zero)
            k = 0
            while k < out.shape[1]:
                own = load(left, row, k)
                store(out, c0, k, multiply_add(w0, own, load(out, c0, k)))
                store(out, c1, k, multiply_add(w1, own, load(out, c1, k)))
                store(out, c2, k, multiply_add(w2, own, load(out, c2, k)))
                store(out, c3, k, multiply_add(w3, own, load(out, c3, k)))
                k += LANES


@kernel
def clip_residuals(
    values: Array, fit: Array, level: float, tau: float, far: float, sums: Array
) -> None:
    """Turn `fit` into clipped residuals, and add to `sums` the first five fields of a `Pull`."""
    loss = total = energy = excess = inliers = 0.0
    for entry in range(values.size):
        value, predicted = values[entry], fit[entry] + level
        residual = value - predicted
        psi = min(max(residual, -tau), tau)
        # Huber's loss less a constant, which is all that the part of a value beyond `far` adds.
        near = min(max(value, -far), far)
        loss += psi * (near - predicted - 0.5 * psi)
        loss += (psi - min(max(value, -tau), tau)) * (value - near)
        total += psi
        energy += psi * psi
        excess += psi * (min(max(residual, -far), far) - psi)
        inliers += psi == residual
        fit[entry] = psi
    sums[0] += loss
    sums[1] += total
    sums[2] += energy
    sums[3] += excess
    sums[4] += inliers


@kernel
def weigh_residuals(values: Array, fit: Array, level: float, tau: float) -> None:
    """Turn `fit` into the curvature of the parabola that lies just above each entry's loss."""
    for entry in range(values.size):
        size = abs(values[entry] - fit[entry] - level)
        fit[entry] = tau / size if size > tau else 1.0


@kernel
def batch_end(starts: Array, first: int) -> int:
    """Return the row after the last of the batch that begins at row `first`."""
    last = first + 1
    while last < starts.size - 1 and starts[last] - starts[first] < BATCH:
        last += 1
    return last


@kernel
def pull_rows(
    starts: Array,
    cols: Array,
    values: Array,
    left: Array,
    right: Array,
    level: float,
    tau: float,
    far: float,
    psi: Array,
    keep: bool,
    left_out: Array,
    right_out: Array,
    sums: Array,
) -> None:
    """Find the clipped residuals and both their products; `psi` is only scratch unless `keep`."""
    first = 0
    while first < starts.size - 1:
        last = batch_end(starts, first)
        edges, low, high = starts[first : last + 1], starts[first], starts[last]
        batch = psi[low:high] if keep else psi[: high - low]
        predict(edges, cols, left[first:last], right, batch)
        clip_residuals(values[low:high], batch, level, tau, far, sums)
        gather(edges, cols, batch, right, left_out[first:last])
        scatter(edges, cols, batch, left[first:last], right_out)
        first = last
