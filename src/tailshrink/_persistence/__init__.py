"""Saving fitted models as plain data, so that loading one never runs code."""

from .models import load, read_model, save, write_model

__all__ = ["load", "read_model", "save", "write_model"]
