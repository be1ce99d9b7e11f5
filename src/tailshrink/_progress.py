"""How a long fit says what it is doing."""

import logging
import sys

_logger = logging.getLogger("tailshrink")


def report(message: str, verbose: int = 0) -> None:
    """Log one step at INFO level, where the command line listens; print it too if `verbose`."""
    _logger.info(message)
    if verbose:
        print(f"[tailshrink] {message}", file=sys.stderr)
