"""From moments to standard deviations, correlations and their spectrum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpstrf

from .._types import Array
from .calibration import Calibration, Shrinkage
from .moments import Moments


@dataclass
class Scatter:
    """The unregularised estimate from one set of rows, in standardised units."""

    shift: Array  # Of the mean from the calibrated centre.
    sd: Array
    correlation: Array
    pairs: Array  # As in `Moments`.
    degrees: int  # Of freedom: the rank that the rows allow, on average if cells are missing.

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The eigenvalues, descending, and eigenvectors; a large null space may be left out."""
        matrix = self.correlation
        if self.pairs.shape[1] == 1 and 2 * self.degrees < len(matrix):
            # A pivoted Cholesky factor is as thin as the data, which makes wide problems cheap.
            factor, pivots, rank, _ = dpstrf(matrix, lower=1, tol=1e-9)
            root = np.tril(factor[:, :rank])[np.argsort(pivots)]
            values, rotation = np.linalg.eigh(root.T @ root)
            vectors = root @ (rotation / np.sqrt(values))
        else:
            values, vectors = np.linalg.eigh(matrix)
        return values[::-1], np.ascontiguousarray(vectors[:, ::-1])


def scatter_of(
    moments: Moments, calibration: Calibration, shrinkage: Shrinkage, restore: bool
) -> Scatter:
    """Estimate from `moments`. With `restore`, undo what the shrinkage took from the variances."""
    counts = np.maximum(moments.counts, 1)
    shift = np.zeros(counts.size) if calibration.centred else moments.clipped[0] / counts
    # About the mean, x becomes x - shift, and a product loses cross + cross.T.
    cross = np.outer(moments.sums / counts - shift / 2, shift)
    own = 2 * cross.diagonal()
    sd = np.sqrt(np.maximum(moments.products.diagonal() / counts - own, 0))
    pairs = np.maximum(moments.pairs, 1)
    matrix = moments.products / pairs
    matrix -= cross + cross.T
    # Each pair is scaled by the spreads of the rows it shares, which keeps it within [-1, 1].
    shared = np.sqrt(np.maximum(moments.squares / pairs - own[:, None], 0))
    inverse = np.divide(1, shared, out=np.zeros_like(shared), where=shared > 0)
    matrix *= inverse * inverse.T
    if not moments.complete:
        matrix = np.clip(matrix, -1, 1) * (pairs > 2)
    np.fill_diagonal(matrix, 1)
    if restore and moments.n_shrunk:
        reference = np.sqrt(np.maximum(moments.clipped[1] / counts - shift**2, 0))
        sd = _restored(sd, reference, shrinkage)
    degrees = max(round(pairs.mean()) - (not calibration.centred), 1)
    return Scatter(shift, sd, matrix, pairs, degrees)


def _restored(sd: Array, reference: Array, shrinkage: Shrinkage) -> Array:
    if shrinkage.kind == "entry":
        return reference
    # Shrinking rows keeps linear relations between columns, and so does one common factor.
    varies = sd > 0
    return sd * np.median(reference[varies] / sd[varies]) if varies.any() else sd
