"""A weighted mean of several fills of a table, as it is applied to rows."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._distributions.student import Student
from .._selection.choice import LEAST_SQUARES, MEAN
from .._solvers.completion import Entries
from .._types import Array
from .methods import Method, PrefilledRows

LOW_RANK, ROBUST = "low_rank", "robust_covariance"
_FARTHEST = 1e6  # In a column's scale.
_CELLS_PER_BLOCK = 200_000
# The best weights depend on how much the rest of its row says of a cell, from nothing to all but
# its value. A cell is of the two kinds whose share of the column's spread is nearest its own.
UNEXPLAINED = np.array([0.01, 0.2, 1.0])


class Proposals(NamedTuple):
    """What the candidates say of the gaps of some rows."""

    fills: dict[str, Array]
    kinds: Array  # (n_rows, n_columns, n_kinds)
    spreads: Array
    plain_spreads: Array  # Those of least squares.


@dataclass(frozen=True)
class Candidates:
    """The fitted ways to fill, in the robust units of the columns that vary."""

    least_squares: Student
    robust: Student
    methods: dict[str, Method]
    means: Array
    deviations: Array
    low: Array  # The range of what was observed.
    high: Array
    knots: Array = field(default_factory=UNEXPLAINED.copy)  # Of the kinds of cell.
    pull_power: float = 4.0
    pull_rate: float = 4.0

    def propose(self, table: Array, low_rank: Array) -> Proposals:
        plain, robust = self.least_squares.condition(table), self.robust.condition(table)
        fills = {
            LEAST_SQUARES: plain.cleaned,
            MEAN: self.means[None].repeat(len(table), axis=0),
            LOW_RANK: low_rank,
            ROBUST: robust.cleaned,
        }
        rows = PrefilledRows(table, self.robust, robust.cleaned, np.zeros(table.shape[1]))
        for method in self.methods.values():
            fills |= zip(method.NAMES, method.fills(rows), strict=True)
        unexplained = (plain.spreads / self.deviations).clip(1e-9, 1)
        kinds, logs = np.empty((*table.shape, self.knots.size)), np.log(unexplained)
        for kind, each in enumerate(np.eye(self.knots.size)):
            kinds[..., kind] = np.interp(logs, np.log(self.knots), each)
        # Few candidates can leave the range that was observed, and a far-out value carries a weak
        # relation to absurd lengths. So all leave it as least squares does, and the less the
        # looser that fits and the further it goes.
        edge = plain.cleaned.clip(self.low, self.high)
        beyond = plain.cleaned - edge
        explained = np.maximum(1 - unexplained**2, 1e-9)
        beyond *= explained / (1 + (1 / explained - 1) * np.abs(beyond) / (self.high - self.low))
        # Held-out cells say little of such a row, so those that doubt it are drawn along too.
        drawn = explained**self.pull_power * np.minimum(
            self.pull_rate * np.abs(beyond) / (self.high - self.low), 1
        )
        stack = np.array(list(fills.values())).clip(self.low, self.high)
        is_drawn = np.array([name != MEAN for name in fills])[:, None, None]
        stack += is_drawn * (beyond + drawn * (edge - stack))
        np.copyto(stack, self.means, where=~np.isfinite(stack))
        return Proposals(dict(zip(fills, stack, strict=True)), kinds, robust.spreads, plain.spreads)


@dataclass(frozen=True)
class Blend:
    """A weighted mean of fills, for the columns that vary."""

    columns: Array
    units: Array  # Of those columns; everything below is in them.
    candidates: Candidates
    weights: dict[str, Array]  # (len(columns), n_kinds) for each fill in use.
    shifts: Array  # From the blend to the mean; of that shape too.
    floors: Array  # Finite only in models of format 1, whose bounds held for blended fills alone.
    ceilings: Array
    leeway: float = 4.0  # How many of its spreads from least squares a near-exact cell may go.
    other_spread: float = 1.0  # 1 if the other columns get the whole low-rank fit; 0 in old models.

    def fill(self, entries: Entries, low_rank: Array) -> tuple[Array, Array]:
        """Return the fill and the spread of each missing cell, for `columns` only."""
        table = in_units(as_table(entries), self.columns, self.units)
        blended, spreads = in_units(low_rank, self.columns, self.units), np.empty(table.shape)
        step = max(1, _CELLS_PER_BLOCK // self.columns.size)
        for first in range(0, len(table), step):
            rows = slice(first, first + step)
            proposals = self.candidates.propose(table[rows], blended[rows])
            fills, kinds, spreads[rows], plain_spreads = proposals
            mixed = np.einsum("ijq,jq->ij", kinds, self.shifts) + sum(
                fills[name] * np.einsum("ijq,jq->ij", kinds, weights)
                for name, weights in self.weights.items()
            )
            # Weights are noisy, and a trace of a poor candidate would spoil an exact relation.
            reach = np.where(kinds[..., 0] == 1, self.leeway * (plain_spreads + 1e-300), np.inf)
            blended[rows] = mixed.clip(fills[LEAST_SQUARES] - reach, fills[LEAST_SQUARES] + reach)
        return blended.clip(self.floors, self.ceilings) * self.units, spreads * self.units


def as_table(entries: Entries) -> Array:
    """Return the entries as a table, with NaN in the gaps and the mean in a repeated cell."""
    cells = np.ravel_multi_index((entries.rows, entries.cols), entries.shape)
    size = entries.shape[0] * entries.shape[1]
    counts, sums = np.bincount(cells, None, size), np.bincount(cells, entries.values, size)
    means = np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0)
    return means.reshape(entries.shape)


def in_units(table: Array, columns: Array, units: Array) -> Array:
    """Return those columns of a standardised table, in the units of a blend."""
    return (table[:, columns] / units).clip(-_FARTHEST, _FARTHEST)
