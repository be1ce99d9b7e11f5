"""Conditioning each row on its observed cells, through the precision matrix."""

import numpy as np

from .._jit import kernel
from .._types import Array

_PRIOR_CELLS = 5.0  # A row's variance leans towards 1 as if by this many more residuals.
_ROW_VARIANCE_STEPS = 3  # Each can raise it fourfold, which bounds what a wild row gets away with.


@kernel
def condition_rows(
    table: Array,
    precision: Array,
    cutoff: float,
    degrees: float,
    spreads: Array,
    weights: Array,
    unexplained: Array,
) -> None:
    """Clean each row in place, and add one triangle of its covariance to `unexplained`.

    A missing or doubted cell gets an unknown offset. Each extends a Cholesky factorisation, which
    keeps `pull / sqrt(stiffness)` equal to the standardised leave-one-out residuals.
    """
    p = table.shape[1]
    most = 2 * p
    factor, inverse = np.empty((most, p)), np.empty((most, most))
    cells, pivots, offsets = np.empty(most, np.int64), np.empty(most), np.empty(most)
    pull, stiffness, seen = np.empty(p), np.empty(p), np.empty(p)
    for i in range(table.shape[0]):
        row, size = table[i], 0
        for j in range(p):
            seen[j] = 1.0
            if np.isnan(row[j]):
                row[j], seen[j], cells[size] = 0.0, 0.0, j
                size += 1
        for j in range(p):
            total = 0.0
            for other in range(p):
                total += precision[j, other] * row[other]
            pull[j], stiffness[j] = total, precision[j, j]
        n_missing = size
        for k in range(most):
            trust = 0.0
            if k >= n_missing:
                cell, trust = _most_doubted(pull, stiffness, seen, cutoff)
                if cell < 0:
                    break
                cells[k], size = cell, k + 1
            pivots[k] = np.sqrt(stiffness[cells[k]] + trust)
            offsets[k] = pull[cells[k]] / pivots[k]
            _extend(factor, k, cells[k], pivots[k], offsets[k], precision, pull, stiffness)
        distance = 0.0
        for j in range(p):
            distance += seen[j] * row[j] * pull[j]
        weights[i] = (degrees + p - n_missing) / (degrees + max(distance, 0.0))
        _invert(factor, cells, pivots, size, inverse)
        for k in range(size):
            for later in range(k, size):
                row[cells[k]] -= inverse[k, later] * offsets[later]
            for other in range(k + 1):
                total = 0.0
                for later in range(np.uint64(k), np.uint64(size)):
                    total += inverse[k, later] * inverse[other, later]
                unexplained[cells[k], cells[other]] += total if other < k else total / 2
            spreads[i, cells[k]] = np.sqrt(total / weights[i])


@kernel
def _most_doubted(pull: Array, stiffness: Array, seen: Array, cutoff: float) -> tuple[int, float]:
    """Return the cell furthest past the cutoff, or -1, and the precision of its offset."""
    worst, largest, count = -1, 0.0, _PRIOR_CELLS
    for j in range(pull.size):
        square = seen[j] * pull[j] * pull[j] / stiffness[j]
        count += seen[j]
        if square > largest:
            worst, largest = j, square
    # A whole row may be volatile, so residuals are judged against its own robust variance.
    variance = 1.0
    for _ in range(_ROW_VARIANCE_STEPS):
        total = _PRIOR_CELLS
        for j in range(pull.size):
            total += seen[j] * min(pull[j] * pull[j] / stiffness[j], 4 * variance)
        variance = total / count
    excess = largest / (cutoff * cutoff * variance)
    if excess <= 1.2:
        return -1, 0.0
    return worst, stiffness[worst] / (excess - 1)


@kernel
def _extend(
    factor: Array,
    k: int,
    cell: int,
    pivot: float,
    offset: float,
    precision: Array,
    pull: Array,
    stiffness: Array,
) -> None:
    """Fill row `k` of `factor` for an offset on `cell`, and take its part out of the residuals."""
    p, new = pull.size, factor[k]
    for j in range(p):
        new[j] = precision[cell, j]
    for earlier in range(k):
        overlap = factor[earlier, cell]
        for j in range(p):
            new[j] -= overlap * factor[earlier, j]
    for j in range(p):
        new[j] /= pivot
        pull[j] -= new[j] * offset
        stiffness[j] = max(stiffness[j] - new[j] * new[j], 1e-12 * stiffness[j], 1e-150)


@kernel
def _invert(factor: Array, cells: Array, pivots: Array, size: int, inverse: Array) -> None:
    """Set `inverse` to that of the triangle with `pivots` and ``factor[k, cells[later]]``."""
    for k in range(size - 1, -1, -1):
        for j in range(size):
            inverse[k, j] = 0.0
        inverse[k, k] = 1 / pivots[k]
        for later in range(k + 1, size):
            overlap = factor[k, cells[later]] / pivots[k]
            for j in range(size):
                inverse[k, j] -= overlap * inverse[later, j]
