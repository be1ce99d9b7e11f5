"""The lasso and the elastic net, by coordinate descent on working sets, and the group lasso."""

from .group_penalty import GroupPenalty
from .group_solver import GroupSolver
from .narrow import NarrowPath, SharedMoments, is_narrow
from .path import follow_path
from .penalty import ElasticNet
from .solver import LassoSolver

__all__ = [
    "ElasticNet",
    "GroupPenalty",
    "GroupSolver",
    "LassoSolver",
    "NarrowPath",
    "SharedMoments",
    "follow_path",
    "is_narrow",
]
