"""Sums over shrunk rows. They are taken block by block, and those of any two blocks add up."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from .._jit import kernel
from .._threads import split
from .._types import Array
from .calibration import Calibration, Shrinkage

BLOCK_ROWS = 1024
_BLOCK_CELLS = 65_536


@dataclass(frozen=True)
class Moments:
    """Sums of standardised, shrunk rows, in which a missing cell counts as 0.

    While no cell is missing, `pairs` and `squares` have one column, which broadcasts.
    """

    pairs: Array  # [i, j]: the number of rows that hold both columns.
    squares: Array  # [i, j]: the sum of squares of column i over those rows.
    products: Array
    sums: Array
    clipped: Array  # Sums and sums of squares of the columns, clipped at their reach instead.
    n_shrunk: int

    def __add__(self, other: "Moments") -> "Moments":
        return self._combined(operator.add, other)

    def __sub__(self, other: "Moments") -> "Moments":
        return self._combined(operator.sub, other)

    def _combined(self, operation: Callable[..., Array], other: "Moments") -> "Moments":
        names = [field.name for field in fields(self)]
        return Moments(*(operation(getattr(self, n), getattr(other, n)) for n in names))  # type: ignore[arg-type]

    @property
    def complete(self) -> bool:
        return self.pairs.shape[1] == 1

    @property
    def counts(self) -> Array:
        """The number of observed cells in each column."""
        return self.pairs[:, 0] if self.complete else self.pairs.diagonal()


def accumulate(
    X: Array, calibration: Calibration, shrinkage: Shrinkage, rows: Array | None = None
) -> tuple[Moments, Array]:
    """Return the moments of `X`, or of its `rows`, and the size of each row before shrinking.

    A row was shrunk if its size, which under l4 shrinkage is its norm, is above the threshold.
    """
    n_rows, n_columns = len(X if rows is None else rows), X.shape[1]
    sizes = np.empty(n_rows)
    step = max(BLOCK_ROWS, _BLOCK_CELLS // n_columns)

    def stretch(start: int, stop: int) -> Moments:
        buffer = np.empty((min(step, stop - start), n_columns))
        total = None
        for first in range(start, max(stop, start + 1), step):  # No rows still give zeros.
            span = slice(first, min(first + step, stop))
            block = buffer[: span.stop - first]
            # Overflow leaves infinity, which is shrunk like any value or refused at the finish.
            with np.errstate(over="ignore", invalid="ignore"):
                np.subtract(X[span if rows is None else rows[span]], calibration.centre, out=block)
                part = _block_moments(block, calibration, shrinkage, sizes[span])
                total = part if total is None else total + part
        assert total is not None
        return total

    first, *others = split(stretch, n_rows, float(n_rows) * n_columns * (n_columns + 10) / 20)
    with np.errstate(over="ignore", invalid="ignore"):
        return sum(others, first), sizes


def _block_moments(
    block: Array, calibration: Calibration, shrinkage: Shrinkage, sizes: Array
) -> Moments:
    n_rows, n_columns = block.shape
    missing = np.isnan(block)
    limit = calibration.reach if shrinkage.tau < np.inf else np.full(n_columns, np.inf)
    sums, clipped = np.zeros(n_columns), np.zeros((2, n_columns))
    _standardise(block, 1 / calibration.unit, limit, clipped[0], clipped[1])
    _shrink(block, shrinkage.tau, shrinkage.kind == "entry", sizes, sums)
    products = block.T @ block
    if missing.any():
        seen = (~missing).astype(np.float64)
        pairs, squares = seen.T @ seen, np.square(block).T @ seen
    else:
        pairs, squares = np.full((n_columns, 1), float(n_rows)), products.diagonal()[:, None].copy()
    return Moments(pairs, squares, products, sums, clipped, int((sizes > shrinkage.tau).sum()))


@kernel
def _standardise(block: Array, factor: Array, limit: Array, sums: Array, squares: Array) -> None:
    for i in range(block.shape[0]):
        row = block[i]
        for j in range(row.size):
            value = row[j] * factor[j]
            value = value if value == value else 0.0
            row[j] = value
            bound = limit[j]
            value = bound if value > bound else value
            value = -bound if value < -bound else value
            sums[j] += value
            squares[j] += value * value


@kernel
def _shrink(block: Array, tau: float, entrywise: bool, sizes: Array, sums: Array) -> None:
    for i in range(block.shape[0]):
        row = block[i]
        total = 0.0
        for j in range(row.size):
            total += (row[j] * row[j]) * (row[j] * row[j])
        size = np.sqrt(np.sqrt(total))
        unsafe = not 1e-60 < size < np.inf
        if unsafe or (entrywise and size > tau):
            size = 0.0
            for j in range(row.size):
                row[j] = min(max(row[j], -1e300), 1e300)
                size = max(size, abs(row[j]))
            if not entrywise and size > 0:
                total = 0.0
                for j in range(row.size):
                    total += (row[j] / size) ** 4
                size *= np.sqrt(np.sqrt(total))
        sizes[i] = size
        if size > tau:
            share = tau / size
            for j in range(row.size):
                row[j] = min(max(row[j], -tau), tau) if entrywise else row[j] * share
        for j in range(row.size):
            sums[j] += row[j]
