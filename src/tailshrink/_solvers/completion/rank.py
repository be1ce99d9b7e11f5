"""Growing and cutting the rank, by proximal steps within a subspace."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._types import Array
from .algebra import as_point, inner, orthonormal, padded, product, svd
from .certify import pull_at
from .factors import Factors
from .lanes import LANES
from .objective import Objective
from .observations import Observations, Pull
from .spectrum import explore

_MOST_PROBES = 64
# A drop this large between singular values usually parts signal from its own sampling noise,
# which vanishes once the signal is fitted and is slow to remove if let in.
_CLIFF = 1.25
R = {"soft": 0.7}


@dataclass(frozen=True)
class Survey:
    """The residuals of a fit, seen along its right vectors and perhaps some new ones."""

    pull: Pull
    right: Array
    image: Array  # R @ right
    gap: float  # What the gap would be if R were largest in these directions.


def survey(data: Observations, objective: Objective, fit: Factors, dtype: Any) -> Survey:
    """Look at the residuals along the fit's own right vectors."""
    pull = pull_at(data, objective, fit, dtype, keep=True)
    return _surveyed(data, objective, fit, pull, fit.right, pull.left[:, : fit.rank])


def widen(
    data: Observations,
    objective: Objective,
    fit: Factors,
    seen: Survey,
    probes: Array,
    rng: np.random.Generator,
) -> tuple[Survey, Array]:
    """Add directions in which the residuals exceed alpha, searching from `probes`.

    Also returns the next best directions, from which the next search should start.
    """
    residuals, dtype, n_cols = seen.pull.residuals, seen.pull.left.dtype, data.shape[1]
    assert residuals is not None
    width = int(np.clip(fit.rank // (2 * LANES) * LANES, 2 * LANES, _MOST_PROBES))
    start = rng.standard_normal((n_cols, width)) / np.sqrt(n_cols)
    start[:, : min(probes.shape[1], width)] = probes[:, :width]
    for ritz in explore(residuals, fit.right, start, dtype):
        values, probes = np.sqrt(ritz.values), ritz.vectors
        count = np.count_nonzero(values > objective.alpha)
        cliffs = np.flatnonzero(values[:-1][:count] > _CLIFF * values[1:][:count])
        count = cliffs[-1] + 1 if cliffs.size else count
        # Only values crowding around alpha need the closer look: the rough ones are too low.
        if cliffs.size or count == values.size or values[0] < 0.8 * objective.alpha:
            break
    if count:
        image = residuals.times(padded(probes[:, :count], dtype))[:, :count]
        blocks = np.hstack([seen.right, probes[:, :count]]), np.hstack([seen.image, image])
        seen = _surveyed(data, objective, fit, seen.pull, *blocks)
    return replace(seen, pull=seen.pull._replace(residuals=None)), probes[:, count:]


def _surveyed(
    data: Observations, objective: Objective, fit: Factors, pull: Pull, right: Array, image: Array
) -> Survey:
    rank, values, image = fit.rank, fit.singular_values, image.astype(np.float64, copy=False)
    alignment = float(np.einsum("ij,ij->j", fit.left, image[:, :rank]) @ values)
    norm = float(np.sqrt(np.linalg.eigvalsh(inner(image, image)).max(initial=0.0)))
    gap = objective.low_rank_gap(pull.energy, pull.excess, alignment, float(values.sum()), norm)
    if objective.effects is not None:
        sums = pull.left[:, rank], pull.right[:, rank + 1]
        gap += objective.effects_shortfall(fit, *sums, data.size)
    return Survey(pull, right, image, gap)


def resize(
    data: Observations,
    objective: Objective,
    fit: Factors,
    seen: Survey,
    dtype: Any,
    length: float,
) -> tuple[Factors, float, int]:
    """Take proximal gradient steps on S in ``left @ S @ right.T``, over the surveyed subspace.

    Soft-thresholding brings in the new directions and drops dead ones, which descent on the
    factors would only ever shrink. Few entries see a subspace, so the step `length` can be far
    above 1; it follows the curvature met. Returns the fit, the next length and the passes made.
    """
    rank, alpha, effects = fit.rank, objective.alpha, objective.effects is not None
    left = fit.left
    if seen.right.shape[1] > rank:
        left = np.hstack([left, orthonormal(seen.image[:, rank:], left)])
    if not left.size:
        return fit, length, 0
    slope = inner(left, seen.image)
    core = np.zeros(slope.shape)
    core[:rank, :rank] = np.diag(fit.singular_values)
    value = seen.pull.loss + alpha * fit.singular_values.sum()
    noise = 4 * float(np.finfo(dtype).eps) * objective.scales.at_zero
    point, basis = as_point(fit, seen.image, seen.right, effects, dtype), left.astype(dtype)
    width, best, passes = seen.right.shape[1], None, 0
    while passes < 12:
        left_turn, values, right_turn = svd(core + length * slope)
        values = np.maximum(values - length * alpha, 0.0)
        trial = (left_turn * values) @ right_turn.T
        point.left[:, :width] = product(basis, trial.astype(dtype))
        pull = data.pull(point, objective.tau, objective.scales.far)
        passes += 1
        new_slope, move = inner(basis, pull.left[:, :width]).astype(np.float64), trial - core
        distance = float(np.vdot(move, move))
        if distance == 0:
            break
        stiffness = length * float(np.vdot(slope - new_slope, move)) / distance
        new_value = pull.loss + alpha * values.sum()
        if new_value < value - noise or (new_value <= value + noise and stiffness <= 2):
            core, slope, value = trial, new_slope, new_value
            best = left_turn, values, right_turn
            length /= float(np.clip(stiffness, 0.1, 10))
            if stiffness > R["soft"] or passes >= 4:  # Otherwise the step was timid.
                break
        else:
            length /= float(np.clip(stiffness, 2, 100))
    if best is None:
        return fit, length, passes
    left_turn, values, right_turn = best
    kept = np.count_nonzero(values)
    left, right = product(left, left_turn[:, :kept]), product(seen.right, right_turn[:, :kept])
    return replace(fit, left=left, singular_values=values[:kept], right=right), length, passes
