"""Extremely randomised regression trees, as flat arrays.

A cut is drawn by hashing the node's place in its tree with a key for the feature, and not from a
stream of random numbers. The order of rows and columns therefore changes nothing, and a small
change of the data alters a few nodes and not every later tree.
"""

import numpy as np

from ..._jit import kernel
from ..._types import Array
from ..hashing import mixed, uniform

LEAF = -1
_NARROWEST = 1e-7  # A feature that varies less within a node is constant there.


@kernel
def grow(
    features: Array,
    keys: Array,
    target: Array,
    n_trees: int,
    smallest_leaf: int,
    share: float,
    splits: Array,
    numbers: Array,
    rights: Array,
    roots: Array,
) -> int:
    """Grow trees on `features`, which has one row a feature; return the number of nodes.

    Node k sends a row to k + 1 if its feature ``splits[k]`` is at most ``numbers[k]``, and else
    to ``rights[k]``. A leaf predicts ``numbers[k]``. Each node tries a `share` of the features.
    """
    n = target.size
    order, values, deviations = np.empty(n, np.int32), np.empty(n), np.empty(n)
    pending, places, size = np.empty((n + 1, 3), np.int64), np.empty(n + 1, np.uint64), 0
    for tree in range(n_trees):
        for i in range(n):
            order[i] = i
        roots[tree], depth = size, 1
        pending[0, 0], pending[0, 1], pending[0, 2], places[0] = (
            0,
            n,
            -1,
            mixed(np.uint64(tree + 1)),
        )
        while depth:
            depth -= 1
            first, stop, parent = pending[depth, 0], pending[depth, 1], pending[depth, 2]
            place, rows = places[depth], order[first:stop]
            if parent >= 0:
                rights[parent] = size
            mean = variance = 0.0
            for i in range(rows.size):
                mean += target[rows[i]] / rows.size
            for i in range(rows.size):
                deviations[i] = target[rows[i]] - mean
                variance += deviations[i] ** 2
            feature, cut = LEAF, mean
            if rows.size >= 2 * smallest_leaf and variance > _NARROWEST**2:
                feature, cut = _best_cut(
                    features, keys, rows, deviations, place, smallest_leaf, share, values
                )
            splits[size], numbers[size], rights[size] = feature, mean if feature == LEAF else cut, 0
            if feature != LEAF:
                middle = first + _partition(features[feature], rows, cut)
                pending[depth, 0], pending[depth, 2] = middle, size
                pending[depth + 1, 0], pending[depth + 1, 1], pending[depth + 1, 2] = (
                    first,
                    middle,
                    -1,
                )
                places[depth], places[depth + 1] = (
                    mixed(place + np.uint64(1)),
                    mixed(place + np.uint64(2)),
                )
                depth += 2
            size += 1
    return size


@kernel
def _best_cut(
    features: Array,
    keys: Array,
    rows: Array,
    deviations: Array,
    place: np.uint64,
    smallest_leaf: int,
    share: float,
    values: Array,
) -> tuple[int, float]:
    best, best_cut, best_gain, n = LEAF, 0.0, 0.0, rows.size
    for j in range(keys.size):
        key = mixed(place ^ mixed(keys[j] + np.uint64(1)))
        draw = uniform(mixed(key))
        if draw > share and keys.size > 2:
            continue
        low, high, feature = np.inf, -np.inf, features[j]
        for i in range(n):
            value = values[i] = feature[rows[i]]
            low, high = (value if value < low else low), (value if value > high else high)
        if high - low < _NARROWEST:
            continue
        cut, count, total = low + (high - low) * uniform(key), 0.0, 0.0
        for i in range(n):
            left = 1.0 if values[i] <= cut else 0.0
            count += left
            total += left * deviations[i]
        if smallest_leaf <= count <= n - smallest_leaf:
            # The draw decides between features that part the rows alike, where rounding would.
            gain = total * total / (count * (n - count)) * (1 + 1e-4 * draw)
            if gain > best_gain + _NARROWEST**4:
                best, best_cut, best_gain = j, cut, gain
    return best, best_cut


@kernel
def _partition(feature: Array, rows: Array, cut: float) -> int:
    n_left = 0
    for i in range(rows.size):
        if feature[rows[i]] <= cut:
            rows[i], rows[n_left] = rows[n_left], rows[i]
            n_left += 1
    return n_left


@kernel
def predict(rows: Array, splits: Array, numbers: Array, rights: Array, roots: Array) -> Array:
    """Return the mean of the trees at each of `rows`."""
    out = np.zeros(len(rows))
    for root in roots:
        for i in range(len(rows)):
            node = root
            while splits[node] != LEAF:
                node = node + 1 if rows[i, splits[node]] <= numbers[node] else rights[node]
            out[i] += numbers[node] / roots.size
    return out
