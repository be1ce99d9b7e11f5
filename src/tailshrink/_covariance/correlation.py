"""From rows, or their moments, to standard deviations and correlations."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Any

import numpy as np

from .._distributions.monotone import NO_WEIGHT, GapModel
from .._types import Array
from .calibration import ColumnUnits
from .finishing import require_finite
from .moments import Moments, accumulate, shrunk_block
from .spectrum import Spectrum, eigenpairs, eigenpairs_of_root, spectrum_of
from .truncations import Truncation

_SETTLED = 0.005  # Expectation-maximisation ends at a step this small.


@dataclass
class Scatter:
    """The unregularised estimate from one set of rows, in standardised units."""

    shift: Array  # Of the mean from the calibrated centre.
    sd: Array
    matrix: Array  # The correlations, or, if it is not square, a root of them: a column a row.
    moments: Moments
    degrees: int  # Of freedom: the rank that the rows allow, on average if cells are missing.
    gaps: GapModel | None = None
    peaks: dict[int, Array] = field(default_factory=dict)  # Kept for `structures`.
    decoupled: dict[tuple[tuple[int, ...], ...], "Scatter"] = field(default_factory=dict)
    _spectrum: Spectrum | None = None

    @property
    def is_root(self) -> bool:
        return self.matrix.shape[1] < len(self.matrix)

    @property
    def spectrum(self) -> Spectrum:
        # Not a cached_property: in Python 3.11 its lock would make the folds take turns.
        if self._spectrum is None:
            pairs = (eigenpairs_of_root if self.is_root else eigenpairs)(self.matrix)
            self._spectrum = spectrum_of(*pairs, self.degrees)
        return self._spectrum

    def correlations(self, columns: Array | None = None) -> Array:
        """Return the correlations among some of the columns, or all, as a new matrix."""
        if not self.is_root:
            return self.matrix.copy() if columns is None else self.matrix[np.ix_(columns, columns)]
        root = self.matrix if columns is None else self.matrix[columns]
        matrix = root @ root.T
        np.fill_diagonal(matrix, 1)
        return matrix


@dataclass(frozen=True)
class ScatterFit:
    """The ways to a `Scatter`. With `restore`, they undo what shrinking took from the variances."""

    calibration: ColumnUnits
    restore: bool

    def of_rows(
        self, X: Array, weights: Array, truncation: Truncation, gaps: GapModel | None, n_steps: int
    ) -> Scatter:
        """Estimate from rows in memory. Few complete rows need no matrix as large as the result."""
        if gaps is not None or np.count_nonzero(weights) >= X.shape[1]:
            return self.of_passes(
                lambda model: accumulate(X, weights, self.calibration, truncation, model)[0],
                truncation,
                gaps,
                n_steps,
            )
        X, weights = X[weights > 0], weights[weights > 0]
        rows, *_, moments = shrunk_block(X, weights, self.calibration, truncation)
        require_finite(moments.shrunk)
        shift = self._shift(moments)
        root = (rows - shift).T * np.sqrt(weights / moments.weight)
        sd = np.linalg.norm(root, axis=1)
        root *= _reciprocal(sd)[:, None]
        return self._scatter(shift, sd, root, moments, truncation)

    def of_folds(self, X: Array, weights: Array, truncation: Truncation) -> list[Scatter]:
        """Do `of_rows` for each row of `weights`, on complete rows, which are shrunk only once."""
        if not (is_used := weights.any(axis=0)).all():
            X, weights = X[is_used], weights[:, is_used]
        calibration, totals = self.calibration, weights.sum(axis=1, keepdims=True)
        rows, _, _, kept, _ = shrunk_block(X, weights[0], calibration, truncation)
        limit = calibration.reach if truncation.tau < np.inf else np.inf
        with np.errstate(over="ignore", invalid="ignore"):
            tamed = ((X - calibration.centre) * (1 / calibration.unit)).clip(-limit, limit)
            shrunk, clipped = (np.array([weights @ z, weights @ (z * z)]) for z in (rows, tamed))
            products = np.array([(rows.T * each) @ rows for each in weights])
        stacked = Moments(0.0, totals.repeat(X.shape[1], axis=1), shrunk, clipped, 0)
        shifts = self._shift(stacked)
        matrices, sds = _about(shifts, shrunk[0], products, totals)
        _to_correlations(matrices, sds)
        ratios, n_shrunk = self._ratios(stacked), (weights[:, kept < 1] > 0).sum(axis=1).tolist()
        scatters = []
        for k, total in enumerate(totals[:, 0].tolist()):
            own = Moments(total, stacked.counts[k], shrunk[:, k], clipped[:, k], n_shrunk[k])
            scatters.append(
                self._scatter(shifts[k], sds[k], matrices[k], own, truncation, ratios[k])
            )
        return scatters

    def of_passes(
        self,
        total: Callable[[GapModel | None], Moments],
        truncation: Truncation,
        gaps: GapModel | None,
        n_steps: int,
    ) -> Scatter:
        """Estimate from one pass, or with `gaps` from up to `n_steps` of EM, which start there."""
        for _ in range(n_steps):
            moments = total(gaps)
            require_finite(*moments.products)
            if gaps is None:
                break
            # A single step, as a fold takes, is not worth choosing the ridges again.
            before, gaps = gaps, gaps if n_steps == 1 else replace(gaps, ridges=None)
            if (gaps := gaps.refitted(moments.products)).distance(before) < _SETTLED:
                break
        shift = self._shift(moments)
        sums, products = moments.shrunk[0], moments.products[0]
        if gaps is not None:
            sums, products = gaps.completed(moments.products)
            if not self.calibration.centred:  # What the other columns say of the missing cells.
                shift += sums / moments.weight - _means(moments.shrunk, moments)[0]
        matrix, sd = _about(shift, sums, products, moments.weight)
        if gaps is not None:
            sd[(self._observed_sd(moments.shrunk, moments) == 0) | (moments.counts < NO_WEIGHT)] = 0
        _to_correlations(matrix, sd)
        return replace(self._scatter(shift, sd, matrix, moments, truncation), gaps=gaps)

    def first_gaps(self, moments: Moments) -> GapModel:
        """Return the model of independent columns from which EM starts."""
        spread, centred = self.calibration.spread, self.calibration.centred
        return GapModel.independent(moments.counts, moments.clipped[1], spread, centred)

    def _shift(self, moments: Moments) -> Array:
        return _means(moments.clipped, moments)[0] * (not self.calibration.centred)

    def _observed_sd(self, sums: Array, moments: Moments) -> Array:
        (mean, square), shift = _means(sums, moments), self._shift(moments)
        return np.sqrt(np.maximum(square - (2 * mean - shift) * shift, 0))

    def _ratios(self, moments: Moments) -> Array:
        """Return what would restore each standard deviation."""
        reference = self._observed_sd(moments.clipped, moments)
        return reference * _reciprocal(self._observed_sd(moments.shrunk, moments))

    def _scatter(
        self,
        shift: Array,
        sd: Array,
        matrix: Array,
        moments: Moments,
        truncation: Truncation,
        ratios: Array | None = None,
    ) -> Scatter:
        if self.restore and moments.n_shrunk and sd.any():
            ratios = self._ratios(moments) if ratios is None else ratios
            # Shrinking rows keeps linear relations between columns, and so does one common factor.
            sd = sd * (median(ratios[sd > 0].tolist()) if truncation.kind == "l4" else ratios)
        degrees = max(round(moments.counts.sum() / sd.size) - (not self.calibration.centred), 1)
        return Scatter(shift, sd, matrix, moments, degrees)


def _about(shift: Array, sums: Array, products: Array, weight: Any) -> tuple[Array, Array]:
    """Return the covariance about `shift`, and its standard deviations; or a stack of each."""
    # About the mean, x becomes x - shift, and a product loses cross + cross.T.
    with np.errstate(over="ignore", invalid="ignore"):
        cross = (sums / weight - shift / 2)[..., None] * shift[..., None, :]
        matrix = products / np.asarray(weight)[..., None]
        matrix -= cross + cross.swapaxes(-1, -2)
    require_finite(matrix)
    return matrix, np.sqrt(np.maximum(matrix.diagonal(0, -1, -2), 0))


def _to_correlations(matrix: Array, sd: Array) -> None:
    inverse, diagonal = _reciprocal(sd), np.arange(sd.shape[-1])
    matrix *= inverse[..., None] * inverse[..., None, :]
    matrix[..., diagonal, diagonal] = 1


def _means(sums: Array, moments: Moments) -> Array:
    return sums * _reciprocal(moments.counts)


def _reciprocal(values: Array) -> Array:
    return 1 / np.where(values > 0, values, np.inf)
