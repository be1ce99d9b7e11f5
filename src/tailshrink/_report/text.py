"""Numbers and users' labels as short, printable text."""

import math
import unicodedata


def number(value: float, digits: int = 3) -> str:
    """Write a number to at least `digits` significant figures, with a true minus sign."""
    if math.isnan(value):
        return "n/a"
    if math.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif 10**digits - 1 <= abs(value) < 1e9:
        text = f"{value:,.0f}"
    else:
        text = f"{value + 0.0:.{digits}g}"
    return text.replace("-", "−")


def count(n: int, noun: str) -> str:
    """Write '1 row' or '1,200 rows'."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def printable(label: object, longest: int | None = None) -> str:
    """Return a label on one line, without characters that XML forbids or that reorder text."""
    text = "".join(" " if _is_unprintable(char) else char for char in str(label))
    if longest is not None and len(text) > longest:
        # Long names tend to differ at their ends, so the middle gives way.
        text = f"{text[: longest // 2]}…{text[-(longest - longest // 2 - 1) :]}"
    return text


def _is_unprintable(char: str) -> bool:
    is_reordering = "\u202a" <= char <= "\u202e" or "\u2066" <= char <= "\u2069"
    return is_reordering or char in "\ufffe\uffff" or unicodedata.category(char) in ("Cc", "Cs")
