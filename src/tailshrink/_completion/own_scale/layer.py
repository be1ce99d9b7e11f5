"""A weighted mean of fills on a row's or a unit's own scale, as it is applied to rows."""

from dataclasses import dataclass

import numpy as np

from ..._types import Array
from .offer import Offer
from .rows import RowShapes
from .units import UnitLevels

REACH = 5.0


def largeness(sizes: Array, mean_sizes: Array, spreads: Array) -> Array:
    """From 0 to 1. A fit on the common scale suits large cells, unless they are copied."""
    return (1.5 * sizes / mean_sizes - 0.5).clip(0, 1) * (spreads > 0)


@dataclass(frozen=True)
class OwnScale:
    """It overrules the fills of the columns that it was found to improve."""

    candidates: RowShapes | UnitLevels
    weights: dict[str, Array]  # (n_columns, n_kinds) for each fill in use.
    is_used: Array  # For each of the candidates' columns.
    mean_sizes: Array  # Of each column's cells.
    common_shares: Array  # Of the fill on the common scale, in a large cell.
    reach: float = REACH  # In spreads: how far any fill may be from the safe one.

    @property
    def columns(self) -> Array:
        return self.candidates.columns[self.is_used]

    def improved(self, table: Array, fills: Array, spreads: Array) -> tuple[Array, Array]:
        """Return the fills and spreads of the gaps of `table`, given those on a common scale."""
        rows = np.flatnonzero(np.isnan(table[:, self.candidates.columns]).any(axis=1))
        fills, spreads = fills.copy(), np.full(fills.shape, spreads)
        if rows.size:
            cells, offer = np.ix_(rows, self.candidates.columns), self.candidates.offer(table[rows])
            blended = self._blended(offer, fills[cells])
            large = largeness(self.candidates.sizes(table[rows]), self.mean_sizes, offer.spreads)
            blended += large * self.common_shares * (fills[cells] - blended)
            used = self.is_used & np.isfinite(blended)
            fills[cells] = np.where(used, blended, fills[cells])
            spreads[cells] = np.where(used, offer.spreads, spreads[cells])
        return fills, spreads

    def _blended(self, offer: Offer, common: Array) -> Array:
        fills = offer.with_common(common, self.reach)
        safe = next(iter(fills.values()))
        # As departures from one fill, those that agree give exactly their value.
        return safe + sum(
            (fills[name] - safe) * (offer.kinds @ each.T) for name, each in self.weights.items()
        )
