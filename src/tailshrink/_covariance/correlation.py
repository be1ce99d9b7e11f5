"""From moments to standard deviations and correlations."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .calibration import Calibration, Shrinkage
from .moments import Moments
from .spectrum import Spectrum, spectrum_of


@dataclass
class Scatter:
    """The unregularised estimate from one set of rows, in standardised units."""

    shift: Array  # Of the mean from the calibrated centre.
    sd: Array
    correlation: Array
    pairs: Array  # As in `Moments`.
    degrees: int  # Of freedom: the rank that the rows allow, on average if cells are missing.
    _spectrum: Spectrum | None = None

    @property
    def spectrum(self) -> Spectrum:
        # Not a cached_property: in Python 3.11 its lock would make the folds take turns.
        if self._spectrum is None:
            self._spectrum = spectrum_of(self.correlation, self.degrees, self.pairs.shape[1] == 1)
        return self._spectrum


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
