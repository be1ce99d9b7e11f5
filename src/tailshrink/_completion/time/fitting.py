"""One whole fit along time: find the season, hide gaps, weigh the candidates and calibrate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._profile import profile_table
from ..._selection.evidence import Sample
from ..._selection.levels import CLEAR
from ..._selection.loss import Loss, large_tau
from ..._selection.selector import CHOSEN, MATERIAL, MEAN, comparison, select
from ..._selection.stacking import Cells, cross_fitted, stack
from ..._types import Array
from ..intervals import calibrate
from .candidates import TimeCandidates
from .holdout import hidden_cells, learning_rows
from .model import STATIC, Preparation, TimeModel, discord, proposals
from .period import find_period
from .references import References
from .scales import Powers, Spikes
from .series import column_means
from .situation import N_KINDS, Situation, Spreads
from .timeline import Clock, Grid, Timeline

_ENOUGH_CELLS, _ENOUGH_A_COLUMN, _MOST_FOLDS = 800, 60, 5
_BLOCK, _PARTS = 8, 4  # Errors within so many slots are not independent.

_MOST_THINNED = 30.0

StaticFill = Callable[[Array], Array]


@dataclass(frozen=True)
class TimeRequest:
    """The user's parameters."""

    past: bool
    period: int | None  # None to find it, 0 for none.
    shrink: bool
    seed: int


class TimeFit(NamedTuple):
    model: TimeModel
    comparison: dict[str, Array]


class _TimeTrial(NamedTuple):
    """Candidates fitted without some cells, and their errors there."""

    candidates: TimeCandidates
    slots: Array
    values: Array
    errors: Array
    situation: Situation
    names: list[str]


def fit_time(
    table: Array, timeline: Timeline, request: TimeRequest, static_fill: StaticFill
) -> TimeFit | None:
    """Learn to fill `table`; None if no column varies, or no cell can be held out.

    `static_fill` fits to a table with no regard to time, and returns its fills.
    """
    rng, clock = np.random.default_rng(request.seed), Clock.of(timeline)
    profile = profile_table(table)
    columns = np.flatnonzero(profile.scale > 0)
    if columns.size == 0:
        return None
    rows = learning_rows(timeline, columns.size, rng)
    table, grid, units = table[rows], clock.grid(timeline.taken(rows)), profile.scale[columns]
    series = grid.laid_out(table[:, columns] / units)
    preparation, period = _prepared(series, grid, request, clock, columns, units)
    tame = preparation.tamed(series, grid)
    panel = not request.past and grid.units[0] != grid.units[-1]
    references = References(period, bool(panel), request.past, np.zeros((0, 0)))

    def trial() -> _TimeTrial:
        hidden = hidden_cells(series, grid, period, rng)
        cells, given = np.nonzero(hidden), table.copy()
        given[:, columns] = np.where(hidden[grid.slots], np.nan, table[:, columns])
        static = preparation.series(static_fill(given), grid)[cells]
        rest = preparation.tamed(np.where(hidden, np.nan, series), grid)
        candidates, tables = TimeCandidates.fit(rest, grid, references, request.seed)
        fills = proposals(
            candidates, [*(each[cells] for each in tables.values()), static], rest, cells
        )
        situation = Situation.of(rest, grid, request.past, *cells)
        return _TimeTrial(
            candidates,
            cells[0],
            series[cells],
            series[cells][:, None] - fills,
            situation,
            [*tables, STATIC],
        )

    trials, enough = [trial()], max(_ENOUGH_CELLS, _ENOUGH_A_COLUMN * min(columns.size, 40))
    while len(trials) < _MOST_FOLDS and sum(each.slots.size for each in trials) < enough:
        trials.append(trial())
    slots, values, errors = (np.concatenate([each[part] for each in trials]) for part in (1, 2, 3))
    situation = Situation(
        *map(np.concatenate, zip(*(each.situation for each in trials), strict=True))
    )
    cols, names = situation.cols, trials[0].names
    # Spikes say nothing of which fill is best, but intervals must allow for them.
    sound = ~np.isnan(tame[slots, cols])
    # The errors within one long gap are much alike, and must not pass for as many lessons.
    told = sound & (rng.random(cols.size) * np.minimum(situation.distances, _MOST_THINNED) < 2)
    if not told.any():
        return None
    cells, from_mean = Cells(errors, cols, situation.kinds()), values - column_means(tame)[cols]
    weights, residuals, compared = _weigh(
        names, cells.taken(told), slots[told], from_mean[told], columns.size
    )
    shares = np.column_stack([cells.at(each) for each in weights.values()])
    used = errors[:, [names.index(name) for name in weights]]
    misses, apart = (shares * used).sum(axis=1), discord(used, shares)
    misses[told] = residuals
    sound_situation = Situation(*(each[sound] for each in situation))
    spreads = Spreads.fit(np.abs(misses[sound]), sound_situation, apart[sound], columns.size)
    scores = misses / spreads.of(situation, apart)
    calibration = calibrate(scores, np.zeros(cols.size), np.zeros_like(cols), np.zeros(1, bool))
    candidates = trials[-1].candidates.refitted(weights, tame, grid, request.seed)
    return TimeFit(
        TimeModel(preparation, candidates, weights, spreads, calibration, period), compared
    )


def _prepared(
    series: Array, grid: Grid, request: TimeRequest, clock: Clock, columns: Array, units: Array
) -> tuple[Preparation, int]:
    """Spikes would sway the choice of scale and season, so a first look leaves them all out."""
    calm = Spikes.of(series, grid, 0, False).removed(series, grid) if request.shrink else series
    powers = Powers.of(calm, grid, True)
    period = find_period(powers.forward(calm), grid) if request.period is None else request.period
    spikes = Spikes.of(powers.forward(series), grid, period, request.past)
    return Preparation(clock, columns, units, powers, spikes if request.shrink else None), period


def _weigh(
    names: list[str], cells: Cells, slots: Array, from_mean: Array, n_cols: int
) -> tuple[dict[str, Array], Array, dict[str, Array]]:
    """Return the weights of the fills in use, the errors that they leave, and the comparison."""
    blocks = slots // _BLOCK
    errors = {CHOSEN: cross_fitted(cells, n_cols, blocks % _PARTS)}
    errors |= dict(zip(names, cells.errors.T, strict=True))
    sample = Sample(np.ones(slots.size), blocks)
    judge = Loss(large_tau(errors[CHOSEN], None, n_cols * np.log(slots.size + 8)) or np.inf)
    losses = {name: judge.of(each) for name, each in errors.items()}
    # One candidate cannot suit every kind of gap, so a slight lead is not worth having.
    rivals = [each * (1 if name == CHOSEN else MATERIAL) for name, each in losses.items()]
    winner = list(losses)[select(rivals, sample, CLEAR)]
    weights = {winner: np.ones((n_cols, N_KINDS))}
    if winner == CHOSEN:
        stacked = zip(names, stack(cells, n_cols), strict=True)
        weights = {name: each for name, each in stacked if each.any()}
    shares = {name: float(cells.at(each).mean()) for name, each in weights.items()}
    losses |= {CHOSEN: losses[winner], MEAN: judge.of(from_mean)}
    return weights, errors[winner], comparison(losses, shares, sample)
