"""Trace and multi-task regression under the nuclear norm, or the sum of row norms."""

from .penalty import NuclearNorm, RowNorms
from .row_solver import RowNormSolver
from .solver import NuclearSolver

__all__ = ["NuclearNorm", "NuclearSolver", "RowNormSolver", "RowNorms"]
