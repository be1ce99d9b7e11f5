"""`leave_one_out` for the few columns of a block, of which a wide table has thousands."""

import numpy as np

from ..._jit import kernel, small
from ..._types import Array
from ..gaussian import DensePrecision, leave_one_out


def cell_predictions(
    precision: Array, rows: Array, unexplained: Array | None = None
) -> tuple[Array, Array, Array, Array]:
    """Do as `leave_one_out`. With few gaps, NumPy is as quick and compiles nothing."""
    missing = np.isnan(rows)
    if np.count_nonzero(missing) * len(precision) <= small.MOST_ELEMENTS:
        return leave_one_out(DensePrecision(precision), rows, unexplained)
    missing, precision = np.ascontiguousarray(missing), np.ascontiguousarray(precision)
    filled = np.ascontiguousarray(np.where(missing, 0.0, rows))
    scores, variances = filled @ precision, np.empty(rows.shape)
    total = np.zeros(precision.shape) if unexplained is None else unexplained
    _condition(precision, missing, filled, scores, variances, total)
    distances = np.maximum(np.einsum("ij,ij->i", filled, scores), 0)
    return filled, filled - scores * variances, variances, distances


@kernel
def _condition(
    precision: Array,
    missing: Array,
    filled: Array,
    scores: Array,
    variances: Array,
    unexplained: Array,
) -> None:
    """Sweep the precision on each row's gaps, keeping only their rows of it and its diagonal."""
    n, p = missing.shape
    gaps, swept, left = np.empty(p, np.intp), np.empty((p, p)), np.empty(p)
    for i in range(n):
        count = 0
        for j in range(p):
            left[j] = precision[j, j]
            if missing[i, j]:
                gaps[count] = j
                for k in range(p):
                    swept[count, k] = precision[j, k]
                count += 1
        for a in range(count):
            gap = gaps[a]
            inverse = 1 / max(swept[a, gap], 1e-14 * precision[gap, gap])
            pull = scores[i, gap] * inverse
            for k in range(p):
                scores[i, k] -= pull * swept[a, k]
                left[k] -= swept[a, k] * swept[a, k] * inverse
                swept[a, k] *= inverse
            for b in range(count):
                if b != a:
                    tie = swept[b, gap]
                    for k in range(p):
                        swept[b, k] -= tie * swept[a, k]
                    swept[b, gap] = tie * inverse
            scores[i, gap], swept[a, gap] = pull, -inverse
        for j in range(p):
            variances[i, j] = 1 / max(left[j], 1e-14 * precision[j, j])
        # The swept block is now minus the covariance of the gaps.
        for a in range(count):
            gap = gaps[a]
            filled[i, gap], scores[i, gap] = -scores[i, gap], 0.0
            variances[i, gap] = max(-swept[a, gap], 0.0)
            for b in range(count):
                unexplained[gap, gaps[b]] -= swept[a, gaps[b]]
