"""The eigenvalues of a sample correlation matrix, and what they say of the true ones."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpstrf

from .._types import Array
from .finishing import SMALLEST_EIGENVALUE


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues in falling order, with their vectors as columns. A null space may be left out."""

    values: Array
    vectors: Array
    cleaned: Array  # The true variance along each of the leading vectors, estimated.
    rest: float  # The same for every direction beyond them.


def spectrum_of(matrix: Array, degrees: int, semidefinite: bool) -> Spectrum:
    """Decompose a correlation matrix that was estimated with `degrees` degrees of freedom."""
    if semidefinite and 2 * degrees < len(matrix):
        # A pivoted Cholesky factor is as thin as the data, which makes wide problems cheap.
        factor, pivots, rank, _ = dpstrf(matrix, lower=1, tol=SMALLEST_EIGENVALUE)
        root = np.tril(factor[:, :rank])[np.argsort(pivots)]
        values, rotation = np.linalg.eigh(root.T @ root)
        vectors = root @ (rotation / np.sqrt(np.maximum(values, SMALLEST_EIGENVALUE / 10)))
    else:
        values, vectors = np.linalg.eigh(matrix)
    values, vectors = values[::-1], np.ascontiguousarray(vectors[:, ::-1])
    return Spectrum(values, vectors, *_cleaned(values, len(matrix), degrees))


def _cleaned(values: Array, n_columns: int, degrees: int) -> tuple[Array, float]:
    """Undo the spreading of sample eigenvalues; also return one value for the null space.

    This is Ledoit and Wolf's quadratic-inverse shrinkage, written with the smoothed Stieltjes
    transform of the inverse eigenvalues.
    """
    # Pairs observed on different rows can disagree; the most negative value shows by how much.
    values = np.maximum(values, -values[-1])[:degrees]
    inverse = 1 / values[values > SMALLEST_EIGENVALUE]
    wide = n_columns > degrees
    ratio = n_columns / inverse.size if wide else inverse.size / degrees
    bandwidth = (min(ratio, 1 / ratio) ** 2 / n_columns) ** 0.35
    transform = np.mean(1 / (1 + 1j * bandwidth - inverse / inverse[:, None]), axis=0)
    share = min(ratio, 1)
    cleaned = 1 / (inverse * np.abs(1 - share + share * transform) ** 2)
    rest = 1 / ((ratio - 1) * inverse.mean()) if ratio > 1 else 0.0
    # With about as many rows as columns, the last eigenvalues fall to zero faster than the
    # smoothing can follow. The median of their neighbours then serves as a floor.
    n_unreliable = round(3 * np.sqrt(inverse.size) * min(ratio, 1 / ratio) ** 4)
    floor = np.median(cleaned[-n_unreliable:]) if n_unreliable > 1 else 0.0
    return np.maximum(cleaned, floor), float(max(rest, floor)) if wide else 0.0
