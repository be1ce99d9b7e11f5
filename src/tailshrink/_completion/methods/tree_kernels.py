"""Extremely randomised regression trees, as flat arrays.

A cut is drawn by hashing the node's place in its tree with a key for the feature, and not from a
stream of random numbers. The order of rows and columns therefore changes nothing, and a small
change of the data alters a few nodes and not every later tree.
"""

import numpy as np

from ..._jit import kernel, square
from ..._types import Array
from .. import hashing

LEAF = -1
_NARROWEST = 1e-7  # A feature that varies less within a node is constant there.

mixed, uniform = kernel(hashing.mixed), kernel(hashing.uniform)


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
    n, p = target.size, keys.size
    order, values, deviations = np.empty(n, np.uint32), np.empty((2, n)), np.empty(n)
    salts, tried, draws = np.empty(p, np.uint64), np.empty(p, np.uint32), np.empty((p, 2))
    for j in range(p):
        salts[j] = mixed(keys[j] + np.uint64(1))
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
                mean += target[rows[i]]
            mean /= max(rows.size, 1)
            for i in range(rows.size if rows.size >= 2 * smallest_leaf else 0):
                deviations[i] = target[rows[i]] - mean
                variance += square(deviations[i])
            feature, cut = LEAF, mean
            if variance > square(_NARROWEST):
                count = 0
                for j in range(p):  # Without a branch, which would be mispredicted.
                    key = mixed(place ^ salts[j])
                    draw = uniform(mixed(key))
                    tried[count], draws[count, 0], draws[count, 1] = j, draw, uniform(key)
                    count += (draw <= share) | (p <= 2)
                feature, cut = _best_cut(
                    features, tried[:count], draws, rows, deviations, smallest_leaf, values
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
    tried: Array,
    draws: Array,
    rows: Array,
    deviations: Array,
    smallest_leaf: int,
    values: Array,
) -> tuple[int, float]:
    """Each of the features `tried` has two draws: one to break ties, and the place of its cut."""
    best, best_cut, best_gain, n = LEAF, 0.0, 0.0, rows.size
    # Two at a time, which share the loads of the rows. An odd one out is tried twice.
    for t in range(0, tried.size, 2):
        u = t + 1 if t + 1 < tried.size else t
        j, k, low_j, high_j, low_k, high_k = tried[t], tried[u], np.inf, -np.inf, np.inf, -np.inf
        for i in range(n):
            a, b = features[j, rows[i]], features[k, rows[i]]
            values[0, i], values[1, i] = a, b
            low_j, high_j = (a if a < low_j else low_j), (a if a > high_j else high_j)
            low_k, high_k = (b if b < low_k else low_k), (b if b > high_k else high_k)
        cut_j, cut_k = (
            low_j + (high_j - low_j) * draws[t, 1],
            low_k + (high_k - low_k) * draws[u, 1],
        )
        count_j = count_k = total_j = total_k = 0.0
        for i in range(n):
            a, b = 1.0 if values[0, i] <= cut_j else 0.0, 1.0 if values[1, i] <= cut_k else 0.0
            count_j, total_j = count_j + a, total_j + a * deviations[i]
            count_k, total_k = count_k + b, total_k + b * deviations[i]
        gain = _gain(high_j - low_j, count_j, total_j, n, smallest_leaf, draws[t, 0])
        if gain > best_gain + square(square(_NARROWEST)):
            best, best_cut, best_gain = j, cut_j, gain
        gain = _gain(high_k - low_k, count_k, total_k, n, smallest_leaf, draws[u, 0])
        if gain > best_gain + square(square(_NARROWEST)):
            best, best_cut, best_gain = k, cut_k, gain
    return best, best_cut


@kernel
def _gain(width: float, count: float, total: float, n: int, smallest: int, draw: float) -> float:
    # The draw decides between features that part the rows alike, where rounding would.
    gain = total * total / (count * (n - count)) * (1 + 1e-4 * draw)
    return gain if (width >= _NARROWEST) & (count >= smallest) & (n - count >= smallest) else 0.0


@kernel
def _partition(feature: Array, rows: Array, cut: float) -> int:
    n_left = 0
    for i in range(rows.size):
        row = rows[i]
        rows[i], rows[n_left] = rows[n_left], row
        n_left += feature[row] <= cut
    return n_left


def predict(rows: Array, splits: Array, numbers: Array, rights: Array, roots: Array) -> Array:
    """Return the mean of the trees at each of `rows`."""
    out = np.zeros((1, len(rows)))
    _add_leaves(rows, splits, numbers, rights, roots, out)
    return out[0] / roots.size


def predict_each(rows: Array, splits: Array, numbers: Array, rights: Array, roots: Array) -> Array:
    """Return a row of predictions for each tree."""
    out = np.zeros((roots.size, len(rows)))
    _add_leaves(rows, splits, numbers, rights, roots, out)
    return out


@kernel
def _add_leaves(
    rows: Array, splits: Array, numbers: Array, rights: Array, roots: Array, out: Array
) -> None:
    """`out` has a row for each tree, or one for their sum."""
    moving, nodes = np.empty(len(rows), np.uint32), np.empty(len(rows), np.uint32)
    for tree in range(roots.size):
        count = len(rows) if splits[roots[tree]] != LEAF else 0
        for i in range(len(rows)):
            moving[i], nodes[i] = i, roots[tree]
        # All rows go down a level together, so that no branch waits on a comparison.
        while count:
            n_moving, count = count, 0
            for k in range(n_moving):
                row = moving[count] = moving[k]
                node = nodes[row]
                is_left = rows[row, np.uint16(splits[node])] <= numbers[node]
                nodes[row] = rights[node] + is_left * (node + 1 - rights[node])
                count += splits[nodes[row]] != LEAF
        own = out[tree % len(out)]
        for i in range(len(rows)):
            own[i] += numbers[nodes[i]]
