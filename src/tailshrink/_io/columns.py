"""Deciding what each column is, and reading the numbers of those that are numeric."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from numbers import Real
from shlex import quote

import numpy as np
import pandas as pd

from .._types import Array
from . import cells as cell_reader
from . import labels
from .missing_codes import warn_of_codes
from .names import NameIndex
from .options import ReadOptions
from .problems import InputError, counted, listed, quoted, warn
from .table import Column

_SAMPLE = 500
_FEW_VALUES = 30  # Enough for chromosomes, which run from 1 to 22, X and Y.
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


@dataclass(frozen=True)
class Context:
    """What is known of the file that the columns come from."""

    source: str
    options: ReadOptions
    place: Callable[[int], str]
    has_header: bool = True
    separator: str | None = None
    parsed_decimal: str | None = None  # The mark of the columns that arrive as numbers.
    notes: list[str] = field(default_factory=list)


def classify(columns: list[Column], context: Context) -> list[Column]:
    """Return the columns, which arrive as bare cells, with their kinds and values."""
    reader = _Reader(columns, context)
    classified = [reader.read(position, column) for position, column in enumerate(columns)]
    reader.report()
    warn_of_codes(classified, context.source)
    first = classified[0]
    was_asked_for = first.name in context.options.numeric or context.options.roles
    if first.kind == "number" and not was_asked_for and labels.counts_rows(first.numbers()):
        warn(
            f"{context.source}: {first.name} counts the rows, but is used as a variable. "
            f"If it is an id, add --exclude {quote(first.name)}"
        )
    return classified


class _Distinct:
    """The different cells of a column of objects, so that each is looked at once."""

    def __init__(self, cells: Array, missing: set[str]) -> None:
        try:
            self.codes, found = pd.factorize(cells)
        except TypeError:  # Lists or dictionaries, from Parquet.
            self.codes, found = pd.factorize(np.array([str(cell) for cell in cells], dtype=object))
        self.cells = list(found)
        self.texts = [cell_reader.text_of(cell).strip() for cell in self.cells]
        self.counts = np.bincount(self.codes[self.codes >= 0], minlength=len(self.cells))
        self.present = [
            i for i, t in enumerate(self.texts) if not (cell_reader.is_mark(t) or t in missing)
        ]
        self.typed = [self.texts[i] for i in self.present if isinstance(self.cells[i], str)]
        self.is_numeric = self._is_numeric()
        self.votes = cell_reader.decimal_votes(self.typed[:_SAMPLE] if self.is_numeric else [])

    def _is_numeric(self) -> bool:
        sample = self.present[:: max(1, len(self.present) // _SAMPLE)]
        numbers = [i for i in sample if cell_reader.any_number(self.texts[i]) is not None]
        n_words = len(sample) - len(numbers)
        # One word, such as "<LOD", may fill most of a column of measurements.
        is_mostly = 2 * self.counts[numbers].sum() >= self.counts[sample].sum()
        return bool(is_mostly) or len(numbers) > 2 * n_words


class _Reader:
    """Reads the columns of one table, which share a decimal mark and codes for missing values."""

    def __init__(self, columns: list[Column], context: Context) -> None:
        self._context, options = context, context.options
        index = NameIndex([column.name for column in columns])
        self._excluded, self._numeric, self._categorical = (
            set(index.select(names, context.source))
            for names in (options.exclude, options.numeric, options.categorical)
        )
        roles = {index.find(name): role for name, role in options.roles.items()}
        if roles.keys() - {None}:
            self._numeric = {i for i, role in roles.items() if i is not None and role == "number"}
            self._categorical = {i for i in roles if i is not None} - self._numeric
            self._excluded = set(range(len(columns))) - roles.keys()
        self._missing = {text.strip() for text in options.missing}
        self._codes = [v for v in map(cell_reader.any_number, self._missing) if v is not None]
        self._distinct = {
            position: _Distinct(column.cells, self._missing)
            for position, column in enumerate(columns)
            if column.cells.dtype == object
        }
        self._votes: Counter[str] = Counter()
        for distinct in self._distinct.values():
            self._votes.update(distinct.votes)
        if context.parsed_decimal and self._distinct:
            parsed = (column.cells[:_SAMPLE] for column in columns if column.cells.dtype == float)
            self._votes[context.parsed_decimal] += sum(
                int((c != c.round()).any(where=c == c)) for c in parsed
            )
        self._marks: Counter[str] = Counter()
        self._respelled: dict[str, list[str]] = defaultdict(list)

    def read(self, position: int, column: Column) -> Column:
        is_forced = position in self._numeric
        if position in self._categorical and not is_forced:
            return replace(column, kind="text", reason="categories")
        if position in self._excluded and not is_forced:
            return replace(column, kind="label", reason="excluded")
        if not is_forced and labels.are_long_integers(column.cells):
            return replace(column, kind="label", reason="ids", cells=column.cells.astype(object))
        heading = column.heading if self._context.has_header else None
        distinct = self._distinct.get(position)
        if distinct is None:
            read = replace(column, values=np.asarray(column.cells, dtype=np.float64))
        elif is_forced or self._holds_quantities(heading, distinct):
            read = self._parse(column, distinct, is_forced)
        elif distinct.is_numeric:
            return replace(column, kind="label", reason="ids")
        else:
            kind, reason = labels.kind_of_text(
                heading, [distinct.texts[i] for i in distinct.present]
            )
            return replace(column, kind=kind, reason=reason)
        read = self._without_codes(read)
        kind, reason = labels.kind_of_numbers(heading, read.numbers())
        if kind == "label" and not is_forced:
            return replace(column, kind=kind, reason=reason, values=read.values)
        self._refuse_infinity(read)
        return (
            replace(read, kind="number") if is_forced else replace(read, kind=kind, reason=reason)
        )

    def report(self) -> None:
        """Say what was read as missing, or respelled, beyond the obvious."""
        notes = self._context.notes
        for mark, count in self._marks.items():
            message = f"{quoted(mark)} was read as missing in {counted(count, 'cell')}."
            if mark.lower() in cell_reader.SPREADSHEET_ERRORS:
                warn(f"{self._context.source}: the spreadsheet error {message}")
            else:
                notes.append(message)
        notes += [f"{how}: {listed(names)}." for how, names in self._respelled.items()]

    def _holds_quantities(self, heading: str | None, distinct: _Distinct) -> bool:
        texts = [distinct.texts[i] for i in distinct.present]
        if not distinct.is_numeric or labels.are_codes(texts):
            return False
        # Ids may mix 17 with 17b, which among quantities is a mistake.
        has_words = any(cell_reader.any_number(text) is None for text in distinct.typed[:_SAMPLE])
        return not (has_words and labels.is_named_as_an_id(heading or ""))

    def _parse(self, column: Column, distinct: _Distinct, is_forced: bool) -> Column:
        decimal = self._decimal(column, distinct)
        values = np.full(len(distinct.cells) + 1, np.nan)  # The last is for code -1, no cell.
        strays, percent, plain = [], False, True
        for i in distinct.present:
            cell, text = distinct.cells[i], distinct.texts[i]
            if isinstance(cell, Real | Decimal):
                values[i] = float(cell)
            elif number := cell_reader.parse_number(text, decimal):
                values[i] = number.value
                percent, plain = percent or number.percent, plain and number.plain
            elif is_forced and text.lower() in _TRUTH:
                values[i], plain = _TRUTH[text.lower()], False
            else:
                strays.append(i)
        if strays:
            raise self._stray(column, distinct, strays, is_forced)
        for i in sorted(set(range(len(distinct.cells))).difference(distinct.present)):
            if distinct.texts[i] not in cell_reader.USUAL_MARKS:
                self._marks[distinct.texts[i]] += int(distinct.counts[i])
        if not plain:
            self._warn_of_mixed_units(column, distinct, values)
        if percent:
            self._respelled["Percentages were read as fractions (12% is 0.12)"].append(column.name)
        elif not plain:
            how = "with a decimal comma" if decimal == "," else "with a decimal point"
            self._respelled[f"Formatted numbers were read {how}"].append(column.name)
        numbers = values[distinct.codes]
        return replace(
            column,
            cells=numbers,
            values=numbers,
            percent=column.percent or percent,
            spelled_at=column.spelled_at if plain else None,
        )

    def _warn_of_mixed_units(self, column: Column, distinct: _Distinct, values: Array) -> None:
        units: dict[str, int] = {}  # The first cell with each. A zero is the same in any unit.
        for i in distinct.present:
            text = distinct.texts[i]
            if values[i] and isinstance(distinct.cells[i], str):
                is_percent = "%" in text or "％" in text
                units.setdefault("%" if is_percent else cell_reader.currency_of(text), i)
        if "%" not in units:
            units.pop("", None)  # Accounts often put the currency on their first line alone.
        if len(units) > 1:
            first, other = list(units.values())[:2]
            warn(
                f"{self._where(column, distinct, other)}: {quoted(distinct.texts[other])} is not "
                f"in the unit of {quoted(distinct.texts[first])}. They were read as "
                f"{values[other]:g} and {values[first]:g}; if that is wrong, write them alike."
            )

    def _decimal(self, column: Column, distinct: _Distinct) -> str:
        """Take the mark that the column shows, else the one the file shows; never a blind guess."""
        if self._context.options.decimal:
            return self._context.options.decimal
        own = distinct.votes
        if not any(own.values()):
            own = cell_reader.decimal_votes(distinct.typed[_SAMPLE:])
        for votes in (own, self._votes):
            if votes["."] != votes[","]:
                return "." if votes["."] > votes[","] else ","
        # 1.234 is in doubt only beside semicolons; 1,234 everywhere but beside commas.
        doubtful = {";": ".,", ",": ""}.get(self._context.separator or "", ",")
        for i in distinct.present:
            text = distinct.texts[i]
            is_marked = isinstance(distinct.cells[i], str) and any(m in text for m in doubtful)
            if is_marked and cell_reader.any_number(text) is not None:
                raise InputError(
                    f"{self._where(column, distinct, i)}: {quoted(text)} could have a decimal mark "
                    "or a thousands separator. Say which mark is the decimal one, with "
                    "--decimal point or --decimal comma."
                )
        return "."

    def _without_codes(self, column: Column) -> Column:
        if not self._codes or not (is_code := np.isin(column.numbers(), self._codes)).any():
            return column
        for code, count in zip(
            *np.unique(column.numbers()[is_code], return_counts=True), strict=True
        ):
            self._marks[cell_reader.text_of(code)] += int(count)
        values = np.where(is_code, np.nan, column.numbers())
        return replace(column, cells=values, values=values)

    def _refuse_infinity(self, column: Column) -> None:
        for row in np.flatnonzero(np.isinf(column.numbers()))[:1]:
            raise InputError(
                f"{self._context.source}, {self._context.place(row)}, column {column.name}: the "
                f"value is infinite. Correct it, or add --missing={column.numbers()[row]}"
            )

    def _stray(
        self, column: Column, distinct: _Distinct, strays: Sequence[int], is_forced: bool
    ) -> InputError:
        text, others = distinct.texts[strays[0]], int(distinct.counts[strays].sum()) - 1
        message = f"{self._where(column, distinct, strays[0])}: {quoted(text)} is not a number"
        message += f" (nor {'is' if others == 1 else 'are'} {others:,} more)" if others else ""
        if cell_reader.any_number(text) is not None:
            return InputError(
                f"{message} with the column's decimal mark. Correct it, or give --decimal."
            )
        ways = [f"treat it as missing with --missing {quote(text[:60])}"]
        if not is_forced:
            ways.append(f"leave the column out with --exclude {quote(column.name)}")
        if not is_forced and len(distinct.present) <= _FEW_VALUES:
            ways.append(f"give regress --categorical {quote(column.name)}")
        if np.isin(distinct.codes[:3], strays).sum() > others:
            ways.append("say where the header is with --skip LINES and --header")
        return InputError(f"{message}. Correct it, or {', or '.join(ways)}")

    def _where(self, column: Column, distinct: _Distinct, i: int) -> str:
        row = int(np.argmax(distinct.codes == i))
        return f"{self._context.source}, {self._context.place(row)}, column {column.name}"
