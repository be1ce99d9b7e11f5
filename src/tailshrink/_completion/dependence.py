"""Which columns of a wide table are worth the costlier ways to fill."""

import numpy as np

from .._selection.levels import CLEAR
from .._types import Array

_MOST_ROWS = 2000
_CLIP = 4.0  # On a residual, in mean absolute residuals.
_WORTHWHILE = 0.005  # The share of the held-out squared error that a regression must explain.
_RIDGE = 0.1  # Of the residual variance, for each column.


def links(values: Array, residuals: Array) -> Array:
    """Return, for each pair of columns, how clearly one's residual bends with the other.

    This is a score test on the rank and on its square, in standard errors beyond the largest that
    chance would give. Residuals are 0 in the gaps.
    """
    values, residuals = values[:_MOST_ROWS], _clipped(residuals[:_MOST_ROWS]).astype(np.float32)
    ranks = _ranks(values) / len(values) - 0.5
    scores = np.zeros((values.shape[1],) * 2, np.float32)
    squares = residuals**2
    for terms in (ranks, ranks**2):
        terms = (terms - terms.mean(axis=0)).astype(np.float32)
        errors = np.sqrt(squares.T @ terms**2) + 1e-9
        scores = np.maximum(scores, np.abs(residuals.T @ terms) / errors)
    np.fill_diagonal(scores, 0)
    return np.maximum(scores, scores.T) - np.sqrt(2 * np.log(scores.size * 200))


def linked_groups(strengths: Array, size: int) -> list[Array]:
    """Part the columns into groups of at most `size`, the most strongly linked first.

    The first is full. The others hold only columns with a link beyond chance.
    """
    left, groups = np.ones(len(strengths), bool), list[Array]()
    while left.sum() > 1 and (not groups or strengths[np.ix_(left, left)].max() > 0):
        members, nearest = list[int](), np.full(left.size, -np.inf)
        while len(members) < size and left.any():
            # A column that is linked to the group comes first, and else one of the strongest pair.
            is_linked = nearest[left].max() > 0
            pull = nearest if is_linked else strengths[:, left].max(axis=1)
            if groups and pull[left].max() <= 0:
                break
            members.append(column := int(np.argmax(np.where(left, pull, -np.inf))))
            left[column], nearest = False, np.maximum(nearest, strengths[column])
        groups.append(np.sort(members))
    return groups


def regression_helps(filled: Array, held: Array, residuals: Array) -> bool:
    """Say whether the other columns predict the low-rank fit's `residuals` at the `held` cells.

    `filled` has that fit in those cells and in the gaps. One ridge regression for every column
    costs a small part of what conditioning on each row's own cells does.
    """
    filled, held, residuals = (each[:_MOST_ROWS] for each in (filled, held, residuals))
    p, centred = filled.shape[1], _clipped(filled - filled.mean(axis=0), 3 * _CLIP)
    noise = np.mean(residuals[held] ** 2) if held.any() else 0.0
    precision = np.linalg.inv(centred.T @ centred + (_RIDGE * noise * p + 1e-6) * np.eye(p))
    hints = _clipped(np.where(held, -(centred @ precision) / precision.diagonal(), 0.0))[held]
    misses = _clipped(residuals)[held]
    products = hints * misses
    is_real = products.sum() > CLEAR * np.sqrt(products @ products)
    return bool(is_real and products.sum() ** 2 > _WORTHWHILE * (hints @ hints) * (misses @ misses))


def _ranks(values: Array) -> Array:
    """Rank each column from 1. Ties share their mean rank."""
    columns = np.ascontiguousarray(values.T)
    ranks, places = np.empty(columns.shape), np.arange(1.0, len(values) + 1)
    for own, column in zip(ranks, columns, strict=True):
        ordered = column[order := column.argsort()]
        own[order] = places
        if (ordered[1:] == ordered[:-1]).any():
            own[order] = (
                ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right") + 1
            ) / 2
    return ranks.T


def _clipped(table: Array, sizes: float = _CLIP) -> Array:
    reach = sizes * np.abs(table).sum(axis=0) / np.maximum(np.count_nonzero(table, axis=0), 1)
    return table.clip(-reach, reach)
