"""The folds of a narrow table, side by side in dense matrices.

With few columns a call to NumPy costs more than its arithmetic, so here each call serves every
fold. The results are those of `structures` and `Precision`, which wide tables need.
"""

from functools import cached_property

import numpy as np

from .._jit import kernel
from .._types import Array
from .correlation import Scatter
from .finishing import SMALLEST_EIGENVALUE, is_positive_definite
from .regularised import THIN
from .structures import DAMPINGS, LEAST_BLEND, Structure, factor_floor, regularised

MOST_COLUMNS = 40


class NarrowFits:
    """The fits of all folds under one truncation. The first axis of each array is the fold."""

    def __init__(self, scatters: list[Scatter]) -> None:
        self.scatters, self.identity = scatters, np.eye(scatters[0].sd.size)
        self.values = np.array([each.spectrum.values for each in scatters])
        self.vectors = np.array([each.spectrum.vectors for each in scatters])
        self._factors: dict[int, tuple[Array, ...]] = {}

    def matrices(self, structure: Structure) -> Array:
        """Return each fold's `regularised` matrix, before its diagonal is made 1."""
        if structure.twins or structure.n_relations or structure.kind == "graph":
            return np.array([regularised(each, structure).dense() for each in self.scatters])
        if structure.kind != "blend":
            return self._factors_plus_sparse(structure.n_factors, structure.strength)
        whole = self._cleaned if structure.cleaned else self._with(np.maximum(self.values, 0))
        weight = max(structure.strength, LEAST_BLEND)
        diagonal = self.identity * np.maximum(whole, SMALLEST_EIGENVALUE)
        return (1 - weight) * whole + weight * diagonal

    @cached_property
    def _cleaned(self) -> Array:
        values = np.empty(self.values.shape)
        for own, each in zip(values, self.scatters, strict=True):
            cleaned, rest = each.spectrum.cleaned, each.spectrum.rest
            own[: cleaned.size], own[cleaned.size :] = np.maximum(cleaned, rest), rest
        return self._with(values)

    def _with(self, values: Array) -> Array:
        """Return the matrices that have these variances along their leading vectors."""
        vectors = self.vectors[..., : values.shape[1]]
        return (vectors * values[:, None]) @ vectors.transpose(0, 2, 1)

    def _factor_parts(self, n_factors: int) -> tuple[Array, ...]:
        if n_factors not in self._factors:
            common = self._with(np.abs(self.values[:, :n_factors]))
            floors = np.array([factor_floor(each.spectrum) for each in self.scatters])
            specific = np.maximum(1 - common.diagonal(0, 1, 2), 2 * floors[:, None])[:, None]
            counts = np.array([each.moments.counts for each in self.scatters])[:, None]
            residual = (np.array([s.matrix for s in self.scatters]) - common) * (1 - self.identity)
            evidence = residual**2 * np.minimum(counts, counts.transpose(0, 2, 1))
            evidence /= specific * specific.transpose(0, 2, 1)
            self._factors[n_factors] = common, specific * self.identity, floors, residual, evidence
        return self._factors[n_factors]

    def _factors_plus_sparse(self, n_factors: int, threshold: float) -> Array:
        common, specific, floors, residual, evidence = self._factor_parts(n_factors)
        matrices, size = common + specific, len(self.identity)
        if threshold == np.inf:
            return matrices
        excess = np.maximum(evidence - threshold**2 * np.log(size), 0)
        links = residual * (excess / np.maximum(evidence, 1e-300))
        for fold, n_linked in enumerate(excess.any(axis=2).sum(axis=1).tolist()):
            base = specific[fold] if n_factors + n_linked < THIN * size else matrices[fold]
            for damping in DAMPINGS if n_linked else ():
                if is_positive_definite(base + (damped := damping * links[fold]), floors[fold]):
                    matrices[fold] += damped
                    break
        return matrices


def narrow_terms(matrices: Array, rows: Array, folds: Array) -> tuple[Array, Array]:
    """Return `gaussian_terms` of each row, under the correlations of its fold's matrix."""
    distances, determinants = np.empty(len(rows)), np.empty(len(rows))
    roots, wholes = np.zeros(matrices.shape), np.zeros(len(matrices))
    _inverse_roots(matrices, roots, wholes)
    _terms(
        roots, rows, folds, np.empty((rows.shape[1] + 1, rows.shape[1])), distances, determinants
    )
    return distances, determinants + wholes[folds]


@kernel
def _inverse_roots(matrices: Array, roots: Array, determinants: Array) -> None:
    """Factorise each matrix in place. A row times the root has independent cells of variance 1."""
    size = matrices.shape[1]
    for fold in range(len(matrices)):
        matrix, root = matrices[fold], roots[fold]
        for k in range(size):
            root[k, k] = np.sqrt(matrix[k, k])
        for k in range(size):
            pivot = np.sqrt(matrix[k, k])
            for j in range(k + 1):
                root[j, k] /= pivot
            determinants[fold] -= 2 * np.log(root[k, k])
            for i in range(k + 1, size):
                below = matrix[i, k] / pivot
                for j in range(k + 1):
                    root[j, i] -= below * root[j, k]
                below /= pivot
                for j in range(k + 1, i + 1):
                    matrix[i, j] -= below * matrix[j, k]


@kernel
def _terms(
    roots: Array, rows: Array, folds: Array, work: Array, distances: Array, determinants: Array
) -> None:
    """A missing cell could have any value, so its direction is projected out of the row."""
    size = rows.shape[1]
    for i in range(len(rows)):
        fold, n_gaps, determinant = folds[i], 0, 0.0
        for k in range(size):
            work[0, k] = 0.0
        for j in range(size):
            value = rows[i, j]
            if value == value:
                for k in range(size):
                    work[0, k] += value * roots[fold, j, k]
            else:
                n_gaps += 1
                for k in range(size):
                    work[n_gaps, k] = roots[fold, j, k]
        for gap in range(n_gaps, -1, -1):
            square = 0.0
            for k in range(size):
                square += work[gap, k] * work[gap, k]
            distances[i] = square  # The row itself comes last.
            determinant += np.log(square) if gap else 0.0
            for other in range(gap):
                share = 0.0
                for k in range(size):
                    share += work[other, k] * work[gap, k]
                share /= square
                for k in range(size):
                    work[other, k] -= share * work[gap, k]
        determinants[i] = determinant
