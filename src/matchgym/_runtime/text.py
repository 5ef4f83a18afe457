"""Users' text on its way to a terminal, a page or a table."""

import re

# Control characters, those that reverse the direction of writing, and the bytes of a name that is not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """The text on one line, with what could steer a terminal written out, as in `\\x1b`."""
    return _UNPRINTABLE.sub(lambda sign: ascii(sign[0])[1:-1], str(text))


def encodable(text: object) -> str:
    """The text such that it can be stored as UTF-8."""
    return str(text).encode(errors="backslashreplace").decode()
