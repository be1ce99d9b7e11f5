"""The scale on which a skewed column is symmetric: the logarithm of the distance from an origin."""

from dataclasses import dataclass

import numpy as np

from ..._types import Array

_HALVINGS = 14
_ALMOST_LINEAR = 30.0  # An origin so many ranges away bends nothing.


@dataclass(frozen=True)
class Unskewing:
    """``u = (log(1 + (x - end) / reach) - centre) / scale``, and linear on the near side of `end`.

    The origin, ``end - reach``, comes from the data, so that offsets do not matter. It is near 0
    for amounts. `reach` is negative for a column that is skewed to the left.
    """

    end: Array
    reach: Array
    centre: Array
    scale: Array
    farthest: Array  # The largest u that was observed.

    @classmethod
    def of(cls, table: Array) -> "Unskewing":
        """Put each origin where the skewness vanishes. Every column must vary."""
        signs = np.where(_skewness(table) >= 0, 1.0, -1.0)
        end = np.nanmin(table * signs, axis=0)
        distances = table * signs - end
        ordered = np.sort(np.where(distances > 0, distances, np.inf), axis=0)
        # With many values at the end no origin is near enough, and the nearest would isolate them.
        low = np.log(
            0.1 * ordered[np.count_nonzero(distances > 0, axis=0) // 10, np.arange(end.size)]
        )
        high = np.log(_ALMOST_LINEAR * np.nanmax(distances, axis=0))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            too_far = _skewness(np.log1p(distances / np.exp(middle))) > 0
            low, high = np.where(too_far, low, middle), np.where(too_far, middle, high)
        logs = np.log1p(distances / np.exp(high))
        centre, scale = np.nanmean(logs, axis=0), np.nanstd(logs, axis=0)
        farthest = (np.nanmax(logs, axis=0) - centre) / scale
        return cls(end * signs, np.exp(high) * signs, centre, scale, farthest)

    def forward(self, table: Array) -> Array:
        steps = (table - self.end) / self.reach
        logs = np.log1p(np.maximum(steps, 0)) + np.minimum(steps, 0)
        return (logs - self.centre) / self.scale

    def back(self, table: Array) -> Array:
        logs = np.minimum(table * self.scale + self.centre, 100)
        return self.end + self.reach * (np.expm1(np.maximum(logs, 0)) + np.minimum(logs, 0))

    def mean_back(self, centres: Array, spreads: Array) -> Array:
        """Return the mean, in the original units, of Gaussians on this scale.

        Their tails stop at what was observed: the exponential would make much of a tail that the
        data need not have.
        """
        nodes, weights = np.polynomial.hermite_e.hermegauss(5)
        top, total = np.maximum(centres, self.farthest), np.zeros(centres.shape)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            total += weight * self.back(np.minimum(centres + node * spreads, top))
        return total


def _skewness(table: Array) -> Array:
    """Return the third central moment of each column, whose sign is that of its skewness."""
    deviations = table - np.nanmean(table, axis=0)
    return np.nansum(deviations * deviations * deviations, axis=0)
