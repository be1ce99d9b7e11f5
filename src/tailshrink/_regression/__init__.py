"""Lasso, trace and multi-task regression as one problem: a design, a loss and a penalty."""
