"""A forest for each column, for relations that bend or step."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..._threads import spread
from ..._types import Array
from ..conditional import NORMAL, STEPS, Student
from ..hashing import column_keys
from .base import Rows
from .tree_kernels import grow, predict
from .unskewing import Unskewing

_N_TREES = 30
_SHARE_OF_FEATURES = 0.7
_SMALLEST_LEAF, _MOST_LEAVES = 2, 1000
_MOST_COLUMNS = 40
_WORK = 1e6  # Rows times the square of the columns.


@dataclass(frozen=True)
class Trees:
    """The features of a column's forest are the row as `linear` fills it without that column."""

    NAMES: ClassVar = ("trees",)

    unskewing: Unskewing
    linear: Student
    splits: Array  # The nodes of all trees; see `grow`.
    numbers: Array
    rights: Array
    roots: Array  # (n_columns, n_trees)

    @classmethod
    def fit(cls, rows: Rows, start: Self | None) -> Self | None:
        n_cols = rows.table.shape[1]
        if n_cols > _MOST_COLUMNS:
            return None
        unskewing = Unskewing.of(rows.table)
        unskewed = unskewing.forward(rows.table)
        linear = Student.guess(unskewing.forward(rows.cleaned), np.inf, NORMAL).improved(
            unskewed, STEPS
        )
        keys = column_keys(rows.table)

        def forest(column: int) -> tuple[Array, ...]:
            seen = np.flatnonzero(~np.isnan(unskewed[:, column]))[: int(_WORK / n_cols**2)]
            features = _features(linear, unskewed[seen], column)
            return _forest(features, keys + keys.size * keys[column], rows.table[seen, column])

        splits, numbers, rights, roots = zip(*spread(forest, range(n_cols)), strict=True)
        firsts = np.cumsum([0, *map(len, splits[:-1])], dtype=np.int32)
        moved = [each + first for each, first in zip(rights, firsts, strict=True)]
        nodes = np.concatenate(splits), np.concatenate(numbers), np.concatenate(moved)
        return cls(unskewing, linear, *nodes, np.array(roots) + firsts[:, None])

    def fills(self, rows: Rows) -> list[Array]:
        features = self.linear.condition(self.unskewing.forward(rows.table)).cleaned
        out = np.zeros(features.shape)

        def fill(column: int) -> None:
            gaps = np.isnan(rows.table[:, column])
            nodes = self.splits, self.numbers, self.rights, self.roots[column]
            out[gaps, column] = predict(features[gaps], *nodes)

        spread(fill, range(len(self.roots)))
        return [out]


def _features(linear: Student, table: Array, column: int) -> Array:
    table[:, column] = np.nan
    return linear.condition(table).cleaned


def _forest(features: Array, keys: Array, target: Array) -> tuple[Array, ...]:
    leaf = max(_SMALLEST_LEAF, target.size // _MOST_LEAVES)
    room = _N_TREES * (2 * target.size // leaf + 1)
    nodes = np.empty(room, np.int16), np.empty(room, np.float32), np.empty(room, np.int32)
    roots, by_feature = np.empty(_N_TREES, np.int32), np.ascontiguousarray(features.T)
    size = grow(by_feature, keys, target, _N_TREES, leaf, _SHARE_OF_FEATURES, *nodes, roots)
    return *(each[:size] for each in nodes), roots
