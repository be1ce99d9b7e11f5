"""Robust summaries of one sample. An integer weight acts exactly as that many repeats."""

import numpy as np

from .._jit import clip, kernel
from .._types import Array

# Makes the median absolute deviation equal the standard deviation of Gaussian data.
MAD_TO_SD = 1.482602218505602


def median(values: Array, weights: Array | None = None) -> float:
    """Return the median, averaging the two middle values when they balance exactly."""
    if weights is None:
        if values.size == 0 or np.isnan(values.max()):
            return np.nan
        # NumPy's own selects several places at once, which is a few times slower than one.
        parted = np.partition(values, half := values.size // 2, axis=None)
        below = parted[:half].max() if values.size % 2 == 0 else parted[half]
        return float(below) / 2 + float(parted[half]) / 2
    order = np.argsort(values)
    mass = np.cumsum(weights[order])
    low, high = np.searchsorted(mass, mass[-1] / 2 * np.array([1 - 1e-12, 1 + 1e-12]))
    return float(values[order[low]] / 2 + values[order[high]] / 2)


def robust_scale(deviations: Array, weights: Array | None = None) -> float:
    """Return the typical size of deviations from a centre; 0 only if all of them are 0.

    This is the median absolute deviation, which vanishes when most values tie. Then the
    median of the others stands in, discounted by how rare they are.
    """
    sizes = np.abs(deviations)
    untied = sizes > 0
    share = float(np.average(untied, weights=weights))
    if share > 0.5:
        return MAD_TO_SD * median(sizes, weights)
    if share == 0:
        return 0.0
    return median(sizes[untied], None if weights is None else weights[untied]) * share**0.5


def self_calibrated_tau(deviations: Array, z: float, weights: Array | None = None) -> float:
    """Solve ``sum(min(d**2, tau**2)) / tau**2 = z`` for tau.

    Each deviation beyond tau adds exactly 1 to the left side, so fewer than `z` wild values
    cannot set it, and it grows like ``sd * sqrt(n / z)``: slowly enough to protect a mean and
    fast enough not to bias it. With too few non-zero deviations for a root, `z` drops to half
    their number. All-zero deviations give infinity.
    """
    sizes = np.abs(deviations, dtype=np.float64).ravel()
    mass = np.ones(sizes.size) if weights is None else weights
    nonzero = float(mass @ (sizes > 0))
    if nonzero == 0:
        return np.inf
    z = min(z, nonzero / 2)
    # Fewer than z observations lie beyond the root, so only the largest need sorting.
    n_top = min(sizes.size, int(z / max(mass.min(), 1e-9)) + 2)
    top = np.argpartition(sizes, -n_top)[-n_top:]
    top = top[np.argsort(-sizes[top])]
    beyond = np.cumsum(mass[top])
    unit = sizes[top[np.searchsorted(beyond, z)]]
    largest = np.minimum(sizes[top], unit * 1e100) / unit
    sizes[top] = 0
    sizes /= unit
    squares = mass[top] * largest**2
    within = np.cumsum(squares[::-1])[::-1] + mass @ sizes**2
    room = z - (beyond - mass[top])
    # Each count of clipped values gives an upper bound on the root; the right count attains it.
    return float(unit * np.sqrt(np.min(within[room > 0] / room[room > 0])))


@kernel
def huber_location(values: Array, weights: Array, tau: float, start: float) -> float:
    """Return the shift at which the clipped deviations of `values` have weighted mean 0."""
    low, high, shift, reach = -np.inf, np.inf, start, tau
    for _ in range(200):
        score = inliers = size = 0.0
        for i in range(values.size):
            deviation = values[i] - shift
            clipped = clip(deviation, tau)
            score += weights[i] * clipped
            size += weights[i] * abs(clipped)
            inliers += weights[i] * (1.0 if abs(deviation) <= tau else 0.0)
        if abs(score) <= 1e-13 * size:
            break
        if score > 0:
            low = shift
        else:
            high = shift
        # Newton's step is exact once the set of inliers settles; the bracket guards the rest.
        reach *= 4
        step = score / inliers if inliers > 0 else np.sign(score) * reach
        proposal = shift + step
        if proposal == shift:
            break
        shift = proposal if low < proposal < high else (low + high) / 2
        if shift == low or shift == high:  # noqa: SIM109
            break
    return shift
