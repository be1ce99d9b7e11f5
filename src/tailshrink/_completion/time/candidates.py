"""The ways to fill along time. A new one is a line in `SMOOTHERS`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._threads import spread
from ..._types import Array
from .anchoring import Anchored
from .autoregression import Autoregression, Conditional
from .estimation import COMMON, CROSS, OWN, WALK, design, estimate
from .references import References
from .scales import Powers
from .series import column_means, interpolated, lagged, lowest
from .tensor import completed, folding
from .timeline import TimeGrid
from .trend import choose_trends, trends

LINEAR, LAST_VALUE, TREND = "interpolation", "last_value", "trend"
ANCHORED = "anchored_regression"
SEASONAL, UNIVARIATE = "guided_interpolation", (LINEAR, LAST_VALUE, TREND)
_STEPS, _FURTHER_STEPS, _PASSES = 3, 1, 2
_JITTER, WIDEST_DRAW = 0.05, 5.0
_UNEVEN = 0.1  # The mean distance of a spacing from one step.


class Recipe(NamedTuple):
    """One model: the form of its lags, its scale, and whether seasons and units guide it."""

    form: str
    bent: bool
    guided: bool


SMOOTHERS = {
    "autoregression": Recipe(OWN, True, False),
    "vector_autoregression": Recipe(COMMON, False, False),
    "log_vector_autoregression": Recipe(CROSS, True, False),
    "random_walk": Recipe(WALK, False, False),
    "guided_autoregression": Recipe(OWN, False, True),
    "guided_vector_autoregression": Recipe(CROSS, True, True),
}
TENSORS = {"tensor": 1.5, "lean_tensor": 2.5}


class Lesson(NamedTuple):
    """What a smoother learns from."""

    series: Array
    first: Array  # A rough fill.
    grid: TimeGrid
    references: References
    seed: int


@dataclass(frozen=True)
class Smoother:
    """Autoregressions for groups of columns, about a baseline if there are `references`."""

    powers: Powers
    references: References | None
    groups: list[Array]
    models: list[Autoregression]

    @classmethod
    def fit(cls, recipe: Recipe, lesson: Lesson, start: "Smoother | None") -> "Smoother":
        """Estimate and draw the gaps in turn, going on from `start` if there is one."""
        series, first, grid, references, seed = lesson
        rng, fit = np.random.default_rng(seed), start
        powers = start.powers if start else Powers.of(series, grid, recipe.bent)
        series, filled = _bent(powers, series, first, grid, references.past)
        for _ in range(_FURTHER_STEPS if start else 1 + _STEPS):
            guide, baseline = None, np.zeros(series.shape)
            if recipe.guided:
                guide, baseline = references.fitted(series, filled, grid)
                # A column that its guides fix exactly must not have its rounding read as signal.
                changes = column_means(np.abs(filled - lagged(filled, grid, 1)))
                baseline += _JITTER * changes * rng.standard_normal(series.shape)
            left, drawn = series - baseline, None
            if fit is None:
                groups, order = design(left, grid, references.past)
            else:
                groups, order = fit.groups, len(fit.models[0].lags)
                means, noise = fit.condition(left, grid, False, rng)
                # A poor estimate must not feed on its own wild draws.
                reach = WIDEST_DRAW * np.fmax.reduce(np.abs(left), initial=1e-9)
                means, drawn = means.clip(-reach, reach), (means + noise).clip(-reach, reach)
                filled = filled if references.past else baseline + means
            fit = cls(
                powers, guide, groups, estimated(recipe.form, order, groups, left, drawn, grid)
            )
        assert fit is not None
        return fit

    def fill(self, series: Array, first: Array, grid: TimeGrid, past: bool) -> Array:
        """Return `series` with its gaps filled; `first` is a rough fill."""
        series, filled = _bent(self.powers, series, first, grid, past)
        for _ in range(_PASSES if self.references and not past else 1):
            baseline = self.references.baseline(series, filled, grid) if self.references else 0.0
            filled = baseline + self.condition(series - baseline, grid, past).filled
        return self.powers.back(filled)

    def baseline(self, series: Array, first: Array, grid: TimeGrid) -> Array | float:
        """Return what the autoregressions move about, on their scale."""
        if self.references is None:
            return 0.0
        return self.references.baseline(*_bent(self.powers, series, first, grid, False), grid)

    def condition(
        self, series: Array, grid: TimeGrid, past: bool, rng: np.random.Generator | None = None
    ) -> Conditional:
        filled, noise = np.empty((2, *series.shape))
        for own, model in zip(self.groups, self.models, strict=True):
            model = model if rng is None else replace(model, doubts=False)
            filled[:, own], noise[:, own] = model.condition(series[:, own], grid, past, rng)
        return Conditional(filled, noise)


def _bent(
    powers: Powers, series: Array, first: Array, grid: TimeGrid, past: bool
) -> tuple[Array, Array]:
    """A logarithm would make an outlier of a rough fill that is below all that was observed."""
    floors = np.nan_to_num(lowest(series, grid, past), posinf=-np.inf)
    return powers.forward(series), powers.forward(np.maximum(first, floors))


def estimated(
    form: str,
    order: int,
    groups: list[Array],
    series: Array,
    drawn: Array | None,
    grid: TimeGrid,
    counts: Array | float = 1.0,
) -> list[Autoregression]:
    """Return an autoregression for each group of columns; see `estimate`."""
    return [
        estimate(
            form, order, series[:, own], None if drawn is None else drawn[:, own], grid, counts
        )
        for own in groups
    ]


@dataclass(frozen=True)
class TimeCandidates:
    """The fitted ways to fill."""

    references: References  # Unfitted: what there is to go by.
    linear: Powers
    powers: Powers
    trend_options: Array
    anchored: Anchored | None
    smoothers: dict[str, Smoother]

    @classmethod
    def fit(
        cls, series: Array, grid: TimeGrid, references: References, seed: int
    ) -> tuple["TimeCandidates", dict[str, Array]]:
        """Return them, and what each makes of `series`."""
        linear, powers = (Powers.of(series, grid, bend) for bend in (False, True))
        rng = np.random.default_rng(seed)
        options = choose_trends(powers.forward(series), grid, references.past, rng)
        anchored = Anchored.fit(powers.forward(series), grid)
        uneven = np.abs(grid.spacings - 1).mean() > _UNEVEN or not grid.is_row.all()
        starts = {
            name: None
            for name, recipe in SMOOTHERS.items()
            if (uneven or recipe.form != WALK) and (references.exist or not recipe.guided)
        }
        plain = cls(references, linear, powers, options, anchored, {})
        fills = plain._first_fills(series, grid)
        fit = plain._with(starts, Lesson(series, [*fills.values()][-1], grid, references, seed))
        names = [*dict.fromkeys([*fills, TREND, *[ANCHORED] * bool(anchored), *starts])]
        return fit, fit.fills(names, series, grid, fills)

    def refitted(self, names: Collection[str], series: Array, grid: TimeGrid, seed: int) -> Self:
        """Keep the smoothers named, and let them learn from the cells that were held out too."""
        starts = {name: each for name, each in self.smoothers.items() if name in names}
        first = self.rough_fill(series, grid, starts)
        anchored = Anchored.fit(self.powers.forward(series), grid) if ANCHORED in names else None
        return replace(self, anchored=anchored)._with(
            starts, Lesson(series, first, grid, self.references, seed)
        )

    def fills(
        self, names: list[str], series: Array, grid: TimeGrid, known: dict[str, Array] | None = None
    ) -> dict[str, Array]:
        """Return `series` as each of `names` fills it; `known` holds its first fills."""
        past, first = self.references.past, known or self._first_fills(series, grid, names)

        def fill(name: str) -> Array:
            if name in self.smoothers:
                return self.smoothers[name].fill(series, [*first.values()][-1], grid, past)
            if name == ANCHORED and self.anchored:
                return self.powers.back(self.anchored.fill(self.powers.forward(series), grid, past))
            if name == TREND:
                bent = self.powers.forward(series)
                return self.powers.back(trends(bent, grid, past, self.trend_options))
            return first[name]

        return dict(zip(names, spread(fill, names), strict=True))

    def rough_fill(self, series: Array, grid: TimeGrid, names: Collection[str]) -> Array:
        """Return the fill that the smoothers named start from."""
        return [*self._first_fills(series, grid, names).values()][-1]

    def _first_fills(
        self, series: Array, grid: TimeGrid, names: Collection[str] = (SEASONAL,)
    ) -> dict[str, Array]:
        """Return the fills that need no fit, as far as `names` do. Each starts from the last."""
        references, series = self.references, self.linear.forward(series)
        fills = {
            LAST_VALUE if references.past else LINEAR: interpolated(series, grid, references.past)
        }
        guided = {SEASONAL, *TENSORS, *(name for name, each in SMOOTHERS.items() if each.guided)}
        if references.exist and guided.intersection(names):
            filled = fills[SEASONAL] = references.first_fill(series, grid)
            for name, power in {} if references.past else TENSORS.items():
                filled = completed(series, filled, folding(grid, references.period), power)
                fills[name] = filled
        return {name: self.linear.back(each) for name, each in fills.items()}

    def _with(self, starts: Mapping[str, Smoother | None], lesson: Lesson) -> Self:
        fitted = spread(lambda name: Smoother.fit(SMOOTHERS[name], lesson, starts[name]), starts)
        return replace(self, smoothers=dict(zip(starts, fitted, strict=True)))
