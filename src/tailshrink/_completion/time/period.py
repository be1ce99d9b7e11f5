"""Finding the length of a season."""

import numpy as np
from scipy import fft

from ..._types import Array
from .series import column_means, moving_mean, ratio
from .timeline import TimeGrid

_LONGEST, _FEWEST_SEASONS, _MOST_COLUMNS, _MULTIPLES = 3000, 2.5, 32, 4
_LEAST_CHANCE = 2.8
_ECHO = 1.5
_AS_GOOD = 0.7  # A divisor of the best lag is the season if it has this share of its correlation.


def find_period(series: Array, grid: TimeGrid) -> int:
    """Return the lag at which the series most clearly repeat, or 0 if there is none.

    Each octave of lags is judged without the slower movements, which would hide its peaks.
    """
    series = series[:, :: -(-series.shape[1] // _MOST_COLUMNS)]
    longest = int(min(_LONGEST, np.median(grid.ages + grid.remaining + 1) / _FEWEST_SEASONS))
    best, period, low = 0.3, 0, 2
    # The standard errors that the largest of so many autocorrelations may reach by accident.
    chance = max(np.sqrt(2 * np.log(1 + longest * series.shape[1])), _LEAST_CHANCE)
    while low <= longest:
        lags = np.arange(low, min(2 * low, longest + 1))
        swings = series - moving_mean(series, grid, 2 * low + 1, False)
        correlations, pairs = _autocorrelations(swings, _MULTIPLES * 2 * low + 1)
        # Bartlett's variance, at most a random walk's: a strong season would explain itself away.
        variances = np.minimum(1 + 2 * (correlations[1:low] ** 2).sum(axis=0), 1 + 0.5 * low)
        multiples = np.outer(np.arange(1, _MULTIPLES), lags)
        weights = np.sqrt(pairs[multiples] / variances / len(multiples))
        # A peak needs a trough before it, and an echo, which one left by the filter has not.
        troughs = np.minimum.accumulate(correlations)[lags - 1].clip(0)
        heights = np.minimum(
            correlations[multiples] - troughs, _ECHO * correlations[multiples[:2]].min(axis=0)
        )
        evidence = np.maximum((heights * weights).sum(axis=0) - chance, 0)
        seasonal = evidence.max(axis=0)
        pooled = ratio(correlations @ seasonal, seasonal.sum())
        peaks = (pooled[lags] >= pooled[lags - 1]) & (pooled[lags] >= pooled[lags + 1])
        scores = evidence.sum(axis=1) * peaks
        if scores.max() > best:
            best, period = scores.max(), _fundamental(pooled, int(lags[scores.argmax()]))
        low *= 2
    return period


def _autocorrelations(swings: Array, n_lags: int) -> tuple[Array, Array]:
    """Return them from the pairs that were observed, and the number of those."""
    swings = swings - column_means(swings)
    swings = ratio(swings, column_means(np.abs(swings)) - 1e-9).clip(-5, 5) + 0 * swings
    size = fft.next_fast_len(len(swings) + n_lags, real=True)
    products, pairs = (
        fft.irfft(np.abs(fft.rfft(each, size, axis=0)) ** 2, size, axis=0)[:n_lags]
        for each in (np.nan_to_num(swings), 1.0 * ~np.isnan(swings))
    )
    pairs = np.maximum(pairs, 1)
    return ratio(products / (pairs + 3), products[0] / (pairs[0] + 3)), pairs


def _fundamental(correlations: Array, lag: int) -> int:
    """Go down to the shortest lag that repeats about as well, and sharpen it on its multiples."""
    for parts in range(min(lag // 2, 12), 1, -1):
        multiples = np.rint(lag / parts * np.arange(1, parts)).astype(int)
        if (
            abs(multiples[0] * parts - lag) <= lag // 40
            and correlations[multiples].min() > _AS_GOOD * correlations[lag]
        ):
            lag = int(multiples[0])
            break
    near = np.arange(lag - lag // 12, lag + lag // 12 + 1)
    multiples = np.outer(near, np.arange(1, (len(correlations) - 1) // near[-1] + 1))
    return int(near[correlations[multiples[:, : 2 * _MULTIPLES]].sum(axis=1).argmax()])
