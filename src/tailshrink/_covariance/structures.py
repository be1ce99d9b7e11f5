"""Regularising a correlation matrix. Every threshold falls as rows are added."""

from dataclasses import dataclass

import numpy as np

from .._jit import kernel
from .._types import Array
from .correlation import Scatter
from .finishing import SMALLEST_EIGENVALUE, is_positive_definite, unit_diagonal

_DAMPINGS = (1.0, 0.9, 0.7, 0.4, 0.15)


@dataclass(frozen=True)
class Structure:
    """One regularisation. `strength` is a blend's weight on the identity, or else a threshold."""

    kind: str | None
    strength: float = 0.0
    n_factors: int = 0
    cleaned: bool = True  # A blend without it has the eigenvalues of the sample, as Ledoit-Wolf's.


@dataclass(frozen=True)
class Regularised:
    """The correlations of ``loadings @ loadings.T + diag(specific) + links``."""

    loadings: Array
    specific: Array
    links: Array | None = None  # Zero on the diagonal.

    def unscaled(self) -> Array:
        matrix = self.loadings @ self.loadings.T
        matrix.flat[:: len(matrix) + 1] += self.specific
        if self.links is not None:
            matrix += self.links
        return matrix

    def dense(self) -> Array:
        return unit_diagonal(self.unscaled())


def regularised(scatter: Scatter, structure: Structure) -> Regularised:
    """Give the correlations a structure, whose kind is not None."""
    if structure.kind == "blend":
        return _blended(scatter, structure.strength, structure.cleaned)
    return _factors_plus_sparse(scatter, structure.n_factors, structure.strength)


def factor_counts(scatter: Scatter) -> list[int]:
    """List plausible numbers of factors, ascending: at the widest gap, and above the noise."""
    n_columns = len(scatter.correlation)
    most = max(1, min(n_columns, scatter.degrees) // 3)
    values = np.maximum(scatter.spectrum.values[: most + 1], SMALLEST_EIGENVALUE)
    if values.size < 2:
        return [1]
    widest_gap = np.argmax(values[:-1] / values[1:]) + 1
    # Pure noise of variance 1 has no eigenvalue beyond this edge (Marchenko and Pastur).
    edge = (1 + np.sqrt(n_columns / scatter.degrees)) ** 2
    unexplained = (n_columns - np.cumsum(values) + values) / (n_columns - np.arange(values.size))
    above = [np.cumprod(values > edge * noise).sum() for noise in (1, unexplained)]
    return sorted({int(np.clip(count, 1, most)) for count in (widest_gap, *above)})


def ledoit_wolf_weight(rows: Array, scatter: Scatter) -> float:
    """Return their weight on the identity for `scatter`, given a sample of standardised rows."""
    scaled = np.nan_to_num((rows - scatter.shift) / np.where(scatter.sd > 0, scatter.sd, np.inf))
    fourth = np.mean(np.einsum("ij,ij->i", scaled, scaled) ** 2)
    squares = np.square(scatter.correlation).sum()
    noise, signal = (fourth - squares) / scatter.degrees, squares - len(scatter.correlation)
    return float(np.clip(noise / signal, 0, 1)) if signal > 0 else 1.0


def could_be_sparse(scatter: Scatter, threshold: float) -> bool:
    """Say whether `threshold` would set most of the correlations to zero."""
    n_columns = len(scatter.correlation)
    level = threshold**2 * np.log(n_columns) / scatter.pairs
    n_kept = np.count_nonzero(np.square(scatter.correlation) > level) - n_columns
    return bool(n_kept <= n_columns * max(n_columns / 4, 2))


def _blended(scatter: Scatter, weight: float, cleaned: bool) -> Regularised:
    """Clean the eigenvalues, then move a share `weight` of the way to no correlation at all."""
    spectrum = scatter.spectrum
    values, rest = (spectrum.cleaned, spectrum.rest) if cleaned else (spectrum.values, 0.0)
    excess = np.maximum(values - rest, 0)
    loadings = spectrum.vectors[:, : excess.size] * np.sqrt(excess)
    variances = np.einsum("ij,ij->i", loadings, loadings) + rest
    weight = max(weight, 10 * SMALLEST_EIGENVALUE)
    specific = (1 - weight) * rest + weight * np.maximum(variances, SMALLEST_EIGENVALUE)
    return Regularised(loadings * np.sqrt(1 - weight), specific)


def _factors_plus_sparse(scatter: Scatter, n_factors: int, threshold: float) -> Regularised:
    """Keep the leading components, and of what remains the entries that stand out from noise."""
    spectrum = scatter.spectrum
    loadings = spectrum.vectors[:, :n_factors] * np.sqrt(np.abs(spectrum.values[:n_factors]))
    floor = max(min(spectrum.cleaned.min(), spectrum.rest or 1, 1) / 2, 5 * SMALLEST_EIGENVALUE)
    specific = np.maximum(1 - np.einsum("ij,ij->i", loadings, loadings), 2 * floor)
    if threshold < np.inf:
        links = scatter.correlation - loadings @ loadings.T
        totals = _garrote(links, specific, scatter.pairs, threshold**2 * np.log(len(links)))
        # Thresholding can leave a matrix indefinite. Damping the links mends it and keeps zeros.
        for damping in _DAMPINGS if totals.any() else ():
            damped = Regularised(loadings, specific, damping * links)
            dominant = (specific - damping * totals > floor).all()
            if dominant or is_positive_definite(damped.unscaled(), floor):
                return damped
    return Regularised(loadings, specific)


@kernel
def _garrote(matrix: Array, variances: Array, pairs: Array, level: float) -> Array:
    """Threshold off the diagonal, in place, and return the absolute sum of each row.

    The non-negative garrote is continuous like soft thresholding, but spares large entries.
    """
    sums = np.zeros(variances.size)
    last = pairs.shape[1] - 1
    for i in range(variances.size):
        matrix[i, i] = 0.0
        for j in range(variances.size):
            # Each entry has its own noise, from its two variances and the rows it rests on.
            noise = level * variances[i] * variances[j] / pairs[i, min(j, last)]
            value = matrix[i, j]
            matrix[i, j] = value - noise / value if value * value > noise else 0.0
            sums[i] += abs(matrix[i, j])
    return sums
