"""Judging held-out residuals when squared error is itself heavy-tailed."""

from dataclasses import dataclass, replace

import numpy as np

from .._shrinkage.summaries import huber_location, median, self_calibrated_tau
from .._solvers.certificate import huber_loss
from .._types import Array


@dataclass(frozen=True)
class Scorer:
    """The Huber loss at `tau`, flat beyond `cap` so that a wild row scores the same for all."""

    weights: Array  # Of the held-out rows of all folds.
    tau: float
    cap: float
    scale: float = np.inf  # Of the response.
    centred: bool = False  # Judge the slopes alone, because the intercept will be refitted.

    def at(self, tau: float, centred: bool) -> "Scorer":
        # Gross values add the same loss to every fit, and too much of it would hide the rest.
        return replace(self, tau=tau, cap=min(self.cap, 30 * max(tau, self.scale)), centred=centred)

    def losses(self, residuals: Array) -> Array:
        """Return the loss of each row."""
        columns = residuals.reshape(len(residuals), -1)
        if self.centred:
            columns = columns - column_locations(columns, self.weights, self.tau)
        return huber_loss(np.minimum(np.abs(columns), self.cap), self.tau).mean(axis=1)

    def lead(self, challenger: Array, holder: Array) -> float:
        """Return by how many standard errors the first residuals beat the second."""
        return paired_lead(self.losses(challenger), self.losses(holder), self.weights)


def mean_and_error(values: Array, weights: Array) -> tuple[float, float]:
    """Return a weighted mean and its standard error."""
    total = weights.sum()
    mean = weights @ values / total
    return float(mean), float(np.sqrt(weights @ (values - mean) ** 2) / total)


def paired_lead(challenger: Array, holder: Array, weights: Array) -> float:
    """Return by how many standard errors the first losses are below the second, row by row."""
    mean, error = mean_and_error(holder - challenger, weights)
    # The floor keeps rounding error between two equal fits from passing as evidence.
    floor = 1e-7 * float(np.average(holder, weights=weights)) + np.finfo(float).tiny
    return mean / max(error, floor)


def column_locations(columns: Array, weights: Array, tau: float) -> Array:
    """Return the Huber location of each column."""
    rows = np.ascontiguousarray(columns.T, dtype=np.float64)
    return np.array([huber_location(row, weights, tau, 0.0) for row in rows])


def flattened(values: Array, weights: Array | None) -> tuple[Array, Array | None]:
    """Return one or several responses a row as one sample, with a weight for each entry."""
    if weights is None or values.ndim == 1:
        return values.ravel(), weights
    return values.ravel(), np.repeat(weights, values.shape[1])


def large_tau(values: Array, weights: Array | None, tail_count: float) -> float:
    """Return a threshold that tames wild values and leaves the mean unbiased."""
    flat, counts = flattened(values, weights)
    total = flat.size if counts is None else counts.sum()
    # In a tiny sample, theory's count would clip ordinary values.
    return self_calibrated_tau(flat, min(tail_count, max(total / 8, 1.5)), counts)


def efficient_tau(
    residuals: Array, weights: Array, current: float, unit: float, least: float
) -> tuple[float, float]:
    """Return the threshold with the least variance for this noise, and its gain over `current`.

    Huber's estimator has variance ``mean(clipped**2) / share_of_inliers**2``. Thresholds come
    from the grid ``unit * 2**(k / 2)``, so that solver tolerance cannot change the answer, and
    keep half of the residuals as inliers, below which the fit is slow and no better. None is
    under `least`.
    """
    lowest = min(np.ceil(2 * np.log2(least / unit)), 0)
    grid, total = unit * 2.0 ** (np.arange(lowest, 1) / 2), weights.sum()
    counts = weights if np.ptp(weights) else None
    variance, shares = np.zeros(grid.size), []
    for column in residuals.reshape(len(residuals), -1).T:
        sizes = np.abs(column - median(column, counts))
        bins = np.searchsorted(grid, sizes)
        inliers = np.cumsum(np.bincount(bins, weights, grid.size + 1))[:-1] / total
        squares = np.bincount(bins, weights * np.minimum(sizes, unit) ** 2, grid.size + 1)
        clipped = np.cumsum(squares)[:-1] / total + (1 - inliers) * grid**2
        variance += np.maximum(clipped, grid[0] ** 2) / np.maximum(inliers, 1e-9) ** 2
        shares.append(inliers)
    now = variance[min(int(np.searchsorted(grid, current * 0.99)), grid.size - 1)]
    too_small = (np.mean(shares, axis=0) < 0.5) | (np.min(shares, axis=0) < 0.15)
    variance[:-1][too_small[:-1]] = np.inf
    # Of thresholds that are nearly as good, the largest is the least biased.
    best = np.flatnonzero(variance <= 1.05 * variance.min())[-1]
    return float(grid[best]), float(now / variance[best])


def mean_shift(residuals: Array, weights: Array | None, tau: float) -> float:
    """Return what moves an intercept fitted with a small threshold to the mean.

    The mean at the large threshold `tau` is far noisier than that intercept, so the move fades
    in as the evidence of skew goes from two standard errors to three.
    """
    counts = np.ones(residuals.size) if weights is None else weights
    shift = float(column_locations(residuals[:, None], counts, tau)[0])
    clipped = np.clip(residuals - shift, -tau, tau)
    error = mean_and_error(clipped, counts)[1]
    return shift * float(np.clip(abs(shift) / error - 2, 0, 1)) if error > 0 else shift
