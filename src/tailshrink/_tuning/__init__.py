"""Choosing the shrinkage and the penalty from the data."""
