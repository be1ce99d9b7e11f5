"""Convex solvers: arrays in, a certified result out. No scikit-learn, no pandas."""
