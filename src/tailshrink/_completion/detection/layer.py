"""Fills, quantiles and draws of values that were not detected."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._types import Array
from .factor_model import Beliefs, CensoredFactors, probit_terms

_BLOCK_CELLS, _BLOCK_ROWS = 200_000, 10_000


@dataclass(frozen=True)
class Detection:
    """Each method returns `columns` of a table, of which only the gaps are to be read."""

    columns: Array
    is_logged: bool
    centre: Array  # These three are on the log scale if that is used.
    scale: Array
    reach: Array  # A value further from the centre is ignored.
    censored: CensoredFactors

    def expected(self, table: Array) -> Array:
        """Return the mean of each cell, given its row and that it was not detected."""
        return self._filled(table, lambda lost, beliefs: self._lost(lost, beliefs).mean)

    def quantile(self, table: Array, share: float) -> Array:
        return self._filled(table, lambda lost, beliefs: self._lost(lost, beliefs).quantile(share))

    def drawn(self, table: Array, n_draws: int, rng: np.random.Generator) -> Iterator[Array]:
        """Yield draws of the loadings, then of each row's factors, then of its cells."""
        model, blocks = self.censored, list(self._blocks(table))
        for _ in range(n_draws):
            loadings, parts = _gaussian(model.loadings, model.uncertainty, rng), []
            for lost, beliefs in blocks:
                scores = beliefs.scores.copy()
                scores[:, 1:] = _gaussian(scores[:, 1:], beliefs.covariances[:, 1:, 1:], rng)
                given = beliefs._replace(means=scores @ loadings.T, variances=np.zeros(lost.shape))
                parts.append(self._in_user_units(lost, self._lost(lost, given).drawn(rng)))
            yield np.vstack(parts)

    def _filled(self, table: Array, fill: Callable[[Array, Beliefs], Array]) -> Array:
        blocks = self._blocks(table)
        return np.vstack([self._in_user_units(lost, fill(lost, each)) for lost, each in blocks])

    def _blocks(self, table: Array) -> Iterator[tuple[Array, Beliefs]]:
        step = int(np.clip(_BLOCK_CELLS // self.columns.size, 1, _BLOCK_ROWS))
        for first in range(0, len(table), step):
            values = table[first : first + step, self.columns].astype(np.float64)
            lost, values = np.isnan(values), logged(values) if self.is_logged else values
            values -= self.centre
            values[np.abs(values) > self.reach] = np.nan
            yield lost, self.censored.inferred(values / self.scale, lost)

    def _lost(self, lost: Array, beliefs: Beliefs) -> "_Undetected":
        model, cols = self.censored, np.nonzero(lost)[1]
        variances = beliefs.variances[lost] + model.noise[cols]
        spreads = np.sqrt(variances + model.softness**2)
        cuts = (model.thresholds[cols] - beliefs.means[lost]) / spreads
        blur = np.sqrt(variances) * model.softness / spreads
        return _Undetected(beliefs.means[lost], variances / spreads, cuts, blur)

    def _in_user_units(self, lost: Array, fills: Array) -> Array:
        table = np.zeros(lost.shape)
        table[lost] = fills
        table = self.centre + self.scale * table
        return np.exp(table) if self.is_logged else table


@dataclass(frozen=True)
class _Undetected:
    """``centres + slopes * u + blur * v``, for standard Gaussians of which u is below `cuts`."""

    centres: Array
    slopes: Array
    cuts: Array
    blur: Array

    @property
    def mean(self) -> Array:
        return self.centres - self.slopes * probit_terms(self.cuts)[0]

    def quantile(self, share: float) -> Array:
        """Add the two parts' distances in squares, which is exact when either part dominates."""
        middle, z = self._cut_part(0.5), special.ndtri(share)
        return middle + np.sign(z) * np.hypot(self._cut_part(share) - middle, self.blur * z)

    def drawn(self, rng: np.random.Generator) -> Array:
        size = self.cuts.size
        return self._cut_part(1 - rng.random(size)) + self.blur * rng.standard_normal(size)

    def _cut_part(self, shares: Array | float) -> Array:
        below = special.ndtri_exp(np.log(shares) + special.log_ndtr(self.cuts))
        return self.centres + self.slopes * below


def logged(values: Array) -> Array:
    """Return the logarithms, with NaN where there is none."""
    return np.log(np.where(values > 0, values, np.nan))


def _gaussian(means: Array, covariances: Array, rng: np.random.Generator) -> Array:
    noise = rng.standard_normal(means.shape)
    return means + np.einsum("iab,ib->ia", np.linalg.cholesky(covariances), noise)
