"""The duality gap, for every design and penalty.

The loss is Huber's: ``r**2 / 2`` within tau and linear beyond; an infinite tau gives least
squares. Its derivative is the clipped residual ``psi``, and ``share * psi`` is a feasible dual
point once `share` is small enough for the adjoint image to have dual norm at most alpha.
"""

import numpy as np

from .._shrinkage.summaries import robust_scale, self_calibrated_tau
from .._types import Array

# Moving an observation that is already beyond tau further out leaves the minimiser where it is.
# So the gap counts a residual as at most this many robust scales: a value of 1e30 would
# otherwise turn rounding error in the dual point into a gap that can never close.
_FAR_IN_SCALES = 1e4
_ENOUGH = 200_000  # A sample of this many deviations sets the stopping rule as well as all do.

# No scaling makes the dual point feasible along a direction that carries no penalty. There the
# gap adds gradient**2 / (2 * curvature), taking the least curvature that it may meet to be this
# share of the usual one.
LEAST_CURVATURE = 1e-8


def duality_gap(
    squares: float, excess: float, alignment: float, penalty: float, share: float
) -> float:
    """Return primal minus dual objective, in a form that subtracts no large numbers.

    Parameters
    ----------
    squares : float
        Weighted sum of ``psi**2``.
    excess : float
        Weighted sum of ``tau * (min(abs(r), far) - tau)`` over residuals beyond tau.
    alignment : float
        Inner product of the coefficients with the adjoint image of ``psi``.
    penalty : float
        The penalty's value, plus its conjugate at the dual point if that is not 0.
    share : float
        The factor, at most 1, that makes ``psi`` feasible.
    """
    slack = 1.0 - share
    return max(0.0, slack * excess + 0.5 * slack**2 * squares + penalty - share * alignment)


def huber_loss(residuals: Array, tau: float) -> Array:
    """Return the loss of each residual."""
    sizes = np.abs(residuals)
    clipped = np.minimum(sizes, tau)
    return clipped * (sizes - 0.5 * clipped)


def stopping_scales(deviations: Array, tau: float, counts: Array | None) -> tuple[float, float]:
    """Return the mean loss at zero, which `tol` multiplies, and the cap `far` on residuals.

    `deviations` are the responses less their intercept, flat, with `counts` repeats each. Under
    a finite tau they are first capped at a self-calibrated level, so that one wild value cannot
    loosen the stopping rule.
    """
    if np.isinf(tau):
        return float(np.average(0.5 * deviations**2, weights=counts)), np.inf
    if deviations.size > _ENOUGH:
        chosen = np.random.default_rng(0).integers(deviations.size, size=_ENOUGH)
        deviations, counts = deviations[chosen], None if counts is None else counts[chosen]
    n = deviations.size if counts is None else counts.sum()
    cap = self_calibrated_tau(deviations, max(np.log(n), 2.0), counts)
    if cap > 30 * tau:  # There may be more gross values than self-calibration withstands.
        cap = min(cap, 30 * max(tau, robust_scale(deviations, counts)))
    capped = np.minimum(np.abs(deviations), cap)
    at_zero = float(np.average(huber_loss(capped, tau), weights=counts))
    return at_zero, _FAR_IN_SCALES * max(tau, float(np.average(capped, weights=counts)))
