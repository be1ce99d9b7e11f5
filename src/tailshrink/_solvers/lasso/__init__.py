"""The lasso and the elastic net, by coordinate descent on working sets, and the group lasso."""

from .group_penalty import GroupPenalty
from .group_solver import GroupSolver
from .path import follow_path
from .penalty import ElasticNet
from .solver import LassoSolver

__all__ = ["ElasticNet", "GroupPenalty", "GroupSolver", "LassoSolver", "follow_path"]
