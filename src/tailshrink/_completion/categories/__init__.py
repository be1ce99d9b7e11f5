"""Columns of categories: a score stands for each in the numeric fit, and a classifier fills it."""

from .layer import Categories
from .levels import UNKNOWN, Levels

__all__ = ["UNKNOWN", "Categories", "Levels"]
