"""Everything that filling rows in time order needs, and its form as plain data."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..._types import Array
from ..intervals import Calibration
from .autoregression import Autoregression
from .candidates import Smoother, TimeCandidates
from .references import References
from .scales import Powers, Spikes
from .situation import Situation, Spreads
from .timeline import Clock, Grid, Timeline

STATIC = "same_row"
_FARTHEST = 1e9  # In a column's scale.


@dataclass(frozen=True)
class Preparation:
    """From a table to the series that the candidates see."""

    clock: Clock
    columns: Array  # Those that vary.
    units: Array  # Of those columns; series are in them.
    powers: Powers  # The scale on which spikes are judged.
    spikes: Spikes | None

    def series(self, table: Array, grid: Grid) -> Array:
        return grid.laid_out(table[:, self.columns] / self.units)

    def tamed(self, series: Array, grid: Grid) -> Array:
        bent = self.powers.forward(series)
        bent = bent if self.spikes is None else self.spikes.removed(bent, grid)
        return np.where(np.abs(bent) < _FARTHEST, series, np.nan)


@dataclass(frozen=True)
class TimeModel:
    """A weighted mean of fills along time and of the fill from a cell's own row."""

    preparation: Preparation
    candidates: TimeCandidates
    weights: dict[str, Array]  # (n_columns, N_KINDS) for each fill in use.
    spreads: Spreads
    calibration: Calibration
    period: int  # 0 for none.

    def fill(self, table: Array, timeline: Timeline, static: Array) -> tuple[Array, Array]:
        """Return `static` with better fills in the gaps of `table`, and the spreads of those."""
        columns, units = self.preparation.columns, self.preparation.units
        grid = self.preparation.clock.grid(timeline)
        series = self.preparation.tamed(self.preparation.series(table, grid), grid)
        rows, cols = np.nonzero(np.isnan(table[:, columns]))
        fills, spreads = static.astype(np.float64), np.zeros(table.shape)
        if rows.size:
            cells, own = (grid.slots[rows], cols), (rows, columns[cols])
            names = list(self.weights)
            tables = self.candidates.fills([each for each in names if each != STATIC], series, grid)
            picked = {name: each[cells] for name, each in tables.items()}
            picked[STATIC] = static[own] / units[cols]
            proposed = proposals(self.candidates, [picked[name] for name in names], series, cells)
            situation = Situation.of(series, grid, self.candidates.references.past, *cells)
            kinds = situation.kinds()
            shares = np.array([(kinds * self.weights[name][cols]).sum(axis=1) for name in names]).T
            blended = (shares * proposed).sum(axis=1)
            fills[own] = blended * units[cols]
            spreads[own] = self.spreads.of(situation, discord(proposed, shares)) * units[cols]
        return fills, spreads

    def to_plain(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "TimeModel":
        return _built(cls, plain)


def proposals(
    candidates: TimeCandidates, fills: list[Array], series: Array, cells: tuple[Array, Array]
) -> Array:
    """Stack the fills at `cells`. None goes further beyond what was seen than that range is wide."""
    usual = candidates.linear.back(np.outer([-3.0, 3.0], np.ones(series.shape[1])))[:, cells[1]]
    if candidates.references.past:
        seen = np.fmin.accumulate(series)[cells], np.fmax.accumulate(series)[cells]
    else:
        seen = np.fmin.reduce(series)[cells[1]], np.fmax.reduce(series)[cells[1]]
    low, high, stacked = np.fmin(seen[0], usual[0]), np.fmax(seen[1], usual[1]), np.array(fills)
    stacked = np.where(np.isnan(stacked), (low + high) / 2, stacked)
    return np.clip(stacked, 2 * low - high, 2 * high - low).T


def discord(proposed: Array, shares: Array) -> Array:
    """Return how far the fills, or their errors, lie from their weighted mean."""
    blended = (shares * proposed).sum(axis=1, keepdims=True)
    return (shares * np.abs(proposed - blended)).sum(axis=1)


_PARTS: dict[str, type] = {
    "preparation": Preparation,
    "clock": Clock,
    "powers": Powers,
    "linear": Powers,
    "spikes": Spikes,
    "candidates": TimeCandidates,
    "references": References,
    "spreads": Spreads,
    "calibration": Calibration,
}


def _built(kind: type, plain: dict[str, Any]) -> Any:
    fields = {
        name: _built(_PARTS[name], value) if name in _PARTS and value is not None else value
        for name, value in plain.items()
    }
    if kind is TimeCandidates:
        fields["smoothers"] = {
            key: _built(Smoother, each) for key, each in plain["smoothers"].items()
        }
    if kind is Smoother:
        fields["models"] = [Autoregression(**each) for each in plain["models"]]
    return kind(**fields)
