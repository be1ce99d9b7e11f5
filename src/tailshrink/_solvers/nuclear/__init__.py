"""Trace and multi-task regression under a nuclear-norm penalty."""

from .penalty import NuclearNorm
from .solver import NuclearSolver

__all__ = ["NuclearNorm", "NuclearSolver"]
