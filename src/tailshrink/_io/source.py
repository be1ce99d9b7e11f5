"""Getting the bytes of a file or of standard input, unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._memory import format_bytes, require_memory
from .location import Location
from .options import ReadOptions
from .problems import InputError, NoRowsError, listed

# Real tables pack to a third or a tenth of their size. Only a file past both limits is refused.
_ALWAYS_ALLOWED = 250e6
_ALLOWED_RATIO = 50

_PACKERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_SIGNATURES = {
    rb"PAR1(?=.{0,996}\x00)": "parquet",  # Without a zero byte, it is a column called PAR1.
    rb"ARROW1\x00": "feather",
    rb"\x93NUMPY": "npy",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": "dta",
    rb"\$FL[23]@": "sav",
    rb".{40}ASCII SPSS PORT FILE": "por",
    rb"HEADER RECORD\*{7}LIB": "xport",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
}
_UNSUPPORTED = {
    rb"%PDF": "a PDF",
    rb"\x89HDF": "an HDF5 file",
    rb"FEA1.{0,996}\x00": "a Feather file of version 1",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard",
    rb"SQLite format": "an SQLite database",
    rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]": "an R data file",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table[ >]|\?xml)": "a web page or XML",
}
_BINARY_NAME = re.compile(r"\.(xls[xmb]|ods|parquet|feather|sas7bdat|np[yz]|mtx)")
_WAY_OUT = "Take fewer rows or columns, or use a machine with more memory."


@dataclass(frozen=True)
class RawFile:
    """The contents of one input. `format` is "text", "excel", or a binary format's short name."""

    name: str
    data: bytes
    format: str
    limit: float
    # For some lines of a text file: how many above them are left out, and whether they end it.
    lines_cut: int = 0
    is_last: bool = True

    def allow(self, n_bytes: float) -> None:
        """Refuse the file if unpacking it to `n_bytes` would pass the limit, or fill memory."""
        _check_size(self.name, n_bytes, self.limit)


def open_source(file: str | Location, options: ReadOptions) -> RawFile:
    """Read `file`, or standard input for "-". The format is told by the bytes, not by the name."""
    file = Location.of(file) if isinstance(file, str) else file
    is_piped, limit_mb = file.name == "-", options.unpack_limit
    name, data = ("standard input", _standard_input()) if is_piped else (file.name, _file(file))
    limit = limit_mb * 1e6 if limit_mb else max(_ALWAYS_ALLOWED, _ALLOWED_RATIO * len(data))
    try:
        for signature, opener in _PACKERS.items():
            if re.match(signature, data):
                data = _unpack(opener(io.BytesIO(data)), name, limit)
        kind = None
        if data.startswith(b"PK\x03\x04"):
            data, kind = _look_into_zip(data, name, limit)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise InputError(f"{name} cannot be unpacked, and may be damaged: {e}.") from None
    return RawFile(name, data, kind or _format_of(data, name), limit)


def _standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("'-' reads standard input, but nothing is piped in. Name a file instead.")
    return sys.stdin.buffer.read()


def _file(file: Location) -> bytes:
    require_memory(file.size(), f"Reading {file.name}", _WAY_OUT)
    return file.read()


def _unpack(stream: Any, name: str, limit: float) -> bytes:
    unpacked = io.BytesIO()
    with stream:
        while block := stream.read(1 << 22):
            unpacked.write(block)
            _check_size(name, unpacked.tell(), limit, "at least ")
    return unpacked.getvalue()


def _check_size(name: str, n_bytes: float, limit: float, qualifier: str = "") -> None:
    if n_bytes > limit:
        raise InputError(
            f"{name} unpacks to {qualifier}{format_bytes(n_bytes)}, past the limit of "
            f"{format_bytes(limit)}. If you trust it, raise the limit with --unpack-limit MB."
        )
    require_memory(n_bytes, f"Unpacking {name}", _WAY_OUT)


def _look_into_zip(data: bytes, name: str, limit: float) -> tuple[bytes, str | None]:
    """Recognise a workbook or an .npz; of any other archive, return the one file inside."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never yields more than the size that a member declares.
        _check_size(name, sum(member.file_size for member in archive.infolist()), limit)
        files = [file for file in archive.namelist() if not re.match(r"__MACOSX/|.*/$", file)]
        if "[Content_Types].xml" in files:
            return data, "xlsb" if "xl/workbook.bin" in files else "excel"
        if {"mimetype", "content.xml"} <= set(files):
            return data, "ods"
        if all(file.endswith(".npy") for file in files):
            return data, "npz"
        if len(files) == 1:
            return archive.read(files[0]), None
    raise InputError(
        f"{name} is not a table but an archive of {listed(files)}. "
        "Give one table, saved as CSV, .xlsx, Parquet, .npy, .npz or Matrix Market."
    )


def _format_of(data: bytes, name: str) -> str:
    if not data or data.isspace():
        raise NoRowsError(f"{name} is empty.")
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, data, re.DOTALL):
            return kind
    if "%%MatrixMarket" in data[:64].decode("ascii", "ignore").replace("\0", ""):
        return "mtx"
    for signature, description in _UNSUPPORTED.items():
        if re.match(signature, data, re.DOTALL):
            raise InputError(f"{name} is {description}. Save the table as CSV, .xlsx or Parquet.")
    if _BINARY_NAME.fullmatch(suffix := Path(name).suffix.lower()):
        raise InputError(
            f"{name} is damaged, or is not the {suffix} file that its name says. "
            "If it is plain text, rename it to end in .csv."
        )
    return "text"
