"""Kernels for products with a row-major table. Sums are in double precision for any table."""

import numpy as np

from .._jit import clip, kernel
from .._types import Array


def read_only(array: Array) -> Array:
    """Return a read-only view. Numba would compile again for each writability it meets."""
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def _dot_four(table: Array, rows: Array, at: int, vector: Array, out: Array) -> None:
    # Four rows at once share the loads of `vector`. A short last group repeats its last row.
    last = rows.size - 1
    second, third, fourth = min(at + 1, last), min(at + 2, last), min(at + 3, last)
    a, b, c, d = table[rows[at]], table[rows[second]], table[rows[third]], table[rows[fourth]]
    sum_a = sum_b = sum_c = sum_d = 0.0
    for j in range(vector.size):
        sum_a += a[j] * vector[j]
        sum_b += b[j] * vector[j]
        sum_c += c[j] * vector[j]
        sum_d += d[j] * vector[j]
    out[at], out[second], out[third], out[fourth] = sum_a, sum_b, sum_c, sum_d


@kernel
def _add_four(table: Array, rows: Array, at: int, factors: Array, out: Array) -> None:
    last = rows.size - 1
    second, third, fourth = min(at + 1, last), min(at + 2, last), min(at + 3, last)
    a, b, c, d = table[rows[at]], table[rows[second]], table[rows[third]], table[rows[fourth]]
    of_a, of_b = factors[at], factors[second] * (at + 1 <= last)
    of_c, of_d = factors[third] * (at + 2 <= last), factors[fourth] * (at + 3 <= last)
    for j in range(out.size):
        out[j] += of_a * a[j] + of_b * b[j] + of_c * c[j] + of_d * d[j]


@kernel
def dot_rows(table: Array, rows: Array, vector: Array, out: Array) -> None:
    """Set ``out = table[rows] @ vector``."""
    for at in range(0, rows.size, 4):
        _dot_four(table, rows, at, vector, out)


@kernel
def add_rows(table: Array, rows: Array, factors: Array, out: Array) -> None:
    """Add ``factors @ table[rows]`` to `out`."""
    for at in range(0, rows.size, 4):
        _add_four(table, rows, at, factors, out)


@kernel
def fit_and_score(
    table: Array,
    rows: Array,
    coef: Array,
    targets: Array,
    weights: Array,
    tau: float,
    with_inliers: bool,
    per_row: Array,
    per_column: Array,
) -> None:
    """Do the forward and the adjoint product while each row is in cache.

    `per_row` receives the fit, the weighted clipped residual and the weight if an inlier.
    `per_column` receives the adjoint image of the second and, if asked, of the third.
    """
    fit, scores, inliers = per_row[0], per_row[1], per_row[2]
    for at in range(0, rows.size, 4):
        _dot_four(table, rows, at, coef, fit)
        for k in range(at, min(at + 4, rows.size)):
            residual = targets[rows[k]] - fit[k]
            scores[k] = weights[rows[k]] * clip(residual, tau)
            inliers[k] = weights[rows[k]] * (abs(residual) <= tau)
        _add_four(table, rows, at, scores, per_column[0])
        if with_inliers:
            _add_four(table, rows, at, inliers, per_column[1])


@kernel
def dot_sparse_columns(
    data: Array, indices: Array, starts: Array, vector: Array, out: Array
) -> None:
    """Set `out` to the products of consecutive compressed columns with `vector`."""
    for j in range(out.size):
        total = 0.0
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            total += data[k] * vector[indices[k]]
        out[j] = total


@kernel
def add_sparse_columns(
    data: Array, indices: Array, starts: Array, columns: Array, factors: Array, out: Array
) -> None:
    """Add ``matrix[:, columns] @ factors`` to `out`."""
    for at in range(columns.size):
        j = columns[at]
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            out[indices[k]] += factors[at] * data[k]
