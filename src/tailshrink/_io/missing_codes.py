"""Warning of numbers, such as -9999, that probably stand for a missing value."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._types import Array
from .cells import text_of
from .problems import counted, listed, warn
from .table import Column

_NINES = re.compile(r"-9|-?99+(\.9+)?|-?8888+|-888|-7777?|-32768|-?32767|65535|-?1e\+(20|3\d)")
_ROUND = re.compile(r"-[1-9]00+")


def likely_codes(columns: Sequence[Column]) -> dict[str, list[tuple[str, int]]]:
    """Return each likely code, with the columns that it occurs in and how often."""
    numeric = [c for c in columns if c.kind == "number" and not np.isnan(c.numbers()).all()]
    ends = [(c, {np.nanmin(c.numbers()), np.nanmax(c.numbers())}) for c in numeric]
    codes = {end for column, pair in ends for end in pair if _is_a_code(column.numbers(), end)}
    found = defaultdict(list)
    for column, pair in ends:
        for code in pair & codes:
            found[text_of(code)].append((column.name, int((column.numbers() == code).sum())))
    return found


def warn_of_codes(columns: Sequence[Column], source: str) -> None:
    """Warn once of each likely code, with the flag that treats it as missing."""
    for text, places in likely_codes(columns).items():
        warn(
            f"{source}: {text} looks like a code for a missing value, but was read as a number "
            f"({counted(sum(count for _, count in places), 'cell')}, in "
            f"{listed([name for name, _ in places], 4)}). If it is one, add --missing {text}"
        )


def _is_a_code(values: Array, end: float) -> bool:
    """Whether a column's least or greatest value is a customary code that stands apart."""
    is_nines = _NINES.fullmatch(text_of(end))
    if not (is_nines or _ROUND.fullmatch(text_of(end))):
        return False
    count = np.count_nonzero(values == end)
    rest = values[(values != end) & ~np.isnan(values)]
    if rest.size == 0:
        return abs(end) >= 99
    gap = np.abs(rest - end).min()
    is_apart = gap > (rest.max() - rest.min()) / 2
    is_impossible = end < 0 <= rest.min()
    # A continuous quantity does not take its extreme value again and again.
    is_repeated = count >= 3 and end <= -99 and np.unique(rest).size > rest.size / 4
    if abs(end) < 100 and float(end).is_integer():
        return bool(is_apart or (is_impossible and count > 1))
    return bool(is_apart or is_impossible or is_repeated)
