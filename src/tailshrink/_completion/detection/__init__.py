"""Cells that are missing because they fell under a detection limit."""

from .fitting import fit_detection
from .layer import Detection

__all__ = ["Detection", "fit_detection"]
