"""Filling the gaps in a regression's predictors.

A gap gets its expected value given the row's other predictors. The mean of the target is then
still linear in the filled row, with the same slopes. The target takes no part: it would inflate
the slopes, leak into the held-out error, and be unknown to `predict`. What a fill misses adds to
its row's noise, so such rows get less weight.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtridf, stdtrit

import tailshrink

from .._rows.lazy import is_dask
from .._types import Array
from .._warnings import collected_warnings
from .dataset import sampled
from .fill_errors import typical_misses

_MOST_ROWS, _MOST_CELLS, _FEWEST_ROWS = 10_000, 500_000, 100  # That a completion learns from.
_CELLS_A_BLOCK = 1_000_000
_MOST_FILLS_HELD = 50_000_000
_UNCAPPED = 0.95  # The share of residuals whose squares count in full.
_LEAST_NOISE = 0.05  # Of the mean variance, lest a few complete rows take all the weight.
_N_HALVES = 10
_UPPER = 0.975  # Of a 95% interval.


@dataclass(frozen=True)
class Filler:
    """A completion of the predictors, and the rows that it learnt from."""

    completion: Any
    positions: Array
    rows: Array  # With their gaps.
    medians: Array

    @classmethod
    def of(cls, X: Any, medians: Array, seed: int | None) -> "Filler":
        """Learn from a sample that is the same however the rows are held or cut."""
        n_rows, n_terms = X.shape
        size = min(n_rows, _MOST_ROWS, max(_MOST_CELLS // n_terms, _FEWEST_ROWS))
        edges = np.arange(size + 1) * n_rows // size
        positions = np.random.default_rng(0).integers(edges[:-1], edges[1:])
        kept, (rows,) = sampled(X[positions])
        return cls(_fitted(rows, medians, seed), positions[kept], rows, medians)

    def filled(self, X: Any, n_gaps: int) -> Any:
        """Return `X` without gaps; in memory, it is changed in place."""
        if not is_dask(X):
            return _with_fills(X, fills_of(self.completion, X))
        import dask
        import dask.array as da

        completion, blocks = dask.delayed(self.completion), X.to_delayed().ravel()
        fills = [dask.delayed(fills_of)(completion, block) for block in blocks]
        if n_gaps <= _MOST_FILLS_HELD:  # Otherwise each pass of the fit fills again.
            fills = list(dask.persist(*fills))
        parts = map(dask.delayed(lambda a, b: _with_fills(a.copy(), b)), blocks, fills)
        shapes = [(length, X.shape[1]) for length in X.chunks[0]]
        return da.concatenate(list(map(da.from_delayed, parts, shapes, [float] * len(shapes))))

    def weights(self, pilot: Any, gaps: Any, y: Any) -> Any:
        """Return the inverse of each row's variance, given where its `gaps` are; None if equal."""
        coef, own = np.atleast_2d(pilot.coef_), np.isnan(self.rows)
        X = _with_fills(self.rows.copy(), fills_of(self.completion, self.rows))
        (y,) = sampled(y[self.positions])[1]
        residuals = np.abs(y.reshape(len(X), -1) - X @ coef.T - pilot.intercept_)
        caps = np.maximum(np.quantile(residuals, _UNCAPPED, axis=0), 1e-100)
        squares = np.square(np.minimum(residuals, caps) / caps).mean(axis=1)
        with np.errstate(all="ignore"):
            misses = np.nan_to_num(typical_misses(self.completion, self.rows), posinf=0.0)
            costs = np.square(coef * misses / caps[:, None]).sum(axis=0)
            added = own @ costs
            slope = np.mean((added - added.mean()) * squares) / added.var()
        if not 0 < slope < np.inf:
            return None
        noise = max(squares.mean() - slope * added.mean(), _LEAST_NOISE * squares.mean())
        return 1 / (noise + slope * (gaps @ costs)) / np.mean(1 / (noise + slope * added))

    def widened(self, table: pd.DataFrame, model: Any, y: Array, weights: Any) -> pd.DataFrame:
        """Add to a lasso's `summary` what is unknown of the completion itself.

        The noise of each fill is in the residuals, and so in `table` already. But fills share
        the errors of one fitted completion. Refits on random halves of its rows vary by as much.
        """
        rng, n_rows, estimates = np.random.default_rng(0), len(self.rows), []
        y, weights = y[self.positions], None if weights is None else weights[self.positions]
        for _ in range(_N_HALVES):
            half = self.rows[np.sort(rng.permutation(n_rows)[: (n_rows + 1) // 2])]
            other = _fitted(half, self.medians, self.completion.random_state)
            X = _with_fills(self.rows.copy(), fills_of(other, self.rows))
            with collected_warnings():
                frame = pd.DataFrame(X, columns=model.feature_names_in_)
                estimates.append(model.summary(frame, y, sample_weight=weights)["estimate"])
        between = pd.DataFrame(estimates).std().fillna(0).to_numpy()
        estimate, within = table["estimate"].to_numpy(), table["std_error"].to_numpy()
        with np.errstate(all="ignore"):
            error = np.hypot(within, between)
            own = stdtridf(_UPPER, (table["high"].to_numpy() - estimate) / within)
            # Satterthwaite's degrees of freedom, for the sum of the two variances.
            freedom = 1 / ((within / error) ** 4 / own + (between / error) ** 4 / (_N_HALVES - 1))
            reach = error * stdtrit(freedom, _UPPER)
            p_value = 2 * stdtr(freedom, -np.abs(estimate) / error)
        wider = table.assign(
            std_error=error, low=estimate - reach, high=estimate + reach, p_value=p_value
        )
        return wider.fillna(table)


def fills_of(completion: Any, X: Array) -> Array:
    """Return a value for each NaN of `X`, in row-major order."""
    rows = np.flatnonzero(np.isnan(X).any(axis=1))
    step, fills = max(1, _CELLS_A_BLOCK // X.shape[1]), [np.zeros(0)]
    with collected_warnings():  # A row with no predictor gets the means, as it should.
        for first in range(0, rows.size, step):
            block = X[rows[first : first + step]]
            fills.append(np.asarray(completion.transform(block))[np.isnan(block)])
    return np.concatenate(fills)


def _with_fills(X: Array, fills: Array) -> Array:
    X[np.isnan(X)] = fills
    return X


def _fitted(rows: Array, medians: Array, seed: int | None) -> Any:
    # A rare column can be empty in a sample.
    rows = np.where(np.isnan(rows).all(axis=0), medians, rows)
    with collected_warnings():  # They would speak of settings that `regress` does not have.
        return tailshrink.RobustMatrixCompletion(random_state=seed).fit(rows)
