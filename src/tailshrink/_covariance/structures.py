"""Regularising a correlation matrix. Each strength fades as rows are added, so all are consistent."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .correlation import Scatter
from .finishing import SMALLEST_EIGENVALUE, is_positive_definite, unit_diagonal

_REPAIRS = (0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2)


@dataclass(frozen=True)
class Structure:
    """One regularisation. `strength` is a blend's weight on the identity, or else a threshold."""

    kind: str | None
    strength: float = 0.0
    n_factors: int = 0


def regularised(scatter: Scatter, structure: Structure) -> Array:
    """Return a new correlation matrix with the given structure."""
    if structure.kind is None:
        return scatter.correlation.copy()
    if structure.kind == "blend":
        return _blended(scatter, structure.strength)
    return _factors_plus_sparse(scatter, structure.n_factors, structure.strength)


def factor_counts(scatter: Scatter) -> list[int]:
    """List plausible numbers of factors, ascending: at the widest gap, and above the noise."""
    n_columns = len(scatter.correlation)
    most = max(1, min(n_columns, scatter.degrees) // 3)
    values = np.maximum(scatter.spectrum[0][: most + 1], SMALLEST_EIGENVALUE)
    if values.size < 2:
        return [1]
    widest_gap = np.argmax(values[:-1] / values[1:]) + 1
    # Pure noise of variance 1 has no eigenvalue beyond this edge (Marchenko and Pastur).
    edge = (1 + np.sqrt(n_columns / scatter.degrees)) ** 2
    unexplained = (n_columns - np.cumsum(values) + values) / (n_columns - np.arange(values.size))
    above = [np.cumprod(values > edge * noise).sum() for noise in (1, unexplained)]
    return sorted({int(np.clip(count, 1, most)) for count in (widest_gap, *above)})


def _blended(scatter: Scatter, weight: float) -> Array:
    values, rest = _cleaned_eigenvalues(scatter)
    vectors = scatter.spectrum[1][:, : values.size]
    matrix = (vectors * (values - rest)) @ vectors.T
    matrix.flat[:: len(matrix) + 1] += rest
    matrix = unit_diagonal(matrix)
    matrix *= 1 - max(weight, 10 * SMALLEST_EIGENVALUE)
    np.fill_diagonal(matrix, 1)
    return matrix


def _cleaned_eigenvalues(scatter: Scatter) -> tuple[Array, float]:
    """Undo the spreading of sample eigenvalues; also return one value for the null space.

    This is Ledoit and Wolf's quadratic-inverse shrinkage, written with the smoothed Stieltjes
    transform of the inverse eigenvalues.
    """
    n_columns, degrees = len(scatter.correlation), scatter.degrees
    values = scatter.spectrum[0]
    # Pairs observed on different rows can disagree; the most negative value shows by how much.
    values = np.maximum(values, -values[-1])[:degrees]
    inverse = 1 / values[values > SMALLEST_EIGENVALUE]
    wide = n_columns > degrees
    ratio = n_columns / inverse.size if wide else inverse.size / degrees
    bandwidth = (min(ratio, 1 / ratio) ** 2 / n_columns) ** 0.35
    transform = np.mean(1 / (1 + 1j * bandwidth - inverse / inverse[:, None]), axis=0)
    share = min(ratio, 1)
    cleaned = 1 / (inverse * np.abs(1 - share + share * transform) ** 2)
    rest = 1 / ((ratio - 1) * inverse.mean()) if wide else 0.0
    return cleaned, float(rest)


def _factors_plus_sparse(scatter: Scatter, n_factors: int, threshold: float) -> Array:
    """Keep the leading components, and of what remains the entries that stand out from noise."""
    values, vectors = (part[..., :n_factors] for part in scatter.spectrum)
    loadings = vectors * np.sqrt(np.maximum(values, 0))
    base = loadings @ loadings.T
    kept = scatter.correlation - base
    cleaned, rest = _cleaned_eigenvalues(scatter)
    floor = max(min(cleaned.min(), rest or 1.0, 1.0) / 2, 5 * SMALLEST_EIGENVALUE)
    specific = np.maximum(kept.diagonal(), 2 * floor)
    base.flat[:: len(base) + 1] += specific
    if threshold == np.inf:
        return unit_diagonal(base)
    # Each entry has its own level of noise, from its two variances and the rows it rests on.
    noise = np.outer(specific, specific * threshold**2 * np.log(len(base))) / scatter.pairs
    squares = np.maximum(np.square(kept), np.finfo(float).tiny)
    # The non-negative garrote: continuous like soft thresholding, but it spares large entries.
    kept *= 1 - np.minimum(noise, squares) / squares
    np.fill_diagonal(kept, 0)
    # Thresholding can leave a matrix indefinite. Damping what was kept mends it and keeps zeros.
    for repair in _REPAIRS:
        matrix = base + (1 - repair) * kept
        if is_positive_definite(matrix, floor):
            return unit_diagonal(matrix)
    return unit_diagonal(base)
