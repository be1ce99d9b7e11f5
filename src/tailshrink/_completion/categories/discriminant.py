"""Fisher's linear discriminant, for rows with gaps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._distributions.gaussian import gap_patterns
from ..._distributions.student import NORMAL, Student
from ..._types import Array


@dataclass(frozen=True)
class Discriminant:
    """Gaussian classes with one covariance."""

    counts: Array
    means: Array
    covariance: Array

    @classmethod
    def fit(
        cls, filled: Array, codes: Array, size: int, unexplained: Array | float = 0.0
    ) -> "Discriminant":
        """Fit to rows whose fills leave, on average, this covariance `unexplained`."""
        (n, width), (counts, means) = filled.shape, class_means(filled, codes, size)
        means *= (counts / (counts + 1))[:, None]  # As if each class had one more, average, row.
        residuals = filled - means[codes]
        scatter = residuals.T @ residuals + n * unexplained + (1 + width / 2) * np.eye(width)
        return cls(counts, means, scatter / max(n - np.count_nonzero(counts), 1))

    def completed(self, features: Array, codes: Array) -> tuple[Array, Array | float]:
        """Return the rows filled given their classes, and what that leaves unexplained."""
        if not np.isnan(features).any():
            return features, 0.0
        within = Student(np.zeros(features.shape[1]), self.covariance, np.inf, NORMAL)
        found = within.condition(features - self.means[codes])
        return found.cleaned + self.means[codes], found.unexplained / codes.size

    def probabilities(self, features: Array) -> Array:
        """Return each row's, given the cells that it has."""
        known = np.where(gaps := np.isnan(features), 0, features)
        precision, slopes, intercepts = self._linear
        logits = known @ slopes + intercepts
        # Each class gets back what the zeros in the gaps have cost it.
        scores = known @ precision
        for rows, cells, pattern, covariances in gap_patterns(gaps, precision, self.counts.size):
            misfits = scores[rows[:, None], cells[pattern], None] - slopes[cells[pattern]]
            logits[rows] += np.einsum("ijk,ijk->ik", misfits, covariances[pattern] @ misfits) / 2
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    @cached_property
    def _linear(self) -> tuple[Array, Array, Array]:
        """The precision, and the slopes and intercepts of the classes' logits."""
        precision = np.linalg.inv(self.covariance)
        slopes = precision @ self.means.T
        return precision, slopes, np.log(self.counts + 1e-3) - np.sum(self.means.T * slopes, 0) / 2


def class_means(features: Array, codes: Array, size: int) -> tuple[Array, Array]:
    """Return the count of each class, and its mean of each feature."""
    n, counts = codes.size, np.bincount(codes, minlength=size)
    members = sparse.csr_array((np.ones(n), (codes, np.arange(n))), (size, n))
    return counts, members @ features / np.maximum(counts, 1)[:, None]
