"""The scale on which a column is modelled: a shifted power or logarithm, after Box and Cox."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._types import Array

_HALVINGS = 14
_ALMOST_LINEAR = 30.0  # An origin so many ranges away changes nothing.
_LARGEST_LOG = 100.0


@dataclass(frozen=True)
class BoxCox:
    """``u = (((1 + s)**power - 1) / power - centre) / scale``, where ``s = (x - end) / reach``.

    A power of 0 stands for the logarithm. On the near side of `end` it goes on as a straight line,
    so that every value has an image. `reach` is negative for a column that is skewed to the left.
    """

    power: Array  # 0, 0.5 or 1.
    end: Array
    reach: Array
    centre: Array
    scale: Array

    @classmethod
    def about_zero(cls, power: Array, floors: Array) -> "BoxCox":
        """Return these powers of the values themselves, down to positive `floors`."""
        is_linear, ones = power == 1, np.ones(power.size)
        return cls(power, floors * ~is_linear, np.where(is_linear, 1.0, floors), 0 * ones, ones)

    @classmethod
    def symmetrising(cls, table: Array) -> "BoxCox":
        """Take logarithms about the origin at which the skewness vanishes. Every column must vary.

        That origin comes from the data, so that offsets do not matter. It is near 0 for amounts.
        """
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
        moments = np.nanmean(logs, axis=0), np.nanstd(logs, axis=0)
        return cls(np.zeros(end.size), end * signs, np.exp(high) * signs, *moments)

    def standardising(self, centre: Array, scale: Array) -> "BoxCox":
        return replace(self, centre=centre, scale=scale)

    def in_units(self, centre: Array, unit: Array) -> "BoxCox":
        """Return the same scale for the values ``centre + unit * x``."""
        return replace(self, end=centre + unit * self.end, reach=unit * self.reach)

    def slope(self, table: Array) -> Array:
        """Return the size of the derivative of `forward`."""
        steps = np.maximum((table - self.end) / self.reach, 0)
        return (1 + steps) ** (self.power - 1) / np.abs(self.reach * self.scale)

    def forward(self, table: Array) -> Array:
        steps = (table - self.end) / self.reach
        curved = self._curved(steps, np.log1p, lambda s: 2 * np.sqrt(1 + s) - 2)
        return (curved - self.centre) / self.scale

    def back(self, table: Array) -> Array:
        ceiling = np.where(self.power == 0, _LARGEST_LOG - np.log(np.abs(self.reach)), np.inf)
        curved = np.minimum(table * self.scale + self.centre, ceiling)
        return self.end + self.reach * self._curved(curved, np.expm1, lambda u: u + u * u / 4)

    def _curved(self, values: Array, *curves: Callable[[Array], Array]) -> Array:
        """Apply, where the values are positive, the curve for a power of 0 or that for a half."""
        above = np.maximum(values, 0)
        for power, curve in zip((0, 0.5), curves, strict=True):
            if (own := self.power == power).all():
                above = curve(above)
            elif own.any():
                above[..., own] = curve(above[..., own])
        return above + np.minimum(values, 0)


def _skewness(table: Array) -> Array:
    """Return the third central moment of each column, whose sign is that of its skewness."""
    is_seen = table == table
    means = np.where(is_seen, table, 0).sum(axis=0) / is_seen.sum(axis=0)
    deviations = np.where(is_seen, table - means, 0)
    return (deviations * deviations * deviations).sum(axis=0)
