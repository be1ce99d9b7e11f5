"""Everything that is learnt of a table's categories, and its use on any rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._table.schema import Levels
from ..._threads import spread
from ..._types import Array
from .classifier import Classifier
from .discriminant import Discriminant
from .features import CategoryFeatures, Indicators, TamedNumbers
from .lookup import Lookup
from .scores import level_scores

_MOST_ROWS, _FEWEST_ROWS = 10_000, 1_000  # To learn from: in all, and of a column with many gaps.
_BLOCK = 5_000


@dataclass(frozen=True)
class Categories:
    """Each list has an item for each of `levels`. A column of names has no classifier."""

    levels: list[Levels]
    tamed: TamedNumbers | None
    indicators: Indicators
    scores: list[Array]
    classifiers: list[Classifier | None]
    lookups: list[Lookup | None]

    @classmethod
    def fit(cls, table: Array, levels: list[Levels], seed: int, keep_rows: bool) -> "Categories":
        """Learn from a sample; only sums by level, which need many rows, take them all."""
        sample = table[_sample(table, levels, np.random.default_rng(seed))]
        numeric = np.setdiff1d(np.arange(table.shape[1]), [each.column for each in levels])
        tamed, indicators = TamedNumbers.fit(sample, numeric), Indicators.fit(sample, levels)
        features, numbers = (
            CategoryFeatures.of(sample, tamed, indicators),
            CategoryFeatures.of(table, tamed).values,
        )
        sources = np.r_[np.full(numbers.shape[1], -1), indicators.columns]

        def learn(each: Levels) -> tuple[Classifier | None, Lookup | None]:
            rows, codes = each.classes(sample)
            if rows.size == 0:
                return None, None
            own = CategoryFeatures(*(part[rows] for part in features))
            others = np.flatnonzero(sources != each.column)
            classifier, chances = Classifier.fit(own, others, codes, each, seed, keep_rows)
            return classifier, Lookup.fit(table, each, levels * keep_rows, sample[rows], chances)

        scores = [level_scores(numbers, table, each) for each in levels]
        classifiers, lookups = zip(*spread(learn, levels), strict=True)
        return cls(levels, tamed, indicators, scores, list(classifiers), list(lookups))

    @property
    def columns(self) -> list[int]:
        return [each.column for each in self.levels]

    def scored(self, table: Array) -> Array:
        """Return the table for the numeric fit, with scores in place of codes."""
        scored = table.astype(np.float64)
        scored[:, self.columns] = np.nan
        for each, scores in zip(self.levels, self.scores, strict=True):
            rows = table[:, each.column] >= 0
            scored[rows, each.column] = scores[table[rows, each.column].astype(np.intp)]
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
            refitted = None
            if rows.size:
                picks = rng.integers(rows.size, size=min(rows.size, _MOST_ROWS))
                features = CategoryFeatures.of(filled[rows[picks]], self.tamed, self.indicators)
                refitted = classifier.refitted(features, codes[picks])
            for rows, chances in self._chances(filled, each, classifier, refitted):
                filled[rows, each.column] = _inverse(chances, rng.random((rows.size, 1)))
        return filled[:, self.columns]

    def _fillable(self) -> list[tuple[Levels, Classifier]]:
        pairs = zip(self.levels, self.classifiers, strict=True)
        return [(each, classifier) for each, classifier in pairs if classifier is not None]

    def _chances(
        self,
        table: Array,
        levels: Levels,
        classifier: Classifier,
        refitted: Discriminant | None = None,
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the rows that lack this column, a block at a time, with their probabilities."""
        gaps = np.isnan(table[:, levels.column]).nonzero()[0]
        lookup = self.lookups[self.columns.index(levels.column)]
        for first in range(0, gaps.size, _BLOCK):
            rows = gaps[first : first + _BLOCK]
            features = CategoryFeatures.of(table[rows], self.tamed, self.indicators)
            chances = classifier.probabilities(features, refitted)
            yield rows, lookup.updated(table[rows], chances) if lookup else chances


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
