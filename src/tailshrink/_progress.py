"""How a long fit says what it is doing."""

import logging
import sys
from functools import cache
from multiprocessing import parent_process

_logger = logging.getLogger("tailshrink")


def report(message: str, verbose: int = 0) -> None:
    """Log one step at INFO level, where the command line listens; print it too if `verbose`."""
    _logger.info(message)
    if verbose:
        print(f"[tailshrink] {message}", file=sys.stderr)


@cache
def announce_compiling() -> None:
    """Explain the wait once, to someone at a terminal. Pipes and worker processes stay quiet."""
    message = "Compiling for this machine. Later runs skip this wait."
    _logger.info(message, extra={"is_announcement": True})
    is_heard = _logger.hasHandlers() and _logger.isEnabledFor(logging.INFO)
    if not is_heard and parent_process() is None and sys.stderr and sys.stderr.isatty():
        print(f"[tailshrink] {message}", file=sys.stderr)
