"""Weka's and OpenML's ARFF. SciPy's reader refuses its text columns and its sparse rows."""

import re

from ..delimited import DelimitedGrid
from ..options import ReadOptions
from ..problems import InputError, quoted
from .plain import Plain, line_of, skipped

_START = re.compile(rb"(?:\s|%[^\n]*+)*+@relation\s", re.IGNORECASE)
_DATA = re.compile(rb"^[ \t]*@data\b.*\n?", re.IGNORECASE | re.MULTILINE)
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+["]"""
_ATTRIBUTE = re.compile(rf"\s*@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_FIELD = re.compile(rf"""(?:^|,)(\s*+(?:{_QUOTED})?[^,%]*+)(?:%.*)?""")
_NEEDS_REWRITING = re.compile(rb"['%{\\]")


def rewrite(grid: DelimitedGrid, options: ReadOptions) -> Plain | None:
    """Make a header of the attributes, and plain rows of quoted or sparse ones."""
    if not _START.match(grid.data):
        return None
    if not (marker := _DATA.search(grid.data)):
        raise InputError(f"{grid.name} starts as an ARFF file, but has no @data line.")
    above, body = grid.data[: marker.start()].decode().split("\n"), grid.data[marker.end() :]
    attributes = [match.groups() for line in above if (match := _ATTRIBUTE.match(line))]
    kinds = [kind.strip() for _, kind in attributes]
    if not kinds or any(kind.lower().startswith("relational") for kind in kinds):
        raise InputError(f"{grid.name} is an ARFF file whose attributes do not make one table.")
    comments = [line for line in above if line.lstrip().startswith("%")]
    if _NEEDS_REWRITING.search(body):
        lines = [line.strip() for line in body.decode().split("\n")]
        comments += [line for line in lines if line.startswith("%")]
        # A sparse row leaves out zeros, and the first of a column's categories.
        absent = [_unquoted(_fields(k[1:-1])[0]) if k.startswith("{") else "0" for k in kinds]
        if any(line.startswith("{") for line in lines):
            grid.allow(4 * len(lines) * len(kinds))
        body = "\n".join(_row(line, absent, grid.name) for line in lines).encode()
    header = line_of((_unquoted(name) for name, _ in attributes), ",")
    categories = [j for j, kind in enumerate(kinds) if re.match(r"\{|string", kind, re.IGNORECASE)]
    notes = ["The ARFF attributes were read as the header.", *skipped(comments, "of comments")]
    return Plain(f"{header}\n".encode() + body, ",", notes, len(above) - 1, categories, True)


def _row(line: str, absent: list[str], name: str) -> str:
    if not line or line.startswith("%"):
        return ""
    if not line.startswith("{"):
        return line_of(map(_unquoted, _fields(line)), ",")
    cells = list(absent)
    for field in filter(None, _fields(line[1:].removesuffix("}"))):
        entry = re.fullmatch(r"([0-9]{1,9})\s+([^}]+)", field)
        if not entry or int(entry[1]) >= len(cells):
            raise InputError(f"{name}: {quoted(field)} is not an ARFF column's number and value.")
        cells[int(entry[1])] = _unquoted(entry[2])
    return line_of(cells, ",")


def _fields(line: str) -> list[str]:
    return [field.strip() for field in _FIELD.findall(" " + line)]


def _unquoted(text: str) -> str:
    return re.sub(r"""\\(['"\\%])""", r"\1", text[1:-1]) if re.fullmatch(_QUOTED, text) else text
