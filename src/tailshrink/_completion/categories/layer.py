"""Everything that is learnt of a table's categories, and its use on any rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._threads import spread
from ..._types import Array
from .classifier import Classifier, fit_discriminant
from .features import Indicators, TamedNumbers
from .levels import Levels
from .scores import level_scores

_MOST_ROWS, _FEWEST_ROWS = 10_000, 1_000  # To learn from: in all, and of a column with many gaps.
_BLOCK = 5_000


@dataclass(frozen=True)
class Categories:
    """`scores` and `classifiers` have an item for each of `levels`; None for a column of names."""

    levels: list[Levels]
    tamed: TamedNumbers | None
    indicators: Indicators
    scores: list[Array | None]
    classifiers: list[Classifier | None]

    @classmethod
    def fit(cls, table: Array, levels: list[Levels], seed: int) -> "Categories":
        table = table[_sample(table, levels, np.random.default_rng(seed))]
        numeric = np.setdiff1d(np.arange(table.shape[1]), [each.column for each in levels])
        tamed, indicators = TamedNumbers.fit(table, numeric), Indicators.fit(table, levels)
        features = _features(table, tamed, indicators)
        n_numbers = features.shape[1] - indicators.columns.size
        sources = np.r_[np.full(n_numbers, -1), indicators.columns]

        def learn(each: Levels) -> tuple[Array | None, Classifier | None]:
            rows, codes = each.classes(table)
            if rows.size == 0:
                return None, None
            own, others = features[rows], np.flatnonzero(sources != each.column)
            scores = level_scores(own[:, :n_numbers], codes, each)
            return scores, Classifier.fit(own, others, codes, each, seed)

        scores, classifiers = zip(*spread(learn, levels), strict=True)
        return cls(levels, tamed, indicators, list(scores), list(classifiers))

    @property
    def columns(self) -> list[int]:
        return [each.column for each in self.levels]

    def scored(self, table: Array) -> Array:
        """Return the table for the numeric fit, with scores in place of codes."""
        scored = table.astype(np.float64)
        scored[:, self.columns] = np.nan
        for each, scores in zip(self.levels, self.scores, strict=True):
            if scores is not None:
                rows, codes = each.classes(table)
                scored[rows, each.column] = scores[codes]
        return scored

    def likeliest(self, table: Array) -> Array:
        """Return `columns` of the table, with the likeliest class in each gap."""
        filled = table.copy()
        for each, classifier in self._fillable():
            for rows, chances in self._chances(table, each, classifier):
                filled[rows, each.column] = chances.argmax(axis=1)
        return filled[:, self.columns]

    def quantile(self, table: Array, share: float) -> Array:
        """Return `columns` with this quantile in each gap, where the levels have an order."""
        filled = table.copy()
        for each, classifier in self._fillable():
            ranks = np.arange(each.n_classes) if each.is_ordered else each.numbers
            if ranks is not None:
                order = np.argsort(ranks[: each.n_classes])
                for rows, chances in self._chances(table, each, classifier):
                    filled[rows, each.column] = order[_inverse(chances[:, order], share)]
        return filled[:, self.columns]

    def drawn(self, table: Array, rng: np.random.Generator) -> Array:
        """Return `columns` with their gaps drawn in turn, each given the draws before it."""
        filled = table.copy()
        for each, classifier in self._fillable():
            rows, codes = each.classes(table)
            if rows.size == len(table):
                continue
            resampled = None
            if rows.size:
                picks = rng.integers(rows.size, size=min(rows.size, _MOST_ROWS))
                features = _features(filled[rows[picks]], self.tamed, self.indicators)
                resampled = fit_discriminant(
                    features[:, classifier.inputs], codes[picks], each.n_classes
                )
            for rows, chances in self._chances(filled, each, classifier, resampled):
                filled[rows, each.column] = _inverse(chances, rng.random((rows.size, 1)))
        return filled[:, self.columns]

    def _fillable(self) -> list[tuple[Levels, Classifier]]:
        pairs = zip(self.levels, self.classifiers, strict=True)
        return [(each, classifier) for each, classifier in pairs if classifier is not None]

    def _chances(
        self, table: Array, levels: Levels, classifier: Classifier, resampled: Array | None = None
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the rows that lack this column, a block at a time, with their probabilities."""
        gaps = np.flatnonzero(np.isnan(table[:, levels.column]))
        for first in range(0, gaps.size, _BLOCK):
            rows = gaps[first : first + _BLOCK]
            features = _features(table[rows], self.tamed, self.indicators)
            yield rows, classifier.probabilities(features, resampled)


def _features(table: Array, tamed: TamedNumbers | None, indicators: Indicators) -> Array:
    numbers = table[:, :0] if tamed is None else tamed.of(table)
    return np.hstack([numbers, np.nan_to_num(indicators.of(table))])


def _inverse(chances: Array, shares: Array | float) -> Array:
    """Return the first class at which each row's cumulative probability passes its share."""
    totals = chances.cumsum(axis=1)
    return (totals > shares * totals[:, -1:]).argmax(axis=1)


def _sample(table: Array, levels: list[Levels], rng: np.random.Generator) -> Array:
    order = rng.permutation(len(table))
    taken = np.arange(order.size) < _MOST_ROWS
    for each in levels if order.size > _MOST_ROWS else ():
        taken[np.flatnonzero(table[order, each.column] >= 0)[:_FEWEST_ROWS]] = True
    return order[taken]
