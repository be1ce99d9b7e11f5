"""Conditioning each row on its observed cells, through the precision matrix."""

import numpy as np

from .._jit import kernel, square
from .._types import Array

Test = tuple[float, float, float, float]  # The fields of a `CellTest`.


@kernel
def condition_rows(
    table: Array,
    precision: Array,
    cutoff: float,
    degrees: float,
    test: Test,
    spreads: Array,
    weights: Array,
    unexplained: Array,
) -> None:
    """Clean each row in place, and add its conditional covariance to `unexplained`.

    A missing or doubted cell gets an unknown offset. Each extends a Cholesky factorisation, which
    keeps ``score / sqrt(stiffness)`` equal to the standardised leave-one-out residuals.
    """
    p = table.shape[1]
    most = 2 * p
    factor, covariance = np.empty((most, p)), np.empty((most, most))
    cells, pivots, offsets = np.empty(most, np.int64), np.empty(most), np.empty(most)
    score, stiffness, seen, scratch = np.empty(p), np.empty(p), np.empty(p), np.empty(most)
    for i in range(table.shape[0]):
        row, n_missing = table[i], 0
        for j in range(p):
            score[j], stiffness[j], seen[j] = 0.0, precision[j, j], 1.0
            if np.isnan(row[j]):
                row[j], seen[j], cells[n_missing] = 0.0, 0.0, j
                n_missing += 1
        add_rows(score, precision, row, p, p)
        size = 0
        while size < most:
            cell, trust = cells[size], 0.0
            if size >= n_missing:
                cell, trust = _most_doubted(score, stiffness, seen, cutoff, test, scratch)
                if cell < 0:
                    break
            cells[size], pivots[size] = cell, np.sqrt(stiffness[cell] + trust)
            offsets[size] = score[cell] / pivots[size]
            _extend(factor, size, cell, pivots[size], precision, scratch)
            for j in range(p):
                score[j] -= factor[size, j] * offsets[size]
                # The floors keep rounding from making a missing cell's stiffness 0 or less.
                floor = max(1e-12 * stiffness[j], 1e-99)
                stiffness[j] = max(stiffness[j] - square(factor[size, j]), floor)
            size += 1
        distance = 0.0
        for j in range(p):
            distance += seen[j] * row[j] * score[j]
        weights[i] = (degrees + p - n_missing) / (degrees + max(distance, 0.0))
        _solve(factor, cells, pivots, size, offsets, covariance, scratch)
        for k in range(size):
            cell, back = cells[size - 1 - k], size - 1
            row[cell] -= offsets[back - k]
            spreads[i, cell] = np.sqrt(covariance[k, k] / weights[i])
            for other in range(size):
                unexplained[cell, cells[back - other]] += covariance[k, other]


@kernel
def _most_doubted(
    score: Array, stiffness: Array, seen: Array, cutoff: float, test: Test, squares: Array
) -> tuple[int, float]:
    """Return the cell furthest past the cutoff, or -1, and the precision of its offset."""
    prior_cells, n_steps, growth, least_excess = test
    count = prior_cells
    for j in range(score.size):
        squares[j] = seen[j] * score[j] * score[j] / stiffness[j]
        count += seen[j]
    worst, largest = -1, 0.0
    for j in range(score.size):
        if squares[j] > largest:
            worst, largest = j, squares[j]
    # A whole row may be volatile, so residuals are judged against its own robust variance.
    variance = 1.0
    for _ in range(int(n_steps)):
        total, cap = prior_cells, growth * variance
        for j in range(score.size):
            total += min(squares[j], cap)
        variance = total / count
    excess = largest / (cutoff * cutoff * variance)
    if excess <= least_excess:
        return -1, 0.0
    return worst, stiffness[worst] / (excess - 1)


@kernel
def _extend(
    factor: Array, size: int, cell: int, pivot: float, precision: Array, overlaps: Array
) -> None:
    """Fill row `size` of `factor`, for an offset on `cell`."""
    new, share = factor[size], 1 / pivot
    for j in range(new.size):
        new[j] = share * precision[cell, j]
    for k in range(size):
        overlaps[k] = -share * factor[k, cell]
    add_rows(new, factor, overlaps, size, new.size)


@kernel
def _solve(
    factor: Array,
    cells: Array,
    pivots: Array,
    size: int,
    offsets: Array,
    covariance: Array,
    overlaps: Array,
) -> None:
    """Substitute backwards for the `offsets` and their `covariance`, which is in reverse order."""
    for done in range(size):
        k = size - 1 - done
        share, new = 1 / pivots[k], covariance[done]
        offset, variance = share * offsets[k], share * share
        for later in range(done):
            overlaps[later] = -share * factor[k, cells[size - 1 - later]]
            offset += overlaps[later] * offsets[size - 1 - later]
            new[later] = 0.0
        add_rows(new, covariance, overlaps, done, done)
        for later in range(done):
            covariance[later, done] = new[later]
            variance += overlaps[later] * new[later]
        offsets[k], new[done] = offset, variance


@kernel
def add_rows(out: Array, rows: Array, weights: Array, count: int, length: int) -> None:
    """Add ``weights[:count] @ rows[:count, :length]`` to `out`, four rows to each store."""
    for block in range(count // 4):
        k = np.uint64(4 * block)
        k1, k2, k3 = k + np.uint64(1), k + np.uint64(2), k + np.uint64(3)
        w0, w1, w2, w3 = weights[k], weights[k1], weights[k2], weights[k3]
        for j in range(length):
            out[j] += w0 * rows[k, j] + w1 * rows[k1, j] + w2 * rows[k2, j] + w3 * rows[k3, j]
    for rest in range(count - count % 4, count):
        weight = weights[rest]
        for j in range(length):
            out[j] += weight * rows[rest, j]
