"""The three regressions on more rows than tuning needs.

One pass summarises the columns, one draws the sample that chooses the shrinkage, and one sums
each fold's moments, which choose alpha. Residual shrinkage then takes a pass for each step.
"""
