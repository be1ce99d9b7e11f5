"""Growing and cutting the rank, by proximal steps within a subspace."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._types import Array
from .algebra import as_point, inner, orthonormal, padded, product, svd
from .factors import Factors
from .lanes import LANES
from .objective import Objective
from .observations import Observations, Pull
from .spectrum import explore

_MOST_PROBES = 64
# A direction joins only if it exceeds alpha by this share of the leader's excess. Weaker ones are
# often just the leaders' sampling noise, and vanish once those are fitted.
_WORTH_ADDING = 0.2


@dataclass(frozen=True)
class Survey:
    """The residuals of a fit, seen along its own singular vectors and the best new ones."""

    pull: Pull
    right: Array  # The fit's right vectors, then those that should join them.
    image: Array  # R @ right
    probes: Array  # The next best directions, from which the next survey starts.
    gap: float  # An estimate, from below.


def survey(
    data: Observations,
    objective: Objective,
    fit: Factors,
    probes: Array,
    dtype: Any,
    rng: np.random.Generator,
) -> Survey:
    """Look for singular values of the residual matrix above alpha, starting from `probes`."""
    rank, alpha, effects = fit.rank, objective.alpha, objective.effects is not None
    point = as_point(fit, fit.left * fit.singular_values, fit.right, effects, dtype)
    pull = data.pull(point, objective.tau, objective.scales.far, keep=True)
    assert pull.residuals is not None
    width = int(np.clip(rank // (2 * LANES) * LANES, 2 * LANES, _MOST_PROBES))
    start = rng.standard_normal((data.shape[1], width)) / np.sqrt(data.shape[1])
    start[:, : min(probes.shape[1], width)] = probes[:, :width]
    values, probes = explore(pull.residuals, fit.right, start, 3, dtype)
    joining = np.count_nonzero(values - alpha > _WORTH_ADDING * (values.max(initial=alpha) - alpha))
    image, right = pull.left[:, :rank].astype(np.float64), fit.right
    alignment = float(np.einsum("ij,ij->j", fit.left, image) @ fit.singular_values)
    if joining:
        new_image = pull.residuals.times(padded(probes[:, :joining], dtype))[:, :joining]
        image, right = np.hstack([image, new_image]), np.hstack([right, probes[:, :joining]])
    norm = float(np.sqrt(np.linalg.eigvalsh(inner(image, image)).max(initial=0.0)))
    nuclear_norm = float(fit.singular_values.sum())
    gap = objective.low_rank_gap(pull.energy, pull.excess, alignment, nuclear_norm, norm)
    if effects:
        sums = pull.left[:, rank], pull.right[:, rank + 1]
        gap += objective.effects_shortfall(fit, *sums, data.size)
    return Survey(pull._replace(residuals=None), right, image, probes[:, joining:], gap)


def resize(
    data: Observations,
    objective: Objective,
    fit: Factors,
    seen: Survey,
    dtype: Any,
    length: float,
    steps: int,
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
    while steps and passes < 12:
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
            core, slope, value, steps = trial, new_slope, new_value, steps - 1
            best = left_turn, values, right_turn
            length /= float(np.clip(stiffness, 0.1, 10))
        else:
            length /= float(np.clip(stiffness, 2, 100))
    if best is None:
        return fit, length, passes
    left_turn, values, right_turn = best
    kept = np.count_nonzero(values)
    left, right = product(left, left_turn[:, :kept]), product(seen.right, right_turn[:, :kept])
    return replace(fit, left=left, singular_values=values[:kept], right=right), length, passes
