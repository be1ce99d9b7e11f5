"""Held-out observations as a sample: means, standard errors and paired differences."""

from dataclasses import dataclass

import numpy as np

from .._types import Array

_ROUNDING = 1e-7  # Losses that differ by less than this share are equal.


@dataclass(frozen=True)
class Sample:
    """How many times each held-out observation counts, and which of them are not independent."""

    weights: Array
    clusters: Array | None = None  # Labels from 0. Without them, every repeat is a fresh draw.

    @classmethod
    def of_size(cls, size: int) -> "Sample":
        return cls(np.ones(size))

    def mean(self, values: Array) -> float:
        return float(self.weights @ values / self.weights.sum())

    def mean_and_error(self, values: Array) -> tuple[float, float]:
        """Return the mean of one value an observation, and its standard error."""
        mean = self.mean(values)
        if self.clusters is None:
            squares = self.weights @ (values - mean) ** 2
        else:
            squares = np.square(np.bincount(self.clusters, self.weights * (values - mean))).sum()
        return mean, float(np.sqrt(squares) / self.weights.sum())

    def gain(self, challenger: Array, holder: Array) -> tuple[float, float]:
        """Return by how much the first losses are below the second, and the standard error."""
        mean, error = self.mean_and_error(holder - challenger)
        return mean, max(error, _ROUNDING * self.mean(np.abs(holder)), np.finfo(float).tiny)

    def lead(self, challenger: Array, holder: Array) -> float:
        """Return `gain` in standard errors."""
        mean, error = self.gain(challenger, holder)
        return mean / error
