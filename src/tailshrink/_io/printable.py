"""Showing users' text on a terminal without letting it give the terminal orders."""

import re

# Control characters, those that reverse the direction of text, and undecodable file names.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    r"""Spell out control characters, as in \x1b."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)
