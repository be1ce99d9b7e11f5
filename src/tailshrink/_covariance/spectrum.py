"""The eigenvalues of a sample correlation matrix, and what they say of the true ones."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .finishing import SMALLEST_EIGENVALUE


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues in falling order, with their vectors as columns. A null space may be left out."""

    values: Array
    vectors: Array
    cleaned: Array  # The true variance along each of the leading vectors, estimated.
    rest: float  # The same for every direction beyond them.


def spectrum_of(values: Array, vectors: Array, degrees: int) -> Spectrum:
    """Add the cleaned eigenvalues, for an estimate with `degrees` degrees of freedom."""
    return Spectrum(values, vectors, *_cleaned(values, len(vectors), degrees))


def eigenpairs(matrix: Array, most: int | None = None) -> tuple[Array, Array]:
    """Return the largest eigenvalues in falling order, and their vectors as columns."""
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1][:most], np.ascontiguousarray(vectors[:, ::-1][:, :most])


def eigenpairs_of_root(root: Array, most: int | None = None) -> tuple[Array, Array]:
    """Do the same for ``root @ root.T``, in the smaller of the two dimensions of `root`."""
    if len(root) <= root.shape[1]:
        return eigenpairs(root @ root.T, most)
    values, rotation = eigenpairs(root.T @ root, most)
    return values, root @ (rotation / np.sqrt(np.maximum(values, SMALLEST_EIGENVALUE / 10)))


def _cleaned(values: Array, n_columns: int, degrees: int) -> tuple[Array, float]:
    """Undo the spreading of sample eigenvalues; also return one value for the null space.

    This is Ledoit and Wolf's quadratic-inverse shrinkage, written with the smoothed Stieltjes
    transform of the inverse eigenvalues.
    """
    inverse = 1 / values[values > SMALLEST_EIGENVALUE][:degrees]
    if inverse.size == 0:  # Every column is constant.
        return inverse, 1.0
    wide = n_columns > degrees
    ratio = n_columns / inverse.size if wide else inverse.size / degrees
    bandwidth = (min(ratio, 1 / ratio) ** 2 / n_columns) ** 0.35
    terms = 1 / (complex(1, bandwidth) - inverse / inverse[:, None])
    share = min(ratio, 1)
    cleaned = 1 / (inverse * np.abs(1 - share + share / inverse.size * terms.sum(axis=0)) ** 2)
    rest = 1 / ((ratio - 1) * inverse.mean()) if ratio > 1 else 0.0
    # With about as many rows as columns, the last eigenvalues fall to zero faster than the
    # smoothing can follow. The median of their neighbours then serves as a floor.
    n_unreliable = round(3 * inverse.size**0.5 * min(ratio, 1 / ratio) ** 4)
    floor = np.median(cleaned[-n_unreliable:]) if n_unreliable > 1 else 0.0
    return np.maximum(cleaned, floor), float(max(rest, floor)) if wide else 0.0
