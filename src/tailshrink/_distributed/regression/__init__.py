"""The three regressions on partitions.

One pass summarises the columns, one draws the sample that chooses the shrinkage, and one sums
each fold's moments, which choose alpha. Residual shrinkage then takes a pass for each step.
"""

from .fitting import fit_regression

__all__ = ["fit_regression"]
