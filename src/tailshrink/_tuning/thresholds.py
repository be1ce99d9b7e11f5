"""What a small threshold gains in variance, and whether it costs the mean.

A small threshold estimates something like a median. That differs from the mean by a constant,
which the intercept can take up, unless the noise is skewed in a way that follows the features.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._selection.evidence import Sample
from .._selection.levels import CLEAR
from .._selection.loss import ValidationLoss, large_tau
from .._shrinkage.operators import row_norms
from .._shrinkage.summaries import median
from .._types import Array

_EVEN_SHARE = 0.5  # Of the weight that leverage gets, for all rows alike: the intercept's.
MOST_TIED, _FEWEST_TIED = 0.1, 5  # A share of the rows, and a count.
_FEWEST_CARRYING = 4.0  # No row gets more than one part in so many of that weight.
_GAIN_UNDER_UNEVEN_NOISE, _SURELY_UNEVEN = 4.0, 1e-4  # A ratio of variances, and a p-value.


def piles_up(y: Array, weights: Array | None) -> bool:
    """Say whether many outcomes lie at an end of their range, as zeros and 0/1 outcomes do.

    The noise is then skewed, and more so the nearer the mean is to that end.
    """
    ends = (y == y.min(), y == y.max())
    # A few equal values in a small sample are chance.
    return any(
        end.sum() >= _FEWEST_TIED and np.average(end, weights=weights) >= MOST_TIED for end in ends
    )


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


def leverage_weights(fitted: Array, sample: Sample) -> Array:
    """Return how much each row's noise matters: most where there is most to predict.

    Where cities dwarf towns, a threshold that suits the towns would silence the cities.
    """
    columns = fitted.reshape(len(fitted), -1)
    counts = sample.weights if np.ptp(sample.weights) else None
    centres = [median(column, counts) for column in columns.T]
    sizes = row_norms(columns - centres, 2)
    squares = np.minimum(sizes, large_tau(sizes, sample.weights, _FEWEST_CARRYING)) ** 2
    return sample.weights * (_EVEN_SHARE + squares / (sample.mean(squares) or 1.0))


class BiasTests(NamedTuple):
    """The p-values of tests that the slopes at a small threshold are those of the mean."""

    same_slopes: float
    symmetric: float  # Of the noise.
    even: float  # Of its spread.
    carrying: float  # Not a p-value: the share of the rows that carry the signal.

    def doubt(self, gain: float) -> float:
        """Return how far, from 0 to 1, to doubt the slopes.

        It is a half at a p-value of ``gain ** -2``: the more variance is saved, the more it takes.
        """
        chance = _simes([self.same_slopes, max(self.symmetric, self.even)])
        # The gain holds for noise that is alike in every row. Where it is not, the tests are worth
        # no more than the share of the rows that carry the signal.
        gain = min(gain, max(_GAIN_UNDER_UNEVEN_NOISE * self.carrying, self.even / _SURELY_UNEVEN))
        return 1 / (1 + (chance * gain**2) ** 2)


def bias_tests(
    residuals: Array,
    fitted: Array,
    sample: Sample,
    tau: float,
    judge: ValidationLoss,
    feature_scores: Callable[[Array], Array],
) -> BiasTests:
    """Test whether the slopes at `tau` are those of the mean.

    A loss hardly notices one biased slope, so two tests look at each slope, and along the fitted
    values. Hausman's compares thresholds through their influence functions, with no second fit.
    The other asks whether the noise is both skewed and of a spread that follows the features,
    which shows long before the bias that it causes. `feature_scores` turns each column of values,
    one for each observation, into a column of z-scores, one for each feature.
    """
    columns, weights = residuals.reshape(len(residuals), -1), sample.weights
    columns = ValidationLoss(tau, judge.cap).centred(columns, sample)
    ranks = _centred_ranks(fitted.reshape(columns.shape), weights)

    def mean(values: Array) -> Array:
        return weights @ values / sample.total

    def z_score(values: Array) -> Array:
        centre, error = sample.mean_and_error(values)
        return np.array([centre / error if error else 0.0])

    def chances_unrelated(*parts: Array) -> list[float]:
        parts = tuple(each - mean(each) for each in parts)
        scores = np.hsplit(feature_scores(np.hstack(parts)), len(parts))  # In one pass over X.
        return [
            _simes([_chance(z_score((each * ranks).sum(axis=1))), _chance(own[~np.isnan(own)])])
            for each, own in zip(parts, scores, strict=True)
        ]

    sizes, tame = np.abs(columns), np.where(np.abs(columns) <= judge.cap, columns, 0.0)
    efficient = np.clip(tame, -tau, tau) / np.maximum(mean(sizes <= tau), 1e-3)
    # A threshold a little above `tau` often shows a difference best, so several are tried.
    larger = np.geomspace(tau, max(judge.tau, 2 * tau), 4)[1:]
    # Each has the share of `efficient` taken out by which an error in the fit would move it.
    contrasts = [np.clip(tame, -each, each) - mean(sizes <= each) * efficient for each in larger]
    # With no residual between two thresholds, their contrast is rounding error and no evidence.
    contrasts = [each * (np.abs(each).max() > 1e-12 * tau) for each in contrasts]
    spread = (
        np.minimum(sizes, larger[0]) - mean(np.sign(columns) * (sizes <= larger[0])) * efficient
    )
    symmetric = _simes([_chance(z_score(each)) for values in contrasts for each in values.T])
    *same_slopes, even = chances_unrelated(*contrasts, spread)
    leverage = leverage_weights(fitted, sample)
    carrying = leverage.sum() ** 2 / (weights.sum() * (leverage**2 / weights).sum())
    return BiasTests(_simes(same_slopes), symmetric, even, carrying)


def _chance(scores: Array) -> float:
    """Return Bonferroni's p-value for the largest of some z-scores."""
    return float(2 * scores.size * ndtr(-np.abs(scores).max())) if scores.size else 1.0


def _simes(chances: list[float]) -> float:
    """Combine p-values by Simes' rule, which suits tests that are far from independent."""
    return float(min(np.min(np.sort(chances) * len(chances) / np.arange(1, len(chances) + 1)), 1))


def _centred_ranks(columns: Array, weights: Array) -> Array:
    ranks = np.empty(columns.shape)
    for k, column in enumerate(columns.T):
        # Rounding keeps the solver's tolerance from ordering rows that have one prediction.
        levels = np.unique(column.round(6), return_inverse=True)[1]
        mass = np.bincount(levels, weights)
        ranks[:, k] = ((np.cumsum(mass) - mass / 2) / mass.sum() - 0.5)[levels]
    return ranks


def mean_shift(residuals: Array, weights: Array | None, tau: float) -> float:
    """Return what moves an intercept fitted with a small threshold to the mean.

    The mean at the large threshold `tau` is far noisier than that intercept, so the move fades
    in over the standard error after the evidence of skew has become clear.
    """
    sample = Sample(np.ones(residuals.size) if weights is None else weights)
    shift = float(ValidationLoss(tau).locations(residuals, sample.weights)[0])
    error = sample.mean_and_error(np.clip(residuals - shift, -tau, tau))[1]
    return shift * float(np.clip(abs(shift) / error - CLEAR, 0, 1)) if error > 0 else shift
