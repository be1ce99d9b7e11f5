"""A step of reweighted least squares, in which each target has a curvature of its own.

Proximal steps share one. So they crawl where some rows hold nearly all of a feature's variance and
lie far beyond tau for a target: the loss is then all but linear along that one coefficient.
"""

import numpy as np

from ..._shrinkage.operators import kept_share
from ..._types import Array
from ..certificate import huber_loss
from ..losses import RowLoss
from .penalty import LowRank, NuclearNorm


def reweighted(
    loss: RowLoss, penalty: NuclearNorm, alpha: float, point: LowRank, intercept: Array
) -> tuple[LowRank, float, float]:
    """Return a better point in the span of `point`, and bounds on the objective before and after.

    Both the loss and the penalty are replaced by quadratics that touch them from above.
    """
    basis = penalty.directions(point)
    along, n_terms = basis.T @ point.coef, basis.shape[1]
    columns = np.vstack([loss.design.forward(basis), np.ones(loss.weights.size)])
    residuals = loss.targets - along.T @ columns[:-1] - intercept[:, None]
    before = float(huber_loss(residuals, loss.tau).sum(axis=0) @ loss.weights)
    before, gain = before + alpha * penalty.value(point), 0.0
    columns, ridge = columns[: n_terms + loss.fit_intercept], np.append(alpha / point.values, 0)
    for target, each in enumerate(residuals):
        weighted = columns * (loss.weights * kept_share(np.abs(each), loss.tau))
        gram, score = weighted @ columns.T, weighted @ each
        gram.flat[:: len(gram) + 1] += ridge[: len(gram)] + 1e-12 * gram.diagonal() + 1e-300
        score[:n_terms] -= ridge[:-1] * along[:, target]
        step = np.linalg.solve(gram, score)
        along[:, target] += step[:n_terms]
        gain += float(step @ score) / 2
    return penalty.proximal(basis @ along, 0.0), before, before - gain
