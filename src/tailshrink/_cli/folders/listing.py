"""Which files a command's arguments mean."""

import glob
import re
from pathlib import Path

from ..._io.problems import InputError
from ..request import Request

_TABLE = re.compile(r"\.(parquet|parq|pq|(csv|tsv|txt)(\.gz|\.bz2|\.xz)?)$", re.IGNORECASE)


def is_partitioned(request: Request) -> bool:
    """Say whether the input is to be read in pieces."""
    if request.more_files or Path(request.file).is_dir() or _is_a_pattern(request.file):
        return True
    return request.scheduler is not None and bool(_TABLE.search(request.file))


def list_files(request: Request) -> list[str]:
    """Return the files in order, with part-2 before part-10."""
    files = []
    for name in (request.file, *request.more_files):
        matches = glob.glob(name, recursive=True) if _is_a_pattern(name) else [name]
        found = [file for match in matches for file in _within(Path(match), match == name)]
        if not found:
            raise InputError(f"{name} holds no Parquet or CSV file.")
        files += sorted(found, key=_natural)
    return list(dict.fromkeys(files))


def _is_a_pattern(name: str) -> bool:
    return bool(re.search(r"[*?[]", name)) and not Path(name).exists()


def _within(path: Path, was_named: bool) -> list[str]:
    """Spark and Dask leave bookkeeping, such as _SUCCESS and .crc files, beside the parts."""
    if not path.is_dir():
        return [str(path)] if was_named or not path.name.startswith(("_", ".")) else []
    return [
        str(file)
        for file in path.rglob("*")
        if _TABLE.search(file.name)
        and file.is_file()
        and not any(part.startswith(("_", ".")) for part in file.relative_to(path).parts)
    ]


def _natural(name: str) -> list[str | int]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))]
