"""How heavy the tails of a table's columns are, and which cells are the most extreme."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import nlargest

import numpy as np
from numpy.typing import ArrayLike

from ._shrinkage.summaries import median, robust_scale
from ._types import Array

T5_KURTOSIS = 9.0
GAUSSIAN_KURTOSIS = 3.0

_FEWEST_FOR_A_VERDICT = 20
_FEWEST_IN_A_TAIL = 5
_COLUMNS_A_BLOCK = 16


@dataclass(frozen=True)
class ColumnTails:
    """The tails of one column. A figure that the data cannot support is NaN, never infinite."""

    n_observed: int
    n_missing: int
    median: float
    scale: float  # Robust; equals the standard deviation on Gaussian data.
    kurtosis: float  # Pearson's: 3 for a Gaussian, 9 for Student's t with 5 degrees of freedom.
    tail_index: float  # Moments of higher order than this appear not to exist.
    # "light", "moderate", "heavy" or "very heavy"; or, where there is no tail to judge,
    # "empty", "constant", "two values" or "too few values".
    verdict: str

    @property
    def is_heavy(self) -> bool:
        """Whether the tails are heavier than t5's. A rare 0/1 flag has no tails, so is not."""
        return self.verdict in ("heavy", "very heavy")


@dataclass(frozen=True)
class ExtremeCell:
    """One cell, and how many robust scales above (or, if negative, below) the median it lies."""

    row: int
    column: int
    value: float
    scales: float


@dataclass(frozen=True)
class Diagnosis:
    """The tails of every column, in order, and the most extreme cells, the furthest first."""

    columns: list[ColumnTails]
    extremes: list[ExtremeCell]


def diagnose(table: ArrayLike, n_extremes: int = 10) -> Diagnosis:
    """Describe the tails of a 2-D table of numbers in which NaN marks a missing cell."""
    columns: list[ColumnTails] = []
    extremes: list[ExtremeCell] = []
    for position, cells in enumerate(_columns_of(table)):
        if np.isinf(cells).any():
            raise ValueError(f"Column {position} of the table contains infinity.")
        rows = np.flatnonzero(~np.isnan(cells))
        values = cells[rows]
        tails, scores = _describe(values, n_missing=cells.size - rows.size)
        columns.append(tails)
        extremes += [
            ExtremeCell(int(rows[i]), position, float(values[i]), float(scores[i]))
            for i in _largest(np.abs(scores), n_extremes)
        ]
    return Diagnosis(columns, nlargest(n_extremes, extremes, key=lambda cell: abs(cell.scales)))


def _columns_of(table: ArrayLike) -> Iterator[Array]:
    matrix = np.asarray(table)
    if matrix.ndim != 2:
        raise ValueError(f"The table must be 2-D; got shape {matrix.shape}.")
    # Transposing a few columns at a time reads each cache line once and copies little.
    for start in range(0, matrix.shape[1], _COLUMNS_A_BLOCK):
        block = matrix[:, start : start + _COLUMNS_A_BLOCK]
        yield from np.ascontiguousarray(block.T, dtype=np.float64)


def _describe(values: Array, n_missing: int) -> tuple[ColumnTails, Array]:
    """Return the column's summary and, if it has tails, each value's distance in scales."""
    nan, no_scores = math.nan, np.empty(0)
    if values.size == 0:
        return ColumnTails(0, n_missing, nan, nan, nan, nan, "empty"), no_scores
    low, high = float(values.min()), float(values.max())
    if low == high:
        return ColumnTails(values.size, n_missing, low, 0.0, nan, nan, "constant"), no_scores

    # Near the largest float, even a difference overflows.
    unit = 8.0 if max(-low, high) > 1e307 else 1.0
    deviations = values / unit
    centre = median(deviations)
    deviations -= centre
    scale = max(robust_scale(deviations), math.ulp(0.0))
    kurtosis, tail_index = _kurtosis(deviations), _hill_index(np.abs(deviations))
    largest = float(np.finfo(float).max)
    if _is_a_flag(values, low, high):
        verdict, tail_index, scores = "two values", nan, no_scores
    else:
        verdict = _verdict(values.size, kurtosis, tail_index)
        with np.errstate(over="ignore"):
            scores = np.clip(deviations / scale, -largest, largest)
    centre, scale = centre * unit, min(scale * unit, largest)
    return ColumnTails(values.size, n_missing, centre, scale, kurtosis, tail_index, verdict), scores


def _is_a_flag(values: Array, low: float, high: float) -> bool:
    """Tell a yes/no column from a constant one with a single wild value in it."""
    n_low, n_high = np.count_nonzero(values == low), np.count_nonzero(values == high)
    return bool(n_low + n_high == values.size and (min(n_low, n_high) > 1 or high - low == 1))


def _kurtosis(deviations: Array) -> float:
    if deviations.size < 4:
        return math.nan
    with np.errstate(under="ignore"):
        squares = deviations / np.abs(deviations).max()
        squares -= squares.mean()
        squares *= squares
        return float(squares.size * (squares @ squares) / squares.sum() ** 2)


def _hill_index(sizes: Array) -> float:
    """Return Hill's estimate from the largest sqrt(m) of the m non-zero distances."""
    sizes = sizes[sizes > 0]
    n_tail = math.isqrt(sizes.size)
    if n_tail < _FEWEST_IN_A_TAIL:
        return math.nan
    threshold = np.partition(sizes, -n_tail - 1)[-n_tail - 1]
    beyond = sizes[sizes > threshold]
    if beyond.size < _FEWEST_IN_A_TAIL:  # The top is tied: a rating scale, or a capped sensor.
        return math.nan
    if beyond.size < n_tail:
        # Rounded data. What lies beyond the tie starts halfway to the next recorded value.
        threshold = threshold / 2 + beyond.min() / 2
    mean_excess = float(np.mean(np.log(beyond) - np.log(threshold)))
    return 1 / mean_excess if mean_excess > 1e-9 else math.nan


def _verdict(n: int, kurtosis: float, tail_index: float) -> str:
    if kurtosis > T5_KURTOSIS:
        return "very heavy" if tail_index < 2 else "heavy"
    if n < _FEWEST_FOR_A_VERDICT:
        return "too few values"
    # The kurtosis of a Gaussian sample has a standard error of about sqrt(24 / n).
    allowance = max(1.0, 3 * math.sqrt(24 / n))
    return "moderate" if kurtosis > GAUSSIAN_KURTOSIS + allowance else "light"


def _largest(sizes: Array, count: int) -> Array:
    """Return the positions, in order, of the `count` largest non-zero sizes."""
    if sizes.size <= count:
        return np.flatnonzero(sizes)
    top = np.argpartition(-sizes, count)[:count]
    return np.sort(top[sizes[top] > 0])
