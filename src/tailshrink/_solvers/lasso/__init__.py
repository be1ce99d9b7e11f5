"""The lasso and the elastic net, by coordinate descent on working sets."""

from .path import follow_path
from .penalty import ElasticNet
from .solver import LassoSolver

__all__ = ["ElasticNet", "LassoSolver", "follow_path"]
