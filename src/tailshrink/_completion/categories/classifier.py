"""The probabilities of one column's classes: a mixture of trees, discriminants and frequencies."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from ..._selection.evidence import Sample
from ..._selection.levels import LIKELY
from ..._selection.selector import select
from ..._types import Array
from .levels import Levels
from .voting import VotingForest

_MOST_INPUTS, _MOST_FOR_TREES, _MOST_HINTS = 300, 40, 8
_FOLDS = 5
# Weights of the trees, the discriminant and the frequencies. The safe mixture comes first.
_MIXTURES = np.array(
    [[4, 4, 0], [6, 2, 0], [2, 6, 0], [8, 0, 0], [0, 8, 0], [2, 2, 4], [0, 4, 4], [0, 0, 8]]
)


@dataclass(frozen=True)
class Classifier:
    inputs: Array  # The features that it reads, the most telling first.
    frequencies: Array
    discriminant: Array
    hints: Array  # Turns the discriminant's probabilities into features for the trees.
    voting: VotingForest | None
    mixture: Array

    @classmethod
    def fit(
        cls, features: Array, allowed: Array, codes: Array, levels: Levels, seed: int
    ) -> "Classifier":
        """Learn `codes` from the `allowed` columns of `features`, whose rows are shuffled."""
        n, size = codes.size, levels.n_classes
        counts, means = class_means(features - features.mean(axis=0), codes, size)
        inputs = allowed[np.argsort(-(counts @ means**2)[allowed], kind="stable")[:_MOST_INPUTS]]
        features, hints = features[:, inputs], np.eye(size)
        if size > _MOST_HINTS:
            hints = np.random.default_rng(seed).standard_normal((size, _MOST_HINTS))
        weights = fit_discriminant(features, codes, size)
        if n < 2 * _FOLDS or size < 2 or inputs.size == 0:
            return cls(inputs, counts / n, weights, hints, None, np.array([0.0, 0.0, 1.0]))
        linear, folds = np.empty((n, size)), np.arange(n) % _FOLDS
        for held in np.arange(_FOLDS)[:, None] == folds:
            fold = fit_discriminant(features[~held], codes[~held], size)
            linear[held] = discriminated(features[held], fold)
        voting, trees = VotingForest.grown(
            _for_trees(features, linear @ hints), codes, size, levels.is_ordered, seed
        )
        truth = codes[:, None] == np.arange(size)
        errors = trees - truth, linear - truth, (counts - truth) / (n - 1) - truth
        products = np.array([[np.einsum("ik,ik->i", a, b) for a in errors] for b in errors])
        mixtures = _MIXTURES / _MIXTURES.sum(axis=1, keepdims=True)
        brier = np.einsum("ma,mb,abi->mi", mixtures, mixtures, products)
        mixture = mixtures[select(list(np.maximum(brier, 0)), Sample.of_size(n), LIKELY)]
        return cls(inputs, counts / n, weights, hints, voting if mixture[0] else None, mixture)

    def probabilities(self, features: Array, resampled: Array | None = None) -> Array:
        """Return a row for each of `features`, tilted as a `resampled` discriminant differs."""
        features = features[:, self.inputs]
        linear = discriminated(features, self.discriminant)
        mixed = self.mixture[1] * linear + self.mixture[2] * self.frequencies
        if self.voting is not None:
            given = _for_trees(features, linear @ self.hints)
            mixed += self.mixture[0] * self.voting.probabilities(given, self.frequencies.size)
        if resampled is not None:
            prior = self.frequencies / len(self.frequencies) ** 2 + 1e-9  # Bounds the ratio.
            mixed *= (discriminated(features, resampled) + prior) / (linear + prior)
        mixed *= self.frequencies > 0
        return mixed / mixed.sum(axis=1, keepdims=True)


def class_means(features: Array, codes: Array, size: int) -> tuple[Array, Array]:
    """Return the count of each class, and its mean of each feature."""
    members = sparse.csr_array(
        (np.ones(codes.size), (codes, np.arange(codes.size))), (size, len(codes))
    )
    counts = np.bincount(codes, minlength=size)
    return counts, members @ features / np.maximum(counts, 1)[:, None]


def fit_discriminant(features: Array, codes: Array, size: int) -> Array:
    """Return the slopes of Fisher's linear discriminant, with its intercepts in a last row."""
    (n, width), (counts, means) = features.shape, class_means(features, codes, size)
    means *= (counts / (counts + 1))[:, None]  # As if each class had one more, average, row.
    residuals = features - means[codes]
    scatter = residuals.T @ residuals + (1 + width / 2) * np.eye(width)
    slopes = np.linalg.solve(scatter / max(n - np.count_nonzero(counts), 1), means.T)
    return np.vstack([slopes, np.log(counts + 1e-3) - np.sum(means.T * slopes, axis=0) / 2])


def discriminated(features: Array, discriminant: Array) -> Array:
    return special.softmax(features @ discriminant[:-1] + discriminant[-1], axis=1)


def _for_trees(features: Array, hints: Array) -> Array:
    return np.hstack([features[:, :_MOST_FOR_TREES], hints])
