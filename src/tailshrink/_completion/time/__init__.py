"""Filling a table whose rows are in time order."""
