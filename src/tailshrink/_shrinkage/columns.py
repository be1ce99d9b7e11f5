"""A robust centre and scale for every column of a design.

They are the mean and the root mean square, after the few values beyond the self-calibrated
threshold are set aside. On ordinary columns they are therefore the usual ones, and a rare 0/1
column, whose median deviation is 0, keeps a sensible scale.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._jit import clip, kernel_if_large
from .._threads import split
from .._types import Array
from .summaries import median

_BLOCK_ENTRIES = 1 << 16


@dataclass(frozen=True)
class ColumnSummary:
    centre: Array
    scale: Array  # 0 for a column that is constant, or all zero if not centred.
    # The size of an ordinary deviation: the scale or, in a mostly tied column, that of the rest.
    ordinary: Array
    largest: Array  # The largest deviation.
    plain_scale: Array  # The root mean square with nothing set aside.


def summarise_columns(X: Any, counts: Array | None, centred: bool) -> ColumnSummary:
    """Summarise a dense or compressed-column matrix whose rows count `counts` times."""
    n, p = X.shape
    weights = np.ones(n) if counts is None else counts
    total, out = float(weights.sum()), np.empty((p, 5))

    def dense(start: int, stop: int) -> None:
        width = max(8, _BLOCK_ENTRIES // n)
        for first in range(start, stop, width):
            block = np.array(X[:, first : min(first + width, stop)].T, np.float64, order="C")
            starts = np.arange(len(block) + 1) * n
            _summarise_all(block.ravel(), starts, weights, True, total, centred, out[first:])

    if sparse.issparse(X):
        stored = X.data.astype(np.float64), X.indptr.astype(np.int64), weights[X.indices]
        _summarise_all(*stored, False, total, centred, out)
    else:
        split(dense, p, 8 * X.size)
    return ColumnSummary(*out.T.copy())


@kernel_if_large()
def _summarise_all(
    data: Array, starts: Array, weights: Array, dense: bool, total: float, centred: bool, out: Array
) -> None:
    for j in range(starts.size - 1):
        shares = weights[: weights.size] if dense else weights[starts[j] : starts[j + 1]]
        zeros = 0.0
        if not dense:
            zeros = total
            for share in shares:
                zeros -= share
        zeros = zeros if zeros > 1e-9 * total else 0.0
        _summarise(data[starts[j] : starts[j + 1]], shares, zeros, total, centred, out[j])


@kernel_if_large()
def _summarise(
    values: Array, weights: Array, zeros: float, total: float, centred: bool, out: Array
) -> None:
    """Summarise `values`, together with `zeros` more that are 0 and not stored."""
    z = min(max(np.log(total), 2.0), total / 4)
    centre, spread, reach, mass = _moments(values, weights, zeros, centred, 0.0, np.inf)
    scale, largest, tie, untied = spread / np.sqrt(total), reach, 0.0, total
    out[4] = scale
    if reach > min(4 * scale, spread / np.sqrt(z)):
        tie, untied = _majority(values, weights, zeros, total, centred)
        z = min(z, untied / 2)
        # Each round sets at least one more value aside, and fewer than z ever are.
        while z > total - mass + 1e-9 * total:
            tau = spread / np.sqrt(z - (total - mass))
            scale = tau * np.sqrt(z / total)
            if reach <= tau:
                break
            inner = _moments(values, weights, zeros, centred, centre, tau)
            if inner[1] == 0 or inner[3] >= mass:
                break
            centre, spread, reach, mass = inner
    ordinary = scale
    if untied < total / 2 and untied > total - mass:
        about_tie = np.hypot(spread, np.sqrt(mass) * (centre - tie))
        ordinary = max(scale, about_tie / np.sqrt(untied - (total - mass)))
    # Deviations this small are rounding error in a constant.
    constant = scale <= 4e-15 * abs(centre)
    out[0], out[1], out[2], out[3] = centre, scale * (not constant), ordinary, largest


def _plain_moments(
    values: Array, weights: Array, zeros: float, centred: bool, around: float, within: float
) -> tuple[float, float, float, float]:
    if zeros:
        values, weights = np.append(values, 0.0), np.append(weights, zeros)
    inside = (weights > 0) & (np.abs(values - around) <= within)
    values, weights = values[inside], weights[inside]
    if not values.size:
        return around, 0.0, 0.0, 0.0
    low, high, mass = values.min(), values.max(), weights.sum()
    mean = min(max(weights @ values / mass, low), high) if centred else 0.0
    reach = max(high - mean, mean - low)
    if reach < 1e-300:
        return mean, 0.0, 0.0, mass
    return mean, reach * np.sqrt(weights @ np.square((values - mean) / reach)), reach, mass


@kernel_if_large(_plain_moments)
def _moments(
    values: Array, weights: Array, zeros: float, centred: bool, around: float, within: float
) -> tuple[float, float, float, float]:
    """Return the mean, root sum of squares, largest deviation and mass of the values in a band."""
    zeros = zeros if abs(around) <= within else 0.0
    mass, mean = zeros, 0.0
    low, high = (0.0, 0.0) if zeros > 0 else (np.inf, -np.inf)
    # Loading before choosing, and scaling by a 0 or 1, lets these loops vectorise.
    for i in range(values.size):
        value = values[i]
        weight = weights[i] * (1.0 if abs(value - around) <= within else 0.0)
        mass += weight
        mean += weight * value
    for i in range(values.size):
        value = values[i]
        if (weights[i] > 0) & (abs(value - around) <= within):
            low, high = (value if value < low else low), (value if value > high else high)
    if mass == 0:
        return around, 0.0, 0.0, 0.0
    mean = min(max(mean / mass, low), high) if centred else 0.0
    reach = max(high - mean, mean - low)
    if reach < 1e-300:
        return mean, 0.0, 0.0, mass
    unit = 1 / reach  # Squares of raw deviations could overflow.
    squares = zeros * (mean * unit) ** 2 if zeros > 0 else 0.0
    for i in range(values.size):
        weight = weights[i] * (1.0 if abs(values[i] - around) <= within else 0.0)
        squares += weight * clip((values[i] - mean) * unit, 1.0) ** 2
    return mean, reach * np.sqrt(squares), reach, mass


def _plain_majority(
    values: Array, weights: Array, zeros: float, total: float, centred: bool
) -> tuple[float, float]:
    values, weights = np.append(values, 0.0), np.append(weights, zeros)
    leader = median(values, weights) if centred else 0.0  # A majority holds the median.
    tied = weights @ (values == leader)
    return (leader, total - tied) if tied > total / 2 else (0.0, total)


@kernel_if_large(_plain_majority)
def _majority(
    values: Array, weights: Array, zeros: float, total: float, centred: bool
) -> tuple[float, float]:
    """Return the value that most of the mass shares, if any, and the mass of all others."""
    leader, lead = 0.0, zeros
    for i in range(values.size if centred else 0):
        lead += weights[i] if values[i] == leader else -weights[i]
        if lead < 0:
            leader, lead = values[i], -lead
    tied = zeros if leader == 0 else 0.0
    for i in range(values.size):
        tied += weights[i] * (1.0 if values[i] == leader else 0.0)
    return (leader, total - tied) if tied > total / 2 else (0.0, total)
