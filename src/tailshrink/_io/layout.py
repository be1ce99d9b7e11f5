"""Finding the table among titles, units, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from .cells import any_number, is_date, is_mark
from .headings import are_levels
from .marked import expanded, may_have_a_unit, shows_flags, unflagged, with_magnitudes

_MOST_ROWS_OF_ANNOTATION = 3
_MOST_LEVELS = 3
_COLUMNS_JUDGED = 200
_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|sum|(zwischen|gesamt)?summe|(ins)?gesamt|totaal|totale"
    r"|итого|合计|合計|mean|average|avg|median|mittelwert|durchschnitt|moyenne|promedio|平均) ?:?",
    re.I,
)
# Max is also a name and SD a state, so these count only below a row that is surely a summary.
_STATISTIC = re.compile(r"(min(imum)?|max(imum)?|sd|se|sem|std?\.? ?(dev\.?)?|count|n):?", re.I)
_FOOTNOTE = re.compile(
    r"```|#[ #]|[*©†‡¹²³]|(source|note|copyright)s?\b|\(\d+ rows?\)"
    r"|(quellen?|anmerkung(en)?|fuente|fonte|nota|bron) ?:|[(\[]?(\d\d?|[a-z])[)\]] +\w",
    re.I,
)

Row = list[str]


@dataclass(frozen=True)
class Layout:
    """Where a table starts. All but `width` count rows from the top."""

    header: int | None
    annotations: list[int]  # Between the header and the first observation.
    start: int
    width: int
    header_is_numbers: bool = False
    header_lacks_first: bool = False  # R writes no heading above its row names.
    levels: Sequence[int] = ()  # The rows of a header that has several.
    corner: int | None = None  # Below those, pandas gives the names of the index a row.


def find_layout(head: list[Row], header: bool | None, at_top: bool, missing: set[str]) -> Layout:
    """Lay out a table from its first rows. `at_top` says that nothing comes before it."""
    filled = [i for i, row in enumerate(head) if any(row)]
    rows = [i for i in filled if not _is_comment(head[i])] or filled
    lower = [head[i] for i in rows[(len(rows) + 1) // 3 :]]
    width = Counter(len(row) for row in lower).most_common(1)[0][0]
    kinds = _Kinds(lower, width, missing)
    observations = (i for i in rows if kinds.is_observation(head[i]))
    first = next((i for i in observations if not kinds.are_groups(head[i : i + 2])), None)
    if header is False:
        start = filled[0] if at_top else rows[0]
        while not at_top and first is not None and start < first and _n_filled(head[start]) <= 1:
            start += 1
        return Layout(None, [], start, max(width, len(head[start])))

    if at_top:
        named = filled[0] if header or kinds.has_names(head[filled[0]]) else None
    else:
        named = _best_header(head, [i for i in filled if first is None or i < first], kinds)
    is_numbers = False
    if named is None or (first is not None and 2 * _n_filled(head[named]) <= kinds.width > 2):
        below = [head[i] for i in rows if first is not None and i > first]
        if first is not None and (header or kinds.numbers_are_names(head[first], below)):
            named, is_numbers = first, not header
    if named is None:
        start = next((i for i in rows if not kinds.is_title(head[i])), rows[0])
        return Layout(None, [], start, max(width, len(head[start])))

    levels = _levels(head, named, first or 0)
    named = max(levels, default=named)
    after = [i for i in filled if i > named]
    corner = after.pop(0) if levels and _names_the_index(head, levels, kinds) else None
    annotations = _annotations(head, after, kinds)
    start = max([named, corner or 0, *annotations]) + 1
    lacks_first = len(head[named]) == width - 1 and _has_row_names(lower, width)
    n_names = len(head[named]) + lacks_first
    return Layout(named, annotations, start, n_names, is_numbers, lacks_first, levels, corner)


def find_footer(
    row: Callable[[int], Row], n_rows: int, captions: Collection[str]
) -> tuple[int, list[int]]:
    """Return where the observations end, and which later rows are totals. `captions` are data."""
    end, summaries = n_rows, []
    is_in_doubt = False  # A row that may be data is given up only if a total stands above it.
    for i in range(n_rows - 1, max(n_rows - 30, 0), -1):
        cells = [cell for cell in row(i) if cell]
        if not cells:
            continue
        if cells[0] in captions:
            break
        if len(cells) > 1 and (is_a_total(cells[0]) or _STATISTIC.fullmatch(cells[0])):
            summaries.append(i)
            is_in_doubt = not is_a_total(cells[0])
        elif len(cells) > 1:
            break
        elif not _is_footnote(cells[0], after_a_gap=_follows_a_gap(row, i)):
            if any_number(cells[0]) is not None or is_date(cells[0]):
                break
            is_in_doubt = True
        if not is_in_doubt:
            end = i
    return end, [i for i in reversed(summaries) if i >= end]


def is_a_total(caption: str) -> bool:
    """Whether a row's label says that it sums or averages other rows."""
    return _TOTAL.fullmatch(caption) is not None


def captions_among(cells: Iterable[object]) -> set[str]:
    """Return the words in a column that could be taken for the captions of totals."""
    return {cell.strip() for cell in cells if isinstance(cell, str) and is_a_total(cell.strip())}


class _Kinds:
    """Which columns hold numbers and which dates, judged by rows that are surely data."""

    def __init__(self, rows: list[Row], width: int, missing: set[str]) -> None:
        self._missing = missing
        self._is_flagged = any(shows_flags(row[:_COLUMNS_JUDGED]) for row in rows[-40:])
        used = (j for j in reversed(range(width)) if any(any(row[j : j + 1]) for row in rows))
        self.width = next(used, 0) + 1  # Without the empty columns on the right.
        self.numbers: list[int] = []
        self.dates: list[int] = []
        self.labels: list[int] = []
        self._with_magnitudes: set[int] = set()  # Elsewhere, 3M is a name.
        for j in range(min(width, _COLUMNS_JUDGED)):
            cells = [row[j] for row in rows[-40:] if j < len(row) and not self.is_missing(row[j])]
            if not cells:
                continue
            if with_magnitudes(cells, are_numbers=False) != cells:
                self._with_magnitudes.add(j)
            if 2 * sum(self._is_a_number(cell, j) for cell in cells) >= len(cells):
                self.numbers.append(j)
            else:
                self.labels.append(j)
                if sum(map(is_date, cells)) >= 0.7 * len(cells):
                    self.dates.append(j)

    def is_missing(self, cell: str) -> bool:
        return is_mark(unflagged(cell)) or cell in self._missing

    def _is_a_number(self, cell: str, j: int) -> bool:
        cell = cell if may_have_a_unit(cell) and not self._is_flagged else unflagged(cell)
        return any_number(expanded(cell) if j in self._with_magnitudes else cell) is not None

    def are_groups(self, rows: list[Row]) -> bool:
        """Whether the first of two rows has numbers, such as years, that group the names below."""
        return len(rows) == 2 and self.count(rows[1])[0] == 0 and are_levels(rows)

    def count(self, row: Row) -> tuple[int, int]:
        """Count the numbers, and the words, that a row has in the numeric columns."""
        filled = [j for j in self.numbers if j < len(row) and not self.is_missing(row[j])]
        n_numbers = sum(self._is_a_number(row[j], j) for j in filled)
        return n_numbers, len(filled) - n_numbers

    def is_observation(self, row: Row) -> bool:
        n_numbers, n_words = self.count(row)
        # "Rows:,200" above a wide table is not its first row.
        is_a_remark = _n_filled(row) <= 2 and (row[0].endswith(":") or len(row) < self.width - 1)
        return n_numbers > n_words and not is_a_remark

    def has_names(self, row: Row) -> bool:
        n_numbers, n_words = self.count(row)
        return n_words >= max(n_numbers, 1) or not self.numbers

    def is_title(self, row: Row) -> bool:
        if not self.has_names(row) and len(row) >= self.width:
            return False
        return self.width > 1 and _n_filled(row) == 1 and not self.is_observation(row)

    def numbers_are_names(self, row: Row, below: list[Row]) -> bool:
        """Tell a header of years, wavelengths or probe numbers from a first observation."""
        names = _numbers(row, self.numbers)
        others = [_numbers(other, self.numbers) for other in below]
        n_words = self.count(row)[1]
        if len(names) < max(2, len(self.numbers) - max(n_words, 1)) or not others:
            return False
        if len(set(names)) < len(names):
            return False
        is_undated = any(cell and not is_date(cell) for cell in _pick(row, self.dates))
        if is_undated or _is_a_scale(names, others):
            return True
        if not _are_whole(names):
            return False
        is_ordered = names == sorted(names)
        has_a_corner = n_words > 0 or any(not cell for cell in _pick(row, self.labels))
        is_alone = sum(other == sorted(other) for other in others) <= len(others) / 4
        if is_ordered and is_alone and len(names) >= (3 if has_a_corner else 10):
            return True
        # The chance that an observation would be whole in every column, as this row is.
        chance = 1.0
        for j in self.numbers:
            column = [value for other in below for value in _numbers(other, [j])]
            chance *= (1 + sum(value.is_integer() for value in column)) / (1 + len(column))
        return chance < (1e-3 if is_ordered else 1e-9) and not any(map(_are_whole, others[:5]))


def _best_header(head: list[Row], candidates: list[int], kinds: _Kinds) -> int | None:
    """Of the rows above the data, take the one with the most names; then the highest."""
    if not kinds.numbers:
        candidates = candidates[:10]

    def merit(i: int) -> tuple[int, int, int]:
        gaps_above = sum(not any(row) for row in head[:i])
        names = [cell for cell in head[i] if cell and not cell.endswith(":")]
        lacks_only_the_corner = not head[i][0] and len(names) == kinds.width - 1
        # Group names repeat across columns; a header may repeat a name now and then.
        n_names = len(names) if len(set(names)) > len(names) / 2 else len(set(names))
        return n_names + lacks_only_the_corner - _is_comment(head[i]), gaps_above, -i

    named = [i for i in candidates if kinds.has_names(head[i]) and not kinds.is_title(head[i])]
    if not named and kinds.width == 2:  # ",value" above a column of labels.
        named = [i for i in candidates if kinds.has_names(head[i]) and not head[i][0]]
    return max(named, key=merit, default=None)


def _levels(head: list[Row], named: int, first: int) -> Sequence[int]:
    """Return the fewest rows around the header that, unlike it alone, tell all columns apart."""
    for size in range(2, _MOST_LEVELS + 1):
        for top in range(max(named - size + 1, 0), min(named, first - size) + 1):
            if are_levels(head[top : top + size]):
                return range(top, top + size)
    return ()


def _names_the_index(head: list[Row], levels: Sequence[int], kinds: _Kinds) -> bool:
    """Spot the row that pandas writes below named levels, with nothing but the index's names."""
    row, n_labels = head[levels[-1] + 1], max(len(kinds.labels), 1)
    is_named = any(row[:1]) and any_number(row[0]) is None and not is_date(row[0])
    has_named_levels = len({name for i in levels for name in head[i][:1] if name}) == len(levels)
    return is_named and not any(row[n_labels:]) and (has_named_levels or bool(kinds.dates))


def _annotations(head: list[Row], after: list[int], kinds: _Kinds) -> list[int]:
    """Find the rows of units or codes that sit between the header and the observations."""
    found = []
    for i in after[:-2][:_MOST_ROWS_OF_ANNOTATION]:
        row = head[i]
        n_numbers, n_words = kinds.count(row)
        is_unlabelled = bool(kinds.labels) and not any(_pick(row, kinds.labels))
        is_dashes = set(filter(None, row)) == {"-"}
        is_units = n_numbers == 0 and (n_words or is_unlabelled or is_dashes) and kinds.width > 1
        is_captioned = row[0].endswith(":") and not head[after[-1]][0].endswith(":")
        dates = _pick(row, kinds.dates)
        is_undated = any(re.fullmatch(r"\D+", c) and not kinds.is_missing(c) for c in dates)
        if not ((is_units and not any(map(is_date, dates))) or is_captioned or is_undated):
            break
        found.append(i)
    return found


def _has_row_names(rows: list[Row], width: int) -> bool:
    full = [row for row in rows if len(row) == width]
    return len({row[0] for row in full}) == len(full) and any(row[-1] for row in full)


def _is_footnote(cell: str, after_a_gap: bool) -> bool:
    is_prose = " " in cell and any_number(cell) is None and not is_date(cell)
    return bool(_FOOTNOTE.match(cell)) or (after_a_gap and is_prose)


def _follows_a_gap(row: Callable[[int], Row], i: int) -> bool:
    """Whether only rows of one cell lie between row `i` and an empty row above it."""
    counts = (_n_filled(row(above)) for above in range(i - 1, max(i - 10, -1), -1))
    return next((count == 0 for count in counts if count != 1), False)


def _is_comment(row: Row) -> bool:
    return row[0].startswith(("# ", "##", "```"))


def _n_filled(row: Row) -> int:
    return sum(map(bool, row))


def _pick(row: Row, columns: Sequence[int]) -> Row:
    return [row[j] for j in columns if j < len(row)]


def _numbers(row: Row, columns: Sequence[int]) -> list[float]:
    values = (any_number(unflagged(cell)) for cell in _pick(row, columns))
    return [value for value in values if value is not None]


def _are_whole(values: list[float]) -> bool:
    return all(value.is_integer() for value in values)


def _is_a_scale(values: list[float], others: list[list[float]]) -> bool:
    """Whether a row is evenly spaced, as years or wavelengths are, and the other rows are not."""
    step = _step(values)
    if _are_years(values):
        return sum(map(_are_years, others)) <= len(others) / 10
    if step == 1 and values[0] == 0:
        return sum(_step(other) == 1 for other in others) <= len(others) / 10
    return bool(step) and len(values) >= 5 and not any(map(_step, others))


def _are_years(values: list[float]) -> bool:
    step = _step(values)
    return (step == 1 or (step == -1 and len(values) > 2)) and 1800 <= values[0] < 2200


def _step(values: list[float]) -> float:
    """Return the step between evenly spaced values, and 0 for any others."""
    steps = {round(after - before, 6) for before, after in pairwise(values)}
    return steps.pop() if len(steps) == 1 else 0.0
