"""The folds of a lasso on a few dense features, which share all that they can."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._selection.folds import Fold
from .._solvers.designs import DenseDesign
from .._solvers.lasso import ElasticNet, NarrowPath, SharedMoments
from .._tuning.problem import PLAIN, Shrinkage
from .._types import Array
from .features import Features
from .response import Response

STEPS_AT_ONCE = 8
_MOST_KEPT = 10  # Folds. The held-out rows of many repeated splits would outgrow the data.
_sharing = threading.Lock()  # Folds ask for the same moments from several threads at once.


@dataclass
class NarrowFolds:
    features: Features
    target: Response
    folds: list[Fold]
    _shared: tuple[float, SharedMoments] | None = None  # For the latest tau_x.
    _starts: dict[int, Array] = field(default_factory=dict)  # Each fold's latest fit.
    _held_out: dict[int, Array] = field(default_factory=dict)

    def path(
        self, counts: Array, shrinkage: Shrinkage, penalty: ElasticNet, start: Array | None
    ) -> NarrowPath:
        features, tau_x = self.features, shrinkage.tau_x
        with _sharing:
            if self._shared is None or self._shared[0] != tau_x:
                self._shared = None
                design, everything = features.design(tau_x), features.counts
                assert isinstance(design, DenseDesign)
                everything = np.ones(counts.size) if everything is None else everything
                self._shared = tau_x, SharedMoments(design, everything)
        settings = counts, shrinkage.loss_tau, features.centred, penalty, start
        return NarrowPath(self._shared[1], self.target.seen_by_solver(shrinkage), *settings)

    def follow(
        self,
        penalty: ElasticNet,
        fold: int,
        shrinkage: Shrinkage,
        alphas: Sequence[float],
        refit: bool,
        path: NarrowPath | None,
    ) -> tuple[list[dict[str, Array]], NarrowPath]:
        """Do as `Problem.follow`."""
        path = path or self.path(self.folds[fold].train, shrinkage, penalty, self._starts.get(fold))
        plain, refits = path.follow(alphas, refit)
        self._starts[fold] = plain[-1]
        fits, names = np.concatenate([plain, *refits.values()]), [PLAIN, *refits]
        fits[:, :-1] *= self.features.factor(shrinkage.tau_x)
        terms, columns = np.column_stack([-fits, np.ones(len(fits))]), self._test_columns(fold)
        if 2 * (used := np.flatnonzero(terms.any(axis=0))).size < len(columns):
            terms, columns = terms[:, used], columns[used]
        with np.errstate(over="ignore", invalid="ignore"):
            residuals = terms @ columns
        if not np.vdot(residuals, residuals) < 1e300:
            residuals = np.clip(np.nan_to_num(residuals), -1e150, 1e150)
        by_alpha = residuals.reshape(len(names), len(alphas), -1).transpose(1, 0, 2)
        return [dict(zip(names, each, strict=True)) for each in by_alpha], path

    def _test_columns(self, fold: int) -> Array:
        """Return the centred and unshrunk features, ones, and the response, a row each."""
        if (block := self._held_out.get(fold)) is None:
            rows, features = np.flatnonzero(self.folds[fold].test), self.features
            block = np.empty((features.centre.size + 2, rows.size))
            np.subtract(features.X[rows].T, features.centre[:, None], out=block[:-2])
            block[-2], block[-1] = 1, self.target.values[rows]
            if len(self._held_out) < _MOST_KEPT:
                self._held_out[fold] = block
        return block
