"""Results of a pass that add up field by field."""

from typing import Self


class Sums:
    """A base for dataclasses whose fields all support +. Tuples add item by item."""

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(_added(*pair) for pair in pairs))


def _added(first: object, second: object) -> object:
    if isinstance(first, tuple) and isinstance(second, tuple):
        return tuple(a + b for a, b in zip(first, second, strict=True))
    return first + second  # type: ignore[operator]
