"""What can be wrong with a user's file, and the wording that messages about it share."""

import warnings
from importlib import import_module
from typing import Any


class InputError(ValueError):
    """A file or a flag cannot be used. The message names the cause and the way out."""


class NoRowsError(InputError):
    """A file holds no observation, which is no fault in one file among many."""


class InputWarning(UserWarning):
    """A file was read, but the user should check a guess or a likely mistake."""


def warn(message: str) -> None:
    """Raise an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=2)


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import an optional library, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. "
            f"Install tailshrink with its {extra} extra, tailshrink[{extra}]."
        ) from None


def damaged(name: str, kind: str, error: BaseException) -> InputError:
    """Word a library's failure to read a file."""
    cause = str(error).strip().rstrip(".") or type(error).__name__
    return InputError(f"{name} cannot be read as {kind}, and may be damaged: {cause}.")


def counted(count: int, noun: str) -> str:
    """Write '1 row' or '1,200 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Any, most: int = 6) -> str:
    """Join the first few items, and count the rest."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quoted(text: object, most: int = 40) -> str:
    """Quote a user's text, cut short if it is long."""
    text = str(text)
    return repr(text if len(text) <= most else text[: most - 1] + "…")
