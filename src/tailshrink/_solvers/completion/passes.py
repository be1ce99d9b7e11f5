"""`Observations` in memory: entries sorted by row, and threaded passes over them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ..._threads import split
from ..._types import Array
from . import kernels
from .lanes import padded_zeros
from .observations import FactorPoint, Score

Result = TypeVar("Result")

# Rows are taken in runs of about this many entries, whose residuals stay in cache between steps.
_RUN = 1 << 16


class SortedEntries:
    """Entries sorted by row: those of row i are at ``starts[i]:starts[i + 1]``."""

    def __init__(self, n_cols: int, starts: Array, cols: Array, values: Array) -> None:
        self.shape = (starts.size - 1, n_cols)
        self.size = values.size
        self.starts, self.cols, self.values = starts, cols, values

    def score(self, point: FactorPoint, tau: float, far: float, keep: bool = False) -> Score:
        left, right, level = point
        left_out = _zeros_like(left)
        kept = np.empty(self.size if keep else 0, left.dtype)

        def score_part(first: int, last: int) -> tuple[Array, Array]:
            right_out, sums = _zeros_like(right), np.zeros(5)
            for rows, edges, span in self.runs(first, last):
                psi = kept[span] if keep else np.empty(span.stop - span.start, left.dtype)
                kernels.predict(edges, self.cols, left[rows], right, psi)
                kernels.clip_residuals(self.values[span], psi, float(level), tau, far, sums)
                kernels.gather(edges, self.cols, psi, right, left_out[rows])
                kernels.scatter(edges, self.cols, psi, left[rows], right_out)
            return right_out, sums

        right_parts, sums = zip(*self.in_parts(score_part, left.shape[1]), strict=True)
        loss, total, squares, excess, inliers = _added(sums).tolist()
        residuals = SortedResiduals(self, kept) if keep else None
        return Score(
            loss, total, squares, excess, inliers, left_out, _added(right_parts), residuals
        )

    def curvatures(self, point: FactorPoint, tau: float) -> tuple[Array, Array]:
        left, right, level = point
        left_out, right_squares = _zeros_like(left), np.square(right, out=_zeros_like(right))

        def weigh_part(first: int, last: int) -> Array:
            right_out = _zeros_like(right)
            for rows, edges, span in self.runs(first, last):
                weights = np.ones(span.stop - span.start, left.dtype)
                if tau < np.inf:
                    kernels.predict(edges, self.cols, left[rows], right, weights)
                    kernels.weigh_residuals(self.values[span], weights, float(level), float(tau))
                kernels.gather(edges, self.cols, weights, right_squares, left_out[rows])
                kernels.scatter(edges, self.cols, weights, np.square(left[rows]), right_out)
            return right_out

        return left_out, _added(self.in_parts(weigh_part, left.shape[1]))

    def minus(self, point: FactorPoint) -> "SortedEntries":
        rest = np.empty(self.size)

        def subtract_part(first: int, last: int) -> None:
            for rows, edges, span in self.runs(first, last):
                kernels.predict(edges, self.cols, point.left[rows], point.right, rest[span])
                rest[span] = self.values[span] - point.level - rest[span]

        self.in_parts(subtract_part, point.left.shape[1])
        return SortedEntries(self.shape[1], self.starts, self.cols, rest)

    def in_parts(self, function: Callable[[int, int], Result], width: int) -> list[Result]:
        """Call ``function(first_row, end_row)`` on each thread's equal share of the entries."""

        def on_rows(low: int, high: int) -> Result:
            first, last = self.starts.searchsorted((low, high)).tolist()
            return function(first, last)

        return split(on_rows, self.size, self.size * width)

    def runs(self, first: int, last: int) -> list[tuple[slice, Array, slice]]:
        """Cut these rows into runs, each given as its rows, its `starts` and its entries."""
        starts = self.starts
        cuts = starts.searchsorted(np.arange(starts[first] + _RUN, starts[last], _RUN)).tolist()
        return [
            (slice(low, high), starts[low : high + 1], slice(starts[low], starts[high]))
            for low, high in pairwise([first, *cuts, last])
        ]


@dataclass(frozen=True)
class SortedResiduals:
    """`Residuals` in the order of the entries."""

    entries: SortedEntries
    psi: Array

    def times(self, block: Array) -> Array:
        entries = self.entries
        out = padded_zeros(entries.shape[0], block.shape[1], block.dtype)

        def multiply_part(first: int, last: int) -> None:
            edges = entries.starts[first : last + 1]
            kernels.gather(edges, entries.cols, self.psi[edges[0] :], block, out[first:last])

        entries.in_parts(multiply_part, block.shape[1])
        return out

    def gram_times(self, block: Array) -> Array:
        entries = self.entries

        def multiply_part(first: int, last: int) -> Array:
            out = _zeros_like(block)
            for _, edges, span in entries.runs(first, last):
                image = padded_zeros(edges.size - 1, block.shape[1], block.dtype)
                kernels.gather(edges, entries.cols, self.psi[span], block, image)
                kernels.scatter(edges, entries.cols, self.psi[span], image, out)
            return out

        return _added(entries.in_parts(multiply_part, block.shape[1]))


def _zeros_like(block: Array) -> Array:
    return padded_zeros(block.shape[0], block.shape[1], block.dtype)


def _added(parts: Any) -> Array:
    return reduce(lambda total, part: np.add(total, part, out=total), parts)
