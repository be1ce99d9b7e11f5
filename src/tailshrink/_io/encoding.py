"""Turning a text file in any usual encoding into UTF-8."""

import codecs
import re
from itertools import islice

from .problems import InputError, quoted, warn

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp932", "gbk", "cp949", "cp950"]
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SAMPLE = 1 << 16


def to_utf8(data: bytes, stated: str | None, name: str, lines_cut: int = 0) -> tuple[bytes, bool]:
    """Return the text as UTF-8, and whether Excel would need a byte-order mark to show it."""
    encoding = stated or _marked_encoding(data)
    if encoding is None:
        if len(_CONTROL_BYTES.findall(data[:_SAMPLE])) > max(2, min(len(data), _SAMPLE) / 15):
            raise InputError(
                f"{name} is not text, nor a binary format that tailshrink reads. "
                "If it is text after all, give its --encoding."
            )
        if not _is_utf8(data):
            encoding = _guess_code_page(data, name)
    if encoding is not None:
        data = _decode(data, encoding, name, lines_cut).removeprefix("\ufeff").encode()
    if b"\0" in data:
        line = lines_cut + _line(data, data.find(0))
        warn(f"{name} holds NUL characters, first on line {line}; removed.")
        data = data.replace(b"\0", b"")
    return data, encoding is not None and not data.isascii()


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside every digit.
    even, odd = data[0:_SAMPLE:2], data[1:_SAMPLE:2]
    for low, high, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _decode(data: bytes, encoding: str, name: str, lines_cut: int) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown; try cp1252 or utf-16.") from None
    except UnicodeDecodeError as error:
        line = lines_cut + _line(data, error.start)
        raise InputError(
            f"{name}, line {line}: the byte {data[error.start]:#x} is not "
            f"valid {encoding}. Correct it, or give the file's --encoding."
        ) from None


def _guess_code_page(data: bytes, name: str) -> str:
    """Guess, and say so: a wrong guess can garble labels, though not numbers."""
    found = islice(re.finditer(rb"[^\r\n,;\t]{0,40}[\x80-\xff][^\r\n,;\t]*", data), 2000)
    fields = [match[0] for match in found]
    invalid = [field for field in fields if not _is_utf8(field)]
    if len(invalid) <= len(fields) / 2:
        return "utf-8"  # With a stray byte, which decoding then reports.
    sample = b"\n".join(invalid)
    encoding = "cp1252"
    if not _looks_western(sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    if re.search(r"[^\W\x00-\x7f]", sample.decode(encoding, "replace")):
        warn(
            f"{name} is not UTF-8. It was read as {encoding}, which gives "
            f"{quoted(invalid[0].decode(encoding, 'replace'))}; if that is wrong, give --encoding."
        )
    return encoding


def _looks_western(sample: bytes) -> bool:
    # Detectors are unreliable on a few accents. Other scripts have long runs of high bytes.
    return re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample) is None


def _line(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1
