"""The simulated designs and noises of Fan, Wang and Zhu.

Every generator returns a tuple of the data followed by the truth. The same `random_state` gives
the same truth and design under each of the noises.
"""

from ._designs import (
    make_completion,
    make_covariance,
    make_multitask,
    make_sensing,
    make_sparse_regression,
)
from ._noise import make_noise

__all__ = [
    "make_completion",
    "make_covariance",
    "make_multitask",
    "make_noise",
    "make_sensing",
    "make_sparse_regression",
]
