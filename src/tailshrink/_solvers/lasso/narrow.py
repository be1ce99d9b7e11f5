"""Lasso paths for validation on a design with few features, where overhead is the whole cost.

The fits are accurate to a small part of their statistical error, and come with no certificate.
"""

from collections.abc import Sequence

import numpy as np

from ..._types import Array
from ..designs import DenseDesign
from ..products import read_only
from .narrow_kernels import Anchor, WeightedRows, advance, expand, follow_stretch
from .penalty import ElasticNet
from .solver import most_refitted

_MOST_FEATURES = 150  # Every step factors the curvature afresh.


def is_narrow(n_rows: int, n_features: int) -> bool:
    return n_features <= min(_MOST_FEATURES, n_rows / 2)


class SharedMoments:
    """The moments of all the rows. A fold gets its own by subtracting the rows that it lacks."""

    def __init__(self, design: DenseDesign, counts: Array) -> None:
        self.columns = read_only(np.ascontiguousarray(design.matrix.T))
        self.counts, p = counts, design.shape[1]
        self.gram = np.empty((p + 1, p + 1))
        self.gram[:p, :p], self.gram[p, p] = design.gram(counts), counts.sum()
        self.gram[p, :p] = self.gram[:p, p] = design.adjoint(counts)
        self.squares = self.gram.diagonal() / self.gram[p, p]
        with np.errstate(over="ignore"):
            fourth = [np.vdot(squares := np.square(each), squares) for each in self.columns]
            ratios = np.array(fourth, float) / np.maximum(self.squares[:p] * counts.size, 1e-300)
        self.reaches = np.append(np.minimum(ratios, 1e300), 1.0)


class NarrowPath:
    """One loss and the elastic net, followed from alpha to alpha. It tries `start` first."""

    def __init__(
        self,
        shared: SharedMoments,
        response: Array,
        counts: Array,
        tau: float,
        fit_intercept: bool,
        penalty: ElasticNet,
        start: Array | None,
    ) -> None:
        settings = float(tau), bool(fit_intercept), shared.reaches, shared.squares
        self._rows = WeightedRows(shared.columns, counts, *settings)
        self._unit, self._most_refitted = penalty.at(1.0), most_refitted(counts.sum())
        size = len(shared.gram)
        state = response.copy(), shared.counts.copy(), shared.gram.copy(), np.empty(size + 1)
        anchor = Anchor(np.zeros(size), *state)
        if start is not None and np.isfinite(tau):  # Least squares needs no start.
            advance(self._rows, anchor, penalty.at(0.0), start, 0)
        expand(self._rows, anchor)
        self._anchors = anchor, Anchor(*(each.copy() for each in anchor))
        self.latest = np.zeros((3, size))

    def follow(self, alphas: Sequence[float], refit: bool) -> tuple[Array, dict[str, Array]]:
        """Return the fits, a row an alpha and the intercept last, and `LassoSolver`'s refits."""
        fits = np.empty((len(alphas) + 1, *self.latest.shape))
        fits[0], most = self.latest, self._most_refitted * refit
        follow_stretch(self._rows, self._unit, np.array(alphas), most, self._anchors, fits)
        self.latest, (plain, full, pruned) = fits[-1], fits[1:].transpose(1, 0, 2)
        if not refit:
            return plain, {}
        if self._unit.positive:
            full = np.where((full[:, :-1] < 0).any(axis=1, keepdims=True), plain, full)
            pruned = np.where((pruned[:, :-1] < 0).any(axis=1, keepdims=True), full, pruned)
        return plain, {"half": (plain + full) / 2, "pruned": pruned, "full": full}
