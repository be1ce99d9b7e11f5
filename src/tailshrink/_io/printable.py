"""Showing users' text without letting it give orders to a terminal, or break a page or a sheet."""

import re

# Control characters, those that reverse text, undecodable file names, and what XML forbids.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    r"""Spell out control characters, as in \x1b."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)
