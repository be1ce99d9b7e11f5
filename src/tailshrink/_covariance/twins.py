"""Columns that all but repeat one another, as two share classes of one firm do.

Their correlation is known precisely however many columns there are, yet a structure that suits
the rest would blur it. So each group is replaced by its principal components, which are as
ordinary as any other column, and is put back once the structure has been applied.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._types import Array
from .correlation import Scatter
from .finishing import SMALLEST_EIGENVALUE
from .regularised import Regularised

Twins = tuple[tuple[int, ...], ...]  # The columns of each group.

_ROWS_A_MEMBER = 5  # With fewer, a group's own sample correlations need regularising.


def twin_groups(scatter: Scatter, apart: float) -> Twins:
    """Link each pair whose difference surely has a variance `apart` times below the usual one."""
    size, spectrum = scatter.sd.size, scatter.spectrum
    usual = np.median(np.r_[spectrum.cleaned, np.full(size - spectrum.cleaned.size, spectrum.rest)])
    # Fisher's z has variance 1 / (n - 3), and the largest of the pairs is off by about this much.
    slack = 2 * np.sqrt(np.log(size) / np.maximum(scatter.moments.counts - 3, 1e-6))
    needed = np.tanh(np.arctanh(1 - np.clip(usual / apart, SMALLEST_EIGENVALUE, 1)) + slack)
    is_close = np.abs(scatter.correlations()) > np.where(needed < 1, needed, np.inf)
    is_close = is_close & is_close.T
    if np.count_nonzero(is_close) == np.count_nonzero(is_close.diagonal()):
        return ()
    labels = connected_components(sparse.csr_array(is_close))[1]
    sizes = np.bincount(labels)
    kept = np.flatnonzero((sizes > 1) & (sizes * _ROWS_A_MEMBER <= scatter.degrees))
    return tuple(tuple(np.flatnonzero(labels == label).tolist()) for label in kept)


def decoupled(scatter: Scatter, twins: Twins) -> Scatter:
    """Return the scatter in which each group's standardised components stand for its columns."""
    if twins not in scatter.decoupled:
        matrix = scatter.matrix.copy()
        for group in map(list, twins):
            axes, spreads = _components(scatter, group)
            matrix[group] = (axes / spreads).T @ matrix[group]
            if not scatter.is_root:
                matrix[:, group] = matrix[:, group] @ (axes / spreads)
                matrix[group, group] = 1
        scatter.decoupled[twins] = replace(
            scatter, matrix=matrix, peaks={}, decoupled={}, _spectrum=None
        )
    return scatter.decoupled[twins]


def recoupled(model: Regularised, scatter: Scatter, twins: Twins) -> Regularised:
    """Turn a model of the `decoupled` scatter into one of the columns, as thin as it was."""
    linked = np.union1d(model.linked, np.concatenate(twins))
    block, earlier = np.diag(model.specific[linked]), np.searchsorted(linked, model.linked)
    block[np.ix_(earlier, earlier)] += model.links
    loadings, specific = model.loadings.copy(), model.specific.copy()
    for group in map(list, twins):
        (axes, spreads), own = _components(scatter, group), np.searchsorted(linked, group)
        variances = specific[group] + np.square(loadings[group]).sum(axis=1)
        back = axes * spreads / np.sqrt(variances)
        loadings[group], block[own] = back @ loadings[group], back @ block[own]
        block[:, own] = block[:, own] @ back.T
    specific[linked] = block.diagonal()
    np.fill_diagonal(block, 0)
    return Regularised(loadings, specific, linked, block)


def _components(scatter: Scatter, group: list[int]) -> tuple[Array, Array]:
    values, axes = np.linalg.eigh(scatter.correlations(np.array(group)))
    return axes, np.sqrt(values.clip(100 * SMALLEST_EIGENVALUE))
