"""Growing and cutting the rank, by proximal steps within a subspace."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from .algebra import as_point, inner, orthonormal, padded, product, svd
from .certify import score_at
from .factors import Factors
from .lanes import LANES
from .objective import Objective
from .observations import Observations, Score
from .spectrum import explore

_MOST_PROBES = 64
# A drop this large between singular values usually parts signal from its own sampling noise,
# which vanishes once the signal is fitted and is slow to remove if let in.
_CLIFF = 1.25


@dataclass(frozen=True)
class RankSurvey:
    """The residuals of a fit, seen along its right vectors and perhaps some new ones."""

    score: Score
    right: Array
    image: Array  # R @ right
    gap: float  # What the gap would be if R were largest in these directions.


def survey(data: Observations, objective: Objective, fit: Factors, dtype: Any) -> RankSurvey:
    """Look at the residuals along the fit's own right vectors."""
    score = score_at(data, objective, fit, dtype, keep=True)
    return _surveyed(data, objective, fit, score, fit.right, score.left[:, : fit.rank])


def widen(
    data: Observations,
    objective: Objective,
    fit: Factors,
    seen: RankSurvey,
    probes: Array,
    rng: np.random.Generator,
) -> tuple[RankSurvey, Array]:
    """Add directions in which the residuals exceed alpha, searching from `probes`.

    Also returns the next best directions, from which the next search should start.
    """
    residuals, dtype, n_cols = seen.score.residuals, seen.score.left.dtype, data.shape[1]
    assert residuals is not None
    width = int(np.clip(fit.rank // (2 * LANES) * LANES, 2 * LANES, _MOST_PROBES))
    start = rng.standard_normal((n_cols, width)) / np.sqrt(n_cols)
    start[:, : min(probes.shape[1], width)] = probes[:, :width]
    for ritz in explore(residuals, fit.right, start, dtype):
        values, probes = np.sqrt(ritz.values), ritz.vectors
        count = np.count_nonzero(values > objective.alpha)
        cliffs = np.flatnonzero(values[:-1][:count] > _CLIFF * values[1:][:count])
        count = cliffs[-1] + 1 if cliffs.size else count
        # Rough values are too low, which hides a cliff or leaves out some just above alpha.
        top, bottom = values.max(initial=0.0), values.min(initial=np.inf)
        full = count == values.size and (top < _CLIFF * bottom or ritz.depth > 3)
        if cliffs.size or full or top < (1 - 2 / ritz.depth**2) * objective.alpha:
            break
    if count:
        image = residuals.times(padded(probes[:, :count], dtype))[:, :count]
        blocks = np.hstack([seen.right, probes[:, :count]]), np.hstack([seen.image, image])
        seen = _surveyed(data, objective, fit, seen.score, *blocks)
    return replace(seen, score=seen.score._replace(residuals=None)), probes[:, count:]


def _surveyed(
    data: Observations, objective: Objective, fit: Factors, score: Score, right: Array, image: Array
) -> RankSurvey:
    rank, values, image = fit.rank, fit.singular_values, image.astype(np.float64, copy=False)
    alignment = float(np.einsum("ij,ij->j", fit.left, image[:, :rank]) @ values)
    norm = float(np.sqrt(np.linalg.eigvalsh(inner(image, image)).max(initial=0.0)))
    gap = objective.low_rank_gap(score.squares, score.excess, alignment, float(values.sum()), norm)
    if objective.effects is not None:
        sums = score.left[:, rank], score.right[:, rank + 1]
        gap += objective.effects_shortfall(fit, *sums, data.size)
    return RankSurvey(score, right, image, gap)


def resize(
    data: Observations, objective: Objective, fit: Factors, seen: RankSurvey, length: float
) -> tuple[Factors, float, int]:
    """Take proximal gradient steps on S in ``left @ S @ right.T``, over the surveyed subspace.

    Soft-thresholding brings in the new directions and drops dead ones, which descent on the
    factors would only ever shrink. Few entries see a subspace, so the step `length` can be far
    above 1; it follows the curvature met. Returns the fit, the next length and the passes made.
    """
    if not seen.right.size:
        return fit, length, 0
    subspace = _Subspace(data, objective, fit, seen)
    here, noise = subspace.start, objective.noise(seen.score.left.dtype, subspace.start.value)
    for passes in range(1, 13):
        there = subspace.step(here, length)
        move = there.matrix - here.matrix
        if (distance := np.vdot(move, move)) == 0:
            break
        # This is 1 for a step that stops exactly at the minimum along its line.
        boldness = float(length * np.vdot(here.slope - there.slope, move) / distance)
        rise = there.value - here.value
        if rise < -noise or (rise <= noise and boldness <= 2):
            here, length = there, length / min(max(boldness, 0.1), 10)
            if boldness > 0.7 or passes >= 4:
                break
        else:
            length /= min(max(boldness, 2), 100)
    return subspace.as_factors(here), length, passes


class _Core(NamedTuple):
    """One S, with its decomposition, and the objective and downhill slope there."""

    matrix: Array
    decomposition: tuple[Array, Array, Array] | None  # None for the start, which is diagonal.
    value: float
    slope: Array


class _Subspace:
    def __init__(
        self, data: Observations, objective: Objective, fit: Factors, seen: RankSurvey
    ) -> None:
        self._data, self._objective, self._fit = data, objective, fit
        self._left, self._right, rank = fit.left, seen.right, fit.rank
        if seen.right.shape[1] > rank:
            self._left = np.hstack([fit.left, orthonormal(seen.image[:, rank:], fit.left)])
        dtype, effects = seen.score.left.dtype, objective.effects is not None
        self._point = as_point(fit, seen.image, seen.right, effects, dtype)
        self._basis = self._left.astype(dtype, copy=False)
        slope = inner(self._left, seen.image)
        matrix = np.zeros(slope.shape)
        matrix[:rank, :rank] = np.diag(fit.singular_values)
        self.start = _Core(
            matrix, None, seen.score.loss + objective.alpha * np.trace(matrix), slope
        )

    def step(self, here: _Core, length: float) -> _Core:
        objective, basis, width = self._objective, self._basis, self._right.shape[1]
        left_turn, values, right_turn = svd(here.matrix + length * here.slope)
        rank = np.count_nonzero(values > length * objective.alpha)
        left_turn, right_turn = left_turn[:, :rank], right_turn[:, :rank]
        values = values[:rank] - length * objective.alpha
        matrix = (left_turn * values) @ right_turn.T
        self._point.left[:, :width] = product(basis, matrix.astype(basis.dtype))
        score = self._data.score(self._point, objective.tau, objective.scales.far)
        slope = inner(basis, score.left[:, :width]).astype(np.float64)
        value = score.loss + objective.alpha * values.sum()
        return _Core(matrix, (left_turn, values, right_turn), value, slope)

    def as_factors(self, core: _Core) -> Factors:
        if core.decomposition is None:
            return self._fit
        left_turn, values, right_turn = core.decomposition
        left, right = product(self._left, left_turn), product(self._right, right_turn)
        return replace(self._fit, left=left, singular_values=values, right=right)
