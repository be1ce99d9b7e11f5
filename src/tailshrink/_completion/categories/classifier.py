"""The probabilities of one column's classes: a mixture of trees, discriminants and frequencies."""

from dataclasses import dataclass

import numpy as np

from ..._selection.evidence import Sample
from ..._selection.levels import LIKELY
from ..._selection.selector import select
from ..._types import Array
from .discriminant import Discriminant, class_means
from .features import CategoryFeatures
from .levels import Levels
from .voting import VotingForest

_MOST_INPUTS, _LEADING, _MOST_HINTS = 300, 40, 8
_FOLDS, _STEPS = 5, 3
# Weights of the trees, the discriminant and the frequencies. The safe mixture comes first.
_MIXTURES = np.array(
    [[4, 4, 0], [6, 2, 0], [2, 6, 0], [8, 0, 0], [0, 8, 0], [2, 2, 4], [0, 4, 4], [0, 0, 8]]
)


@dataclass(frozen=True)
class Classifier:
    inputs: Array  # The features that it reads, the most telling first.
    moments: dict[str, Array]  # Of the discriminant.
    hints: Array  # Turns the discriminant's probabilities into features for the trees.
    voting: VotingForest | None
    mixture: Array

    @classmethod
    def fit(
        cls, features: CategoryFeatures, allowed: Array, codes: Array, levels: Levels, seed: int
    ) -> tuple["Classifier", Array]:
        """Learn `codes` from the `allowed` columns of `features`, whose rows are shuffled.

        Returns also the probabilities of each row when it is held out.
        """
        n, size = codes.size, levels.n_classes
        counts, means = class_means(features.values - features.values.mean(axis=0), codes, size)
        inputs = allowed[np.argsort(-(counts @ means**2)[allowed], kind="stable")[:_MOST_INPUTS]]
        (values, gappy), hints = _chosen(features, inputs), np.eye(size)
        if size > _MOST_HINTS:
            hints = np.random.default_rng(seed).standard_normal((size, _MOST_HINTS))
        discriminant = Discriminant.fit(values, codes, size)
        truth = codes[:, None] == np.arange(size)
        frequencies = (counts - truth) / max(n - 1, 1)
        if n < 2 * _FOLDS or size < 2 or inputs.size == 0:
            return cls(
                inputs, vars(discriminant), hints, None, np.array([0.0, 0.0, 1.0])
            ), frequencies
        for _ in range(_STEPS):
            filled, unexplained = discriminant.completed(gappy, codes)
            discriminant = Discriminant.fit(filled, codes, size, unexplained)
        linear, folds = np.empty((n, size)), np.arange(n) % _FOLDS
        for held in np.arange(_FOLDS)[:, None] == folds:
            fold = Discriminant.fit(filled[~held], codes[~held], size, unexplained)
            linear[held] = fold.probabilities(gappy[held])
        voting, trees = VotingForest.grown(
            _for_trees(values, linear @ hints), codes, size, levels.is_ordered, seed
        )
        mixture = _best_mixture([each - truth for each in (trees, linear, frequencies)])
        fitted = cls(inputs, vars(discriminant), hints, voting if mixture[0] else None, mixture)
        return fitted, mixture[0] * trees + mixture[1] * linear + mixture[2] * frequencies

    @property
    def discriminant(self) -> Discriminant:
        return Discriminant(**self.moments)

    def refitted(self, features: CategoryFeatures, codes: Array) -> Discriminant:
        """Return the discriminant of other rows, such as a bootstrap's."""
        filled, unexplained = self.discriminant.completed(_chosen(features, self.inputs)[1], codes)
        return Discriminant.fit(filled, codes, self.discriminant.counts.size, unexplained)

    def probabilities(
        self, features: CategoryFeatures, refitted: Discriminant | None = None
    ) -> Array:
        """Return a row for each of `features`, tilted as a `refitted` discriminant differs."""
        (values, gappy), counts = _chosen(features, self.inputs), self.discriminant.counts
        linear, frequencies = self.discriminant.probabilities(gappy), counts / counts.sum()
        mixed = self.mixture[1] * linear + self.mixture[2] * frequencies
        if self.voting is not None:
            given = _for_trees(values, linear @ self.hints)
            mixed += self.mixture[0] * self.voting.probabilities(given, counts.size)
        if refitted is not None:
            prior = frequencies / counts.size**2 + 1e-9  # Bounds the ratio.
            mixed *= (refitted.probabilities(gappy) + prior) / (linear + prior)
        mixed = (mixed + 1e-12) * (counts > 0)
        return mixed / mixed.sum(axis=1, keepdims=True)


def _best_mixture(errors: list[Array]) -> Array:
    """Select by the Brier score, given each part's held-out error in every probability."""
    products = np.array([[np.einsum("ik,ik->i", a, b) for a in errors] for b in errors])
    mixtures = _MIXTURES / _MIXTURES.sum(axis=1, keepdims=True)
    losses = np.maximum(np.einsum("ma,mb,abi->mi", mixtures, mixtures, products), 0)
    return mixtures[select(list(losses), Sample.of_size(len(errors[0])), LIKELY)]


def _chosen(features: CategoryFeatures, inputs: Array) -> tuple[Array, Array]:
    """Return these columns filled, and with the gaps of the leading ones, which is cheaper."""
    values, gaps = features.values[:, inputs], features.gaps[:, inputs]
    gaps[:, _LEADING:] = False
    return values, np.where(gaps, np.nan, values)


def _for_trees(values: Array, hints: Array) -> Array:
    return np.hstack([values[:, :_LEADING], hints])
