"""The profile of a column, with the one rule for which of its values are wild.

Being large is no evidence of an error: a heavy tail thins out gradually, and its next value may
well be as many times its last as the last is times a typical one. Under any Pareto tail a wider
gap has a chance of about 1 / n. Only values beyond such a gap are wild. The more different values
lie there, the more they look like a second population, and the wider the gap must be; a
missing-value code is one value, however often it occurs.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._jit import kernel, kernel_if_large
from .._shrinkage.summaries import MAD_TO_SD
from .._threads import split
from .._types import Array

_NARROWEST_GAP = 8.0  # As a ratio of deviations. Light tails would allow one of about 4.
_GAP_OF_ONE_VALUE = 200.0  # Few values say little of a tail: n of them allow this over n.
_MOST_WILD = 0.2  # Share of the values that differ from the centre.
_PILE = 3  # So many values at an end of the range mark it as a limit.
MOST_LEVELS, _VALUES_A_LEVEL = 21, 5  # Of a rating scale: at most 0 to 10 in halves.
_THIN = 0.05  # Share of the values.
_SAME = 1e-9  # Values this close, relatively, are one level.
_BLOCK_CELLS = 1 << 18


@dataclass(frozen=True)
class Profile:
    """One number for each column in every field. An empty column has centre NaN and scale 0."""

    count: Array
    centre: Array  # The median.
    scale: Array  # As `robust_scale`: 0 only if the column is constant.
    untied: Array  # How many values differ from the centre.
    limit: Array  # A value further than this from the centre is wild.
    low: Array  # The range of the values that are not wild.
    high: Array
    floor: Array  # What the values show to be possible; infinite at an open end.
    ceiling: Array

    def is_wild(self, values: Array) -> Array:
        """Mark the wild cells of a table of these columns, or of the one column."""
        with np.errstate(over="ignore"):
            return np.abs(values - self.centre) > self.limit


def profile_of(values: Array, weights: Array | None = None, often: bool = False) -> Profile:
    """Profile all of `values` as one column. A whole weight acts as that many repeats.

    A caller that asks `often` is worth compiling for, however few the values.
    """
    flat, out = values.ravel().astype(np.float64), np.empty((1, 9))
    if weights is None:
        flat.sort()
        weights = np.ones(flat.size)
    else:
        order = np.flatnonzero(weights)
        order = order[np.argsort(flat[order])]
        flat, weights = flat[order], weights[order].astype(np.float64)
    describe: Any = _describe_all
    (describe.compiled if often else describe)(flat[None], np.array([flat.size]), weights, out)
    return Profile(*out[0])


def profile_table(table: Array) -> Profile:
    """Profile each column of a table, in which NaN is missing."""
    n, p = table.shape
    out, ones, width = np.empty((p, 9)), np.ones(n), max(1, _BLOCK_CELLS // max(n, 1))

    def describe(start: int, stop: int) -> None:
        for first in range(start, stop, width):
            columns = np.array(table[:, first : min(first + width, stop)].T, np.float64, order="C")
            columns.sort(axis=1)  # NaN goes to the end.
            counts = np.count_nonzero(columns == columns, axis=1)
            _describe_all(columns, counts, ones, out[first : first + len(columns)])

    split(describe, p, 30 * table.size)
    return Profile(*out.T.copy())


def _describe_plainly(columns: Array, counts: Array, all_weights: Array, out: Array) -> None:
    out[:] = 0.0, np.nan, 0.0, 0.0, np.inf, -np.inf, np.inf, -np.inf, np.inf
    for j in np.flatnonzero(counts):
        values, weights = columns[j, : counts[j]], all_weights[: counts[j]]
        total, centre, limit = weights.sum(), _plain_median(values, weights), np.inf
        deviations = np.abs(values - centre)
        order = deviations.argsort(kind="stable")
        sizes, mass = deviations[order], weights[order]
        if sizes[-1] > 0:
            apart = slice(sizes.searchsorted(0, "right"), None)
            untied, typical = mass[apart].sum(), _plain_median(sizes[apart], mass[apart])
            limit, share = _plain_limit(sizes[apart], mass[apart], typical, untied), untied / total
            scale = MAD_TO_SD * _plain_median(sizes, mass) if share > 0.5 else typical * share**0.5
            out[j, 2:5] = scale, untied, limit
        values, weights = values[is_tame := ~(deviations > limit)], weights[is_tame]
        near, out[j, :2] = _SAME * (values[-1] - values[0]), (total, centre)
        levels = 1 + int(np.count_nonzero(values[1:] - values[:-1] > near))
        piles = weights @ (values - values[0] <= near), weights @ (values[-1] - values <= near)
        _describe_ends(values[0], values[-1], levels, *piles, weights.sum(), out[j])


def _plain_median(values: Array, weights: Array) -> float:
    mass = weights.cumsum()
    low = mass.searchsorted(mass[-1] / 2 * (1 - 1e-12))
    is_between = mass[low] < mass[-1] / 2 * (1 + 1e-12)
    return float(values[low] / 2 + values[low + 1] / 2 if is_between else values[low])


def _plain_limit(sizes: Array, mass: Array, typical: float, total: float) -> float:
    count = mass[:0:-1].cumsum().searchsorted(max(_MOST_WILD * total, 1.0), "right")
    top = sizes[::-1][: count + 1]
    plausible = top * np.fmax(max(_NARROWEST_GAP, _GAP_OF_ONE_VALUE / total), top / typical)
    is_step = top[:-1] > (1 + _SAME) * top[1:]
    gaps = np.flatnonzero(top[:-1] > (1 + is_step.cumsum() - is_step) * plausible[1:])
    return float(plausible[gaps[-1] + 1 if gaps.size else 0])


@kernel_if_large(_describe_plainly)
def _describe_all(columns: Array, counts: Array, weights: Array, out: Array) -> None:
    """Write the fields of `Profile` for the first `counts` values of each sorted column."""
    for j in range(counts.size):
        _describe(columns[j][: counts[j]], weights[: counts[j]], out[j])


@kernel
def _describe(values: Array, weights: Array, out: Array) -> None:
    n, total = values.size, _sum(weights)
    out[0], out[1], out[2], out[3], out[4] = total, np.nan, 0.0, 0.0, np.inf
    out[5], out[6], out[7], out[8] = -np.inf, np.inf, -np.inf, np.inf
    if n == 0:
        return
    centre = out[1] = _median(values, weights)
    # Deviations in ascending order: the furthest of those left is at one end or the other.
    sizes, mass, left, right, tied = np.empty(n), np.empty(n), 0, n - 1, 0
    for k in range(n - 1, -1, -1):
        if centre - values[left] > values[right] - centre:
            sizes[k], mass[k], left = centre - values[left], weights[left], left + 1
        else:
            sizes[k], mass[k], right = values[right] - centre, weights[right], right - 1
        tied += sizes[k] == 0
    if tied < n:
        untied, typical = _sum(mass[tied:]), _median(sizes[tied:], mass[tied:])
        share = untied / total
        out[2] = MAD_TO_SD * _median(sizes, mass) if share > 0.5 else typical * np.sqrt(share)
        out[3], out[4] = untied, _limit(sizes[tied:], mass[tied:], typical, untied)
    first, stop = 0, n
    while centre - values[first] > out[4]:
        first += 1
    while values[stop - 1] - centre > out[4]:
        stop -= 1
    _describe_range(values[first:stop], weights[first:stop], out)


@kernel
def _limit(sizes: Array, mass: Array, typical: float, total: float) -> float:
    """Return the deviation past which values are wild, given the positive ones in order."""
    narrowest = max(_NARROWEST_GAP, _GAP_OF_ONE_VALUE / total)
    limit = sizes[-1] * max(narrowest, sizes[-1] / typical)
    beyond, levels = 0.0, 1
    for k in range(sizes.size - 1, 0, -1):
        beyond += mass[k]
        if beyond > max(_MOST_WILD * total, 1.0):
            break
        plausible = sizes[k - 1] * max(narrowest, sizes[k - 1] / typical)
        if sizes[k] > levels * plausible:
            limit = plausible
        levels += sizes[k] > (1 + _SAME) * sizes[k - 1]
    return limit


@kernel
def _describe_range(values: Array, weights: Array, out: Array) -> None:
    low, high, levels, at_low, at_high = values[0], values[-1], 1, 0.0, 0.0
    near = _SAME * (high - low)
    for i in range(values.size):
        levels += i > 0 and values[i] - values[i - 1] > near
        at_low += weights[i] * (values[i] - low <= near)
        at_high += weights[i] * (high - values[i] <= near)
    _compiled_ends(low, high, levels, at_low, at_high, _sum(weights), out)


def _describe_ends(
    low: float, high: float, levels: int, at_low: float, at_high: float, total: float, out: Array
) -> None:
    """A column keeps its sign. It also stays within a scale of few levels, or a pile at its end."""
    is_scale = levels <= min(MOST_LEVELS, total / _VALUES_A_LEVEL)
    out[5], out[6] = low, high
    out[7] = low if is_scale or at_low >= _PILE else 0.0 if low >= 0 else -np.inf
    # Counts thin out upwards from 0, and their largest is no limit.
    is_count = low == 0 and levels > 2 and at_high < _THIN * total and 3 * out[1] < high
    out[8] = (
        high if (is_scale or at_high >= _PILE) and not is_count else 0.0 if high <= 0 else np.inf
    )


_compiled_ends = kernel(_describe_ends)


@kernel
def _median(values: Array, weights: Array) -> float:
    half, low, mass = _sum(weights) / 2, 0, weights[0]
    while mass < half * (1 - 1e-12):
        low += 1
        mass += weights[low]
    high = low + (mass < half * (1 + 1e-12))
    return values[low] if high == low else values[low] / 2 + values[high] / 2


@kernel
def _sum(values: Array) -> float:
    total = 0.0  # A loop compiles several times faster than NumPy's sum.
    for value in values:
        total += value
    return total
