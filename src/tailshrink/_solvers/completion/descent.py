"""Descent at a fixed rank: preconditioned L-BFGS on the factors and effects together.

The nuclear norm of Theta is the least ``(|A|**2 + |B|**2) / 2`` with ``A @ B.T = Theta``, so in
A and B the objective is smooth. A step costs one pass, and O(rank) for each entry.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._jit import kernel_if_large
from ..._threads import split
from ..._types import Array
from . import plain
from .algebra import as_point, traded_means, with_low_rank
from .factors import Factors
from .lanes import padded_zeros
from .objective import Objective
from .observations import FactorPoint, Observations

_MAX_BACKTRACKS = 12


def descend(
    data: Observations, objective: Objective, fit: Factors, dtype: Any, steps: int, cut: float
) -> tuple[Factors, int]:
    """Take up to `steps` steps, or until the gradient is `cut` times its first size.

    Returns the new fit and the number of passes made.
    """
    landscape = _Landscape(data, objective, fit, dtype)
    here, there = landscape.start, _Place(landscape.start.position.shape, dtype)
    # Each remembered step is read twice an iteration, which must not outweigh the pass.
    depth = int(np.clip(data.size // (12 * sum(data.shape)), 3, 8))
    if here.gradient.size < 50_000:
        depth = 8
    memory = _Memory(min(depth, steps), here.gradient.size, dtype)
    enough = cut**2 * here.steepness
    for _ in range(steps):
        if here.steepness <= enough:
            break
        step, change = memory.propose(here.gradient)
        if not _search(landscape, here, there, step, change):
            break
        here, there = there, here
        memory.record(here.gradient)
    return landscape.as_factors(here), landscape.passes


class _Place:
    """Both factors stacked, with the level's shift in a last row, and the objective there."""

    def __init__(self, shape: tuple[int, ...], dtype: Any) -> None:
        self.position = padded_zeros(shape[0], shape[1], dtype)
        self.gradient = np.zeros(self.position.size, dtype)  # In preconditioned coordinates.
        self.value = self.steepness = 0.0


class _Landscape:
    """The objective around one fit, in coordinates where each variable has unit curvature."""

    def __init__(self, data: Observations, objective: Objective, fit: Factors, dtype: Any) -> None:
        self._data, self._objective, self._fit = data, objective, fit
        roots = np.sqrt(fit.singular_values)
        effects = objective.effects is not None
        point = as_point(fit, fit.left * roots, fit.right * roots, effects, dtype)
        self._rows, self._cols = slice(0, data.shape[0]), slice(data.shape[0], -1)
        self.start = _Place((sum(data.shape) + 1, point.left.shape[1]), dtype)
        self.start.position[self._rows], self.start.position[self._cols] = point[:2]
        self._ridges, self._units = self._precondition(point)
        self.passes = 1
        nothing = self.start.gradient.copy()
        self.move(self.start, self.start, nothing, nothing)
        self.noise = objective.noise(dtype, self.start.value)

    def _precondition(self, point: FactorPoint) -> tuple[Array, Array]:
        """Return each variable's ridge and unit. Padding and constants get a unit of 0."""
        rank, objective = self._fit.rank, self._objective
        ridges, units = np.zeros_like(self.start.position), np.zeros_like(self.start.position)
        curvatures = self._data.curvatures(point, objective.tau)
        for side, part in enumerate((self._rows, self._cols)):
            ridge = np.full(units.shape[1], np.inf, units.dtype)
            ridge[:rank] = objective.alpha
            if objective.effects is not None:
                ridge[rank + side] = objective.effects[side]
            units[part] = 1 / np.sqrt(curvatures[side] + ridge)
            ridges[part] = np.where(ridge < np.inf, ridge, 0)
        if objective.effects is not None:
            units[-1, 0] = 1 / np.sqrt(max(curvatures[0][:, rank].sum(), 1e-12))
        return ridges, units

    def move(self, here: _Place, there: _Place, step: Array, change: Array) -> tuple[float, float]:
        """Set `there` to one `step` from `here`, and `change` to the gradient's change.

        Returns the slopes along the step at its two ends.
        """
        units, ridges = self._units.ravel(), self._ridges.ravel()
        old, new = here.position.ravel(), there.position.ravel()
        penalty = _in_slices(_advance, old, step, units, ridges, new)
        level = self._fit.level + float(there.position[-1, 0])
        point = FactorPoint(there.position[self._rows], there.position[self._cols], level)
        score = self._data.score(point, self._objective.tau, self._objective.scales.far)
        self.passes += 1
        last_row = np.zeros(self._units.shape[1], units.dtype)
        last_row[0] = score.total
        sums, first = np.zeros(3), 0
        for scores in (score.left.ravel(), score.right.ravel(), last_row):
            arrays = new, units, ridges, step, here.gradient, there.gradient, change
            sums += _in_slices(_slopes, scores, *(a[first : first + scores.size] for a in arrays))
            first += scores.size
        there.value, there.steepness = score.loss + float(penalty), float(sums[2])
        return float(sums[0]), float(sums[1])

    def as_factors(self, place: _Place) -> Factors:
        fit, rank, objective = self._fit, self._fit.rank, self._objective
        lefts, rights = place.position[self._rows], place.position[self._cols]
        left, right = lefts[:, :rank].astype(np.float64), rights[:, :rank].astype(np.float64)
        if objective.effects is not None:
            fit = replace(
                fit,
                level=fit.level + float(place.position[-1, 0]),
                row_effects=lefts[:, rank].astype(np.float64),
                col_effects=rights[:, rank + 1].astype(np.float64),
            )
            fit, left, right = traded_means(fit, left, right, objective.alpha, objective.effects)
        return with_low_rank(fit, left, right) if rank else fit


def _search(landscape: _Landscape, here: _Place, there: _Place, step: Array, change: Array) -> bool:
    """Shorten `step` until it leads downhill, and return whether it does."""
    for _ in range(_MAX_BACKTRACKS):
        before, after = landscape.move(here, there, step, change)
        if not before < 0:
            return False
        rise = there.value - here.value
        # Near the minimum the objective's changes drown in rounding, while slopes stay exact.
        if abs(rise) <= landscape.noise:
            rise = (before + after) / 2
        if rise <= 1e-4 * before:
            return True
        step *= max(0.1, before / (2 * (before - rise))) if np.isfinite(rise) else 0.1
    return False


class _Memory:
    """The last steps and changes of gradient, with their inner products (compact L-BFGS)."""

    def __init__(self, depth: int, size: int, dtype: Any) -> None:
        # Steps are the even rows and changes the odd ones. One pair is spare, for the trial.
        self._rows = np.zeros((2 * depth + 2, size), dtype)
        self._products = np.zeros((2 * depth + 2, 2 * depth + 2))
        self._with_gradient = np.zeros(2 * depth + 2)
        self._pairs: list[int] = []  # Rows of the steps, oldest first.
        self._trial, self._used, self._depth = 0, 0, depth
        self._reach = 0.7  # The inverse of the curvature assumed in unexplored directions.

    def propose(self, gradient: Array) -> tuple[Array, Array]:
        """Return the next step, and the array that is to receive its change of gradient."""
        weights = np.zeros(self._used, gradient.dtype)
        if self._pairs:
            steps = np.array(self._pairs)
            changes = steps + 1
            upper = np.triu(self._products[np.ix_(steps, changes)])
            first = np.linalg.solve(upper, self._with_gradient[steps])
            rest = self._products[np.ix_(changes, changes)] @ first - self._with_gradient[changes]
            weights[steps] = -np.linalg.solve(
                upper.T, upper.diagonal() * first + self._reach * rest
            )
            weights[changes] = self._reach * first
        step, rows = self._rows[self._trial], self._rows[: self._used]

        def combine(low: int, high: int) -> None:
            mixed = weights @ rows[:, low:high]
            np.multiply(gradient[low:high], -self._reach, out=step[low:high])
            step[low:high] += mixed

        split(combine, step.size, rows.size / 2)
        return step, self._rows[self._trial + 1]

    def record(self, gradient: Array) -> None:
        """Remember the step just taken, after which the gradient is `gradient`."""
        step, change = self._trial, self._trial + 1
        self._used = max(self._used, step + 2)
        rows = self._rows[: self._used]

        def multiply(low: int, high: int) -> Array:
            own = rows[step : step + 2, low:high] @ rows[change, low:high]
            return np.concatenate([rows[:, low:high] @ gradient[low:high], own])

        sums = np.array(split(multiply, gradient.size, rows.size / 2), np.float64).sum(axis=0)
        with_change = sums[:-2] - self._with_gradient[: self._used]
        with_change[step], with_change[change] = sums[-2:]
        self._with_gradient[: self._used] = sums[:-2]
        if not sums[-2] > 1e-10 * sums[-1] > 0:  # Flat or concave: nothing to learn but "go on".
            self._reach = min(4 * self._reach, 1e6)
            return
        self._products[: self._used, change] = self._products[change, : self._used] = with_change
        self._reach = float(sums[-2] / sums[-1])
        self._pairs.append(step)
        self._trial = self._pairs.pop(0) if len(self._pairs) > self._depth else self._used


def _in_slices(function: Any, *arrays: Array) -> Array:
    """Run an elementwise kernel on the borrowed threads, and add up what it returns."""
    size = arrays[0].size
    parts = split(lambda low, high: function(*(a[low:high] for a in arrays)), size, 3 * size)
    return np.sum(parts, axis=0)


@kernel_if_large(plain.advance)
def _advance(old: Array, step: Array, units: Array, ridges: Array, new: Array) -> float:
    """Set `new`, and return the penalty there."""
    penalty = 0.0
    for i in range(old.size):
        value = old[i] + units[i] * step[i]
        new[i] = value
        penalty += np.float64(ridges[i] * value) * value
    return penalty / 2


@kernel_if_large(plain.slopes)
def _slopes(
    scores: Array,
    position: Array,
    units: Array,
    ridges: Array,
    step: Array,
    old: Array,
    new: Array,
    change: Array,
) -> tuple[float, float, float]:
    """Set the `new` gradient and its `change`; return both slopes and its squared length."""
    before = after = steepness = 0.0
    for i in range(scores.size):
        previous, along = old[i], step[i]
        slope = units[i] * (ridges[i] * position[i] - scores[i])
        before += previous * along
        after += slope * along
        steepness += slope * slope
        change[i] = slope - previous
        new[i] = slope
    return before, after, steepness
