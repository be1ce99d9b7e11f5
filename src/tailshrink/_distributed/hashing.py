"""Random numbers that depend on what they are for, and not on how the data are partitioned."""

import numpy as np

from .._types import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def scrambled(keys: Array, seed: int) -> Array:
    """Return a well-mixed 64-bit number for each key."""
    mixed = keys.astype(np.uint64) + np.uint64(seed)
    for _ in range(3):
        mixed *= _GOLDEN
        mixed ^= mixed >> np.uint64(32)
    return mixed
