"""Completion from partitioned triplets.

The entries are dealt once into shards of whole rows, which stay on the workers. The in-memory
solver and tuning then run on the driver, and each of their passes sends out factors.
"""

from .estimator import fit_entries, fit_frame, predict_entries, whole_rows

__all__ = ["fit_entries", "fit_frame", "predict_entries", "whole_rows"]
