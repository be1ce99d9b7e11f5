"""The `tailshrink` command. Nothing heavy is imported until a command runs."""

from .app import main, run

__all__ = ["main", "run"]
