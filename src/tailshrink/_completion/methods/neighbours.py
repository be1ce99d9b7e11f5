"""The average of the rows most like a given one."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..._distributions.student import FURTHER_STEPS, Student
from ..._jit import kernel, square
from ..._threads import spread
from ..._types import Array
from .base import PrefilledRows

_WORK_PER_BLOCK = 2e7
_SAME = 1e-8  # A squared distance that is only rounding error.
_N_NEIGHBOURS = 15
_LIBRARY_CELLS = 500_000


@dataclass(frozen=True)
class Neighbours:
    """The mean of the nearest rows, and that plus the conditional mean of a row's departure."""

    NAMES: ClassVar = ("neighbours", "local_covariance")
    IS_COSTLY: ClassVar = False
    HOLDS_ROWS: ClassVar = True

    library: Array  # Cleaned rows, among which neighbours are sought.
    local: Student | None  # Of a row less the mean of its neighbours.
    count: int = _N_NEIGHBOURS

    @classmethod
    def fit(cls, rows: PrefilledRows, start: Self | None) -> Self:
        table = rows.table[: _LIBRARY_CELLS // rows.table.shape[1]]
        library = rows.cleaned[: len(table)].astype(np.float32)
        means = local_means(library, ~np.isnan(table), library, _N_NEIGHBOURS)
        local = start and start.local
        local = local or Student.guess(library - means, rows.robust.cutoff, rows.robust.degrees)
        return cls(library, local.improved(table - means, FURTHER_STEPS))

    def fills(self, rows: PrefilledRows) -> list[Array]:
        means = local_means(rows.cleaned, ~np.isnan(rows.table), self.library, self.count)
        if self.local is None:
            return [means, means]
        return [means, means + self.local.condition(rows.table - means).cleaned]


def local_means(queries: Array, seen: Array, library: Array, count: int) -> Array:
    """Return, for each query, a weighted mean of about `count` nearest rows of `library`.

    Distances count only the cells marked in `seen`. Weights fall to 0 at the edge of the
    neighbourhood, so the result is continuous in the data and ties need no breaking. A row that
    equals the query in its filled cells too is the query itself, and is left out.
    """
    queries, seen = np.ascontiguousarray(queries, np.float32), np.ascontiguousarray(seen)
    means = np.empty(queries.shape)
    library = np.ascontiguousarray(library, np.float32)
    by_column = np.ascontiguousarray(library.T)
    step = max(1, int(_WORK_PER_BLOCK / library.size))

    def average_block(first: int) -> None:
        rows = slice(first, first + step)
        _average(queries[rows], seen[rows], library, by_column, count, means[rows])

    spread(average_block, range(0, len(queries), step))
    return means


@kernel
def _average(
    queries: Array, seen: Array, library: Array, by_column: Array, count: int, means: Array
) -> None:
    n, p = library.shape
    distances, nearest = np.empty(n, np.float32), np.empty(count, np.float32)
    for i in range(queries.shape[0]):
        for other in range(n):
            distances[other] = 0
        for j in range(p):
            means[i, j] = 0.0
            value = queries[i, j]
            if seen[i, j]:
                for other in range(n):
                    step = by_column[j, other] - value
                    distances[other] += step * step
        edge, total = 1.001 * _edge(distances, queries[i], library, nearest) + 1e-4, 1e-9
        for other in range(n):
            if distances[other] < edge:
                weight = 1 - distances[other] / edge
                total += weight
                for j in range(p):
                    means[i, j] += weight * library[other, j]
        for j in range(p):
            means[i, j] /= total


@kernel
def _edge(distances: Array, query: Array, library: Array, nearest: Array) -> float:
    """Return the distance of rank ``nearest.size``, having made those of copies infinite."""
    last = nearest.size - 1
    for k in range(last + 1):
        nearest[k] = 1e30
    edge = nearest[last]
    for other in range(distances.size):
        distance = distances[other]
        if distance < edge + _SAME:
            if distance < _SAME and _is_copy(query, library[other]):
                distances[other] = np.inf
                continue
            k = last
            while k > 0 and nearest[k - 1] > distance:
                nearest[k] = nearest[k - 1]
                k -= 1
            nearest[k] = min(distance, edge)
            edge = nearest[last]
    return edge


@kernel
def _is_copy(query: Array, row: Array) -> bool:
    distance = 0.0
    for j in range(query.size):
        distance += square(query[j] - row[j])
    return distance < _SAME
