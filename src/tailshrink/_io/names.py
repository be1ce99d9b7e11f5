"""Naming columns, and finding the ones that a flag or a saved model means."""

import difflib
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import numpy as np

from .._types import Array
from .cells import FORMULA
from .problems import InputError, listed, quoted


def tidy(text: str) -> str:
    """Trim text and compose its accents, which macOS stores as separate characters."""
    return unicodedata.normalize("NFC", text.strip())


def unique_names(headings: Sequence[str]) -> list[str]:
    """Give each column a name of its own: column3 if it has none, a.2 for a second a."""
    wanted = [tidy(heading) or f"column{i + 1}" for i, heading in enumerate(headings)]
    taken = set(wanted)
    copies: dict[str, int] = {}
    names = []
    for name in wanted:
        unique = name
        if name in copies:
            while unique in taken:
                copies[name] += 1
                unique = f"{name}.{copies[name]}"
            taken.add(unique)
        copies.setdefault(name, 1)
        names.append(unique)
    return names


def match_names(wanted: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Find each of `wanted` among `names`, as `NameIndex` does, but no name twice."""
    theirs, ours = NameIndex(names), NameIndex(wanted)
    found = map(theirs.find, wanted)
    return [j if j is not None and ours.find(names[j]) == i else None for i, j in enumerate(found)]


def positions_among(known: Sequence[str], texts: Iterable[str]) -> Array:
    """Return where each category or id stands among the `known` ones, or -1."""
    exact = {text: i for i, text in enumerate(known)}
    bare = {_unprotected(text): i for text, i in exact.items()}
    found = [exact[text] if text in exact else bare.get(_unprotected(text), -1) for text in texts]
    return np.array(found, dtype=np.intp)


class NameIndex:
    """Looks a column up by its exact name, or else ignoring case if only one then fits."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._exact = {name: i for i, name in enumerate(names)}
        self._loose: dict[str, list[int]] = defaultdict(list)
        for i, name in enumerate(names):
            self._loose[_loosely(name)].append(i)

    def find(self, name: str) -> int | None:
        """Return the position of the column called `name`, if there is one."""
        if name in self._exact:
            return self._exact[name]
        similar = self._loose.get(_loosely(name), [])
        return similar[0] if len(similar) == 1 else None

    def select(self, selections: Iterable[str], source: str) -> list[int]:
        """Return the positions meant by names, lists (a,b), ranges (a:d) and patterns (a*)."""
        positions = []
        for selection in selections:
            is_one_name = self.find(selection) is not None
            for part in [selection] if is_one_name else selection.split(","):
                positions += self._one(part, source)
        return list(dict.fromkeys(positions))

    def _one(self, part: str, source: str) -> list[int]:
        if (position := self.find(part)) is not None:
            return [position]
        first, last = (self.find(end) for end in part.partition(":")[::2])
        if first is not None and last is not None:
            return list(range(min(first, last), max(first, last) + 1))
        if matches := [i for i, name in enumerate(self.names) if fnmatchcase(name, part.strip())]:
            return matches
        close = difflib.get_close_matches(part, self.names, n=1)
        hint = f"Did you mean {quoted(close[0])}? " if close else ""
        raise InputError(
            f"{source} has no column {quoted(part)}. {hint}It has {listed(self.names, 12)}."
        )


def _unprotected(text: str) -> str:
    """Take off the apostrophe that the CSV writer puts before what looks like a formula."""
    return tidy(text[1:]) if text.startswith("'") and FORMULA.match(text, 1) else text


def _loosely(name: str) -> str:
    return " ".join(tidy(name).removeprefix("'").casefold().split())
