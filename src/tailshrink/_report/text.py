"""Numbers and users' labels as short, printable text."""

import math

from .._io.printable import printable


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


def one_line(label: object, longest: int | None = None) -> str:
    """Return any label as one printable line, of at most `longest` characters."""
    text = printable(str(label).replace("\n", " "))
    if longest is not None and len(text) > longest:
        # Long names tend to differ at their ends, so the middle gives way.
        text = f"{text[: longest // 2]}…{text[-(longest - longest // 2 - 1) :]}"
    return text
