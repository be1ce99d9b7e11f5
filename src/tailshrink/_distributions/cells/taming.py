"""The scale on which a cell is judged: its own, or an inverse hyperbolic sine.

That is a logarithm for an amount, and unlike Box and Cox's powers it also tames a balance of
either sign. It is set from quantiles, which wrong cells do not move.
"""

from dataclasses import dataclass

import numpy as np

from ..._types import Array

_STRAY = 0.03  # So many of an amount's cells may be negative by mistake.
_HEAVY = 3.6  # The range of nine tenths over that of the middle half, under Student's t with 2.
_LARGEST_LOG = 200.0


@dataclass(frozen=True)
class Taming:
    """``u = (f((x - origin) / unit) - centre) / scale``, where f is arcsinh if it `bends`."""

    bends: Array
    origin: Array
    unit: Array
    centre: Array
    scale: Array

    @classmethod
    def plain(cls, n_columns: int) -> "Taming":
        zeros, ones = np.zeros(n_columns), np.ones(n_columns)
        return cls(zeros > 0, zeros, ones, zeros, ones)

    @classmethod
    def of(cls, table: Array, may_bend: Array) -> "Taming":
        """Bend the amounts that logarithms make no more skewed, and the heavy balances."""
        stray, *bulk = quantiles(table, [_STRAY, 0.05, 0.25, 0.5, 0.75, 0.95])
        ends = np.array(bulk[::2])
        # Only zeros keep the bend from lying far below all the values.
        least = quantiles(np.where(table > 0, table, np.nan), [0.05])[0]
        floor = np.where(stray > 0, stray / 1000, np.where(least > 0, least, 1))
        is_amount = (stray >= 0) & (_skew(np.arcsinh(ends / floor)) < _skew(ends) + 0.05)
        half = bulk[3] - bulk[1]
        is_balance = (stray < 0) & (bulk[4] - bulk[0] > _HEAVY * half) & (half > 0)
        bends, zeros = may_bend & (is_amount | is_balance), np.zeros(half.size)
        unit = np.where(bends, np.where(is_amount, floor, half / 2), 1)
        return cls(bends, np.where(bends & is_balance, bulk[2], 0), unit, zeros, zeros + 1)

    def of_columns(self, columns: Array) -> "Taming":
        return Taming(*(each[columns] for each in vars(self).values()))

    def forward(self, table: Array) -> Array:
        if self.bends.any():
            table = np.where(self.bends, np.arcsinh((table - self.origin) / self.unit), table)
        return (table - self.centre) / self.scale

    def back(self, table: Array) -> Array:
        table = self.centre + self.scale * table
        if not self.bends.any():
            return table
        bent = self.origin + self.unit * np.sinh(table.clip(-_LARGEST_LOG, _LARGEST_LOG))
        return np.where(self.bends, bent, table)

    def slope(self, table: Array) -> Array:
        if not self.bends.any():
            return np.broadcast_to(1 / self.scale, table.shape)
        return 1 / self.scale / np.where(self.bends, np.hypot(table - self.origin, self.unit), 1)


def quantiles(table: Array, shares: list[float]) -> Array:
    """Return the nearest order statistics of each column, ignoring NaN. Faster than NumPy's."""
    columns = np.array(table.T, order="C")
    columns.sort()  # NaN goes to the end.
    last = np.full(len(columns), len(table) - 1)
    if np.isnan(columns[:, -1]).any():
        last = np.maximum(last - np.isnan(columns).sum(axis=1), 0)
    return columns[
        np.arange(len(columns)), np.rint(np.multiply.outer(shares, last)).astype(np.intp)
    ]


def _skew(three: Array) -> Array:
    """Return the size of Bowley's skewness; 1 if the three quantiles tie."""
    span, lean = three[2] - three[0], np.abs(three[0] + three[2] - 2 * three[1])
    return np.divide(lean, span, np.ones(span.size), where=span > 0)
