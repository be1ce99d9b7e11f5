"""Finding the character that separates the fields of a text table."""

import csv
from collections import Counter
from typing import NamedTuple

from .cells import any_number, is_mark

_FIELDS_A_ROW = 30


class _Merit(NamedTuple):
    evenness: float  # The share of lines with the commonest number of fields.
    score: float


def find_separator(lines: list[str]) -> str:
    """Return the separator that splits `lines` most evenly, into the most numbers.

    `csv.Sniffer` is misled by titles and by decimal commas, which also recur on every line.
    """
    lines = [line for line in lines if line.strip() and not line.startswith("#")] or lines
    if _is_one_column(lines):
        return "\t"
    fits = {separator: _fit(lines, separator) for separator in "\t;,|"}
    best = max(fits, key=lambda separator: fits[separator].score)
    # Spaces also occur inside labels and dates, so they must do clearly better.
    spaces = _fit([line.strip() for line in lines], " ")
    if spaces.evenness >= fits[best].evenness and spaces.score > fits[best].score + 0.5:
        return " "
    return best


def _is_one_column(lines: list[str]) -> bool:
    """Spot a one-word heading above numbers such as 1,5 or 1 200, which are not two columns."""
    heading, *cells = (line.strip() for line in lines)
    if any(mark in heading for mark in "\t;,|") or any_number(heading) is not None:
        return False
    if " " in heading and all(cell.count(" ") == heading.count(" ") for cell in cells):
        return False
    return all(is_mark(cell) or any_number(cell) is not None for cell in cells)


def _fit(lines: list[str], separator: str) -> _Merit:
    rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    body = rows[len(rows) // 3 :]  # Titles and the header are behind us here.
    widths = Counter(len(row) for row in body if len(row) > 1)
    if 2 * widths.total() < len(body) or not widths:
        return _Merit(0.0, 0.0)
    width = widths.most_common(1)[0][0]
    fields = [field.strip() for row in body for field in row[:_FIELDS_A_ROW]]
    numbers = sum(is_mark(field) or any_number(field) is not None for field in fields)
    evenness = sum(len(row) == width for row in rows) / len(rows)
    return _Merit(evenness, evenness + 2 * numbers / len(fields))
