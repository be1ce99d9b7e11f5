"""Random numbers that come from the values, so that order, ids and units do not change them."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.util import hash_array

from .._solvers.completion import Entries
from .._types import Array

_LEVELS_PER_SCALE, _N_LEVELS = 16, 3001
_BLOCK = 1 << 14  # Entries that stay in cache between steps.
_MOST_RANKED = 20_000


def hashed(entries: Entries, spread: float, seed: int) -> tuple[Array, Array, Array]:
    """Return a uniform number for each entry, a key for each row and a key for each column.

    A column's key is its rank by size, so a small change to the data alters few of the numbers.
    Copies of a row get the same ones.
    """
    step = (spread or 1.0) / _LEVELS_PER_SCALE
    blocks = [slice(first, first + _BLOCK) for first in range(0, entries.size, _BLOCK)]
    row_keys, sizes = np.zeros(entries.shape[0], np.uint64), np.zeros(entries.shape[1], np.int64)
    # There are few levels, so each is scrambled once.
    levels = np.arange(_N_LEVELS, dtype=np.uint64)
    scrambled, salted = mixed(levels), mixed(mixed(levels) + np.uint64(seed))
    # The low bits part columns of one size, whose like cells would be held out together.
    amounts = ((levels << np.uint64(20)) + (scrambled >> np.uint64(56))).astype(np.int64)
    for block in blocks:
        own = _levels(entries.values[block], step)
        np.add.at(row_keys, entries.rows[block], scrambled[own])
        np.add.at(sizes, entries.cols[block], amounts[own])
    col_keys = np.unique(sizes, return_inverse=True)[1].astype(np.uint64)
    draws = np.empty(entries.size, np.float32)
    for block in blocks:
        keys = salted[_levels(entries.values[block], step)] + row_keys.take(entries.rows[block])
        draws[block] = uniform(mixed(mixed(keys) + col_keys.take(entries.cols[block])))
    return draws, row_keys, col_keys


def cell_draws(entries: Entries, spread: float, seed: int) -> Array:
    """Return a uniform number for each entry. Copies of a row get the same ones.

    The fewer the entries, the more it matters which are held out together. Their numbers then come
    from ranks, so that moving a value alters only those of the values that it passes.
    """
    if entries.size > _MOST_RANKED:
        return hashed(entries, spread, seed)[0]
    groups = pd.Series(entries.values).groupby(entries.cols)
    first, last = (groups.rank(end).to_numpy(np.uint64) for end in ("min", "max"))
    keys = hash_array(first + hash_array(column_keys(entries, spread))[entries.cols])
    row_keys = np.zeros(entries.shape[0], np.uint64)
    np.add.at(row_keys, entries.rows, keys)
    keys += np.where(first < last, row_keys[entries.rows], np.uint64(0)) + np.uint64(seed)
    return (hash_array(keys) >> np.uint64(40)) / 2.0**24


def column_keys(entries: Entries, spread: float) -> Array:
    """Number the columns by their gaps, which no change of a value alters, and then by size."""
    lengths = hash_array(np.bincount(entries.rows, minlength=entries.shape[0])) >> np.uint64(40)
    patterns = np.bincount(entries.cols, lengths[entries.rows], entries.shape[1])
    traits = np.column_stack([patterns, hashed(entries, spread, 0)[2]])
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel().astype(np.uint64)


def _levels(values: Array, step: float) -> Array:
    with np.errstate(over="ignore"):
        # The odd offset keeps round values away from the edges, where rounding error would matter.
        return ((values / step).clip(-1e3, 1e3) + 2000.381966).astype(np.intp)


def mixed(key: Any) -> Any:
    """Scramble the bits of unsigned integers, with the constants of SplitMix64."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


def uniform(key: Any) -> Any:
    """Return numbers in [0, 1), exact in single precision."""
    return (key >> np.uint64(40)) / 16_777_216.0
