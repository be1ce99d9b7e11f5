"""A forest whose leaves hold the shares of the classes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._types import Array
from ..methods.tree_kernels import LEAF, grow, predict_each

_N_TREES, _SMALLEST_LEAF = 60, 2
_SHARE_OF_ROWS, _SHARE_OF_FEATURES = 0.7, 0.5
_MOST_LEAVES, _VOTES_AT_ONCE = 1500, 200_000


@dataclass(frozen=True)
class VotingForest:
    """Each tree is a regression on random numbers for the classes, so their count costs little."""

    splits: Array  # The nodes of all trees; see `grow`. A leaf's number is its own position.
    numbers: Array
    rights: Array
    roots: Array
    shares: Array  # These three are a compressed sparse row for each node.
    classes: Array
    starts: Array

    @classmethod
    def grown(
        cls, features: Array, codes: Array, n_classes: int, is_ordered: bool, seed: int
    ) -> tuple["VotingForest", Array]:
        """Return the forest, and each row's probabilities by the trees that did not see it."""
        rng, (n, width) = np.random.default_rng(seed), features.shape
        leaf, size = max(_SMALLEST_LEAF, n // _MOST_LEAVES), int(np.ceil(_SHARE_OF_ROWS * n))
        room = _N_TREES * (2 * size // leaf + 1)
        nodes = np.empty(room, np.int16), np.empty(room, np.float32), np.empty(room, np.int32)
        roots, used = np.zeros(_N_TREES, np.int32), 0
        seen = np.zeros((n, _N_TREES), bool)
        for tree in range(_N_TREES):
            seen[rng.permutation(n)[:size], tree] = True
            rows, values = seen[:, tree], rng.standard_normal(n_classes)
            target = (values.cumsum() if is_ordered else values)[codes[rows]]
            keys = rng.integers(2**62, size=(width,), dtype=np.uint64)
            own = np.ascontiguousarray(features[rows].T)
            free = nodes[0][used:], nodes[1][used:], nodes[2][used:]
            count = grow(own, keys, target, 1, leaf, _SHARE_OF_FEATURES, *free, roots[tree:])
            free[2][:count] += used
            roots[tree], used = used, used + count
        splits, numbers, rights = (each[:used].copy() for each in nodes)
        numbers[splits == LEAF] = np.flatnonzero(splits == LEAF)
        leaves = _leaves(features, splits, numbers, rights, roots)
        weights = 1 / np.bincount(leaves[seen])[leaves[seen]]
        cells = leaves[seen], codes[np.nonzero(seen)[0]].astype(np.int32)
        votes = sparse.csr_array((weights.astype(np.float32), cells), (used, n_classes))
        forest = cls(splits, numbers, rights, roots, votes.data, votes.indices, votes.indptr)
        return forest, forest._mean(leaves, ~seen, n_classes)

    def probabilities(self, features: Array, n_classes: int) -> Array:
        leaves = _leaves(features, self.splits, self.numbers, self.rights, self.roots)
        return self._mean(leaves, np.ones(leaves.shape, bool), n_classes)

    def _mean(self, leaves: Array, asked: Array, n_classes: int) -> Array:
        height = max(_VOTES_AT_ONCE // (leaves.shape[1] * n_classes), 1)
        totals = np.empty((len(leaves), n_classes))
        for first in range(0, len(leaves), height):
            span = slice(first, first + height)
            nodes, block = leaves[span][asked[span]], totals[span]
            starts, lengths = self.starts[nodes], self.starts[nodes + 1] - self.starts[nodes]
            votes = np.arange(lengths.sum()) + (starts + lengths - lengths.cumsum()).repeat(lengths)
            cells = asked[span].nonzero()[0].repeat(lengths) * n_classes + self.classes[votes]
            block[:] = np.bincount(cells, self.shares[votes], block.size).reshape(block.shape)
        return totals / np.maximum(asked.sum(axis=1), 1)[:, None]


def _leaves(features: Array, splits: Array, numbers: Array, rights: Array, roots: Array) -> Array:
    rows = np.ascontiguousarray(features)
    return predict_each(rows, splits, numbers, rights, roots).astype(np.int32).T
