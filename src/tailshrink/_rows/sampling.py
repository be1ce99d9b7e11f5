"""Samples and folds that do not depend on how the rows are cut into pieces."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def first_rows(lengths: Sequence[int]) -> list[int]:
    """Return the position, among all rows, at which each piece starts."""
    return (np.cumsum(lengths) - lengths).tolist()


def fair_positions(n_rows: int, size: int, seed: int) -> Array:
    """Draw one row from each of `size` equal stretches, so that sorted data are sampled well."""
    if size == n_rows:
        return np.arange(size)
    edges = np.arange(size + 1) * n_rows // size
    return np.random.default_rng(seed).integers(edges[:-1], edges[1:])


def scrambled(keys: Array, seed: int) -> Array:
    """Return a well-mixed 64-bit number for each key."""
    mixed = keys.astype(np.uint64) + np.uint64(seed)
    for _ in range(3):
        mixed *= _GOLDEN
        mixed ^= mixed >> np.uint64(32)
    return mixed


def portable_cv(cv: Any) -> Any:
    """Return `cv` in a form that can go to a worker: a generator of splits would not pickle."""
    return list(cv) if np.iterable(cv) and not hasattr(cv, "split") else cv


def cv_on_sample(cv: Any, n_rows: int, positions: Array) -> Any:
    """Return `cv` for the sample: explicit (train, test) pairs refer to all the rows."""
    if not isinstance(cv := portable_cv(cv), list) or positions.size == n_rows:
        return cv

    def within(index: Any) -> Array:
        index = np.asarray(index)
        return index[positions] if index.dtype == bool else np.isin(positions, index % n_rows)

    return [(within(train), within(test)) for train, test in cv]
