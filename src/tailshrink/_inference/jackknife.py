"""Each row's residual as it would be in a fit without its cluster."""

import numpy as np

from .._jit import kernel
from .._types import Array

ALONE = 1e-9  # One less a leverage at which no other cluster can check the fit.
_LARGEST_SMALL = 64  # Rows of a cluster.

Alone = tuple[Array, Array]  # A cluster's rows, and the directions that it alone determines.


def left_out(scores: Array, hat: tuple[Array, Array], clusters: Array) -> tuple[Array, list[Alone]]:
    """Return the scores, and whatever one cluster determines alone.

    The two tables of `hat` together are an orthonormal basis of the fit.
    """
    order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters)
    ends, inflated, alone = np.cumsum(sizes), np.empty(scores.size), list[Alone]()
    first, second = map(np.ascontiguousarray, hat)
    is_done = np.empty(ends.size, bool)
    _small_clusters(first, second, scores, order, ends, inflated, is_done)
    for cluster in np.flatnonzero(~is_done):
        rows = order[ends[cluster] - sizes[cluster] : ends[cluster]]
        directions, roots, _ = np.linalg.svd(np.hstack([h[rows] for h in hat]), full_matrices=False)
        is_alone = 1 - roots**2 < ALONE
        gains = roots**2 / np.where(is_alone, np.inf, 1 - roots**2)
        inflated[rows] = scores[rows] + directions @ (gains * (scores[rows] @ directions))
        alone += [(rows, directions[:, is_alone])] * bool(is_alone.any())
    return inflated, alone


@kernel
def _small_clusters(
    first: Array,
    second: Array,
    scores: Array,
    order: Array,
    ends: Array,
    out: Array,
    is_done: Array,
) -> None:
    """Solve (I - H) x = scores by Cholesky in each small cluster, unless that is singular."""
    factor = np.empty((_LARGEST_SMALL, _LARGEST_SMALL))
    for cluster in range(ends.size):
        rows = order[ends[cluster - 1] if cluster else 0 : ends[cluster]]
        is_done[cluster] = rows.size <= _LARGEST_SMALL
        for i in range(rows.size if is_done[cluster] else 0):
            value = scores[rows[i]]
            for j in range(i + 1):
                entry = 1.0 if i == j else 0.0
                for k in range(first.shape[1]):
                    entry -= first[rows[i], k] * first[rows[j], k]
                for k in range(second.shape[1]):
                    entry -= second[rows[i], k] * second[rows[j], k]
                for k in range(j):
                    entry -= factor[i, k] * factor[j, k]
                if j < i:
                    factor[i, j] = entry / factor[j, j]
                    value -= factor[i, j] * out[rows[j]]
            if entry < 1e3 * ALONE:
                is_done[cluster] = False
                break
            factor[i, i] = np.sqrt(entry)
            out[rows[i]] = value / factor[i, i]
        for i in range(rows.size - 1 if is_done[cluster] else -1, -1, -1):
            for j in range(i + 1, rows.size):
                out[rows[i]] -= factor[j, i] * out[rows[j]]
            out[rows[i]] /= factor[i, i]
