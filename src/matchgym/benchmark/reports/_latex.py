"""Users' text such that pdfLaTeX sets it as it was written."""

import unicodedata

from matchgym._runtime.text import printable


def _greek_command(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].lower()
    return name.replace("lamda", "lambda")  # Unicode and LaTeX spell it differently.


_REPLACEMENTS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # At the start of a row they would be options of `\\`.
    **{sign: f"${sign}$" for sign in "<>|"},
    **{letter: f"$\\{_greek_command(letter)}$" for letter in "αβγδεζηθικλμνξπρστυφχψω"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "−": "$-$",
    "–": "--",
    "±": r"$\pm$",
    "∞": r"$\infty$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "·": r"$\cdot$",
    "×": r"$\times$",
    "°": r"$^\circ$",
}
#: The accents that LaTeX's default font puts on a Latin letter.
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327")


def _latex_sign(sign: str) -> str:
    if sign in _REPLACEMENTS:
        return _REPLACEMENTS[sign]
    accent = unicodedata.normalize("NFD", sign)[1:]
    if sign.isascii() or (accent in _ACCENTS and sign < "ƀ"):
        return sign
    return f"(U+{ord(sign):04X})"


def latex_text(text: object) -> str:
    """Any text as one line of LaTeX. A letter that pdfLaTeX has no glyph for is given by its number."""
    line = printable(" ".join(str(text).split()))
    return "".join(map(_latex_sign, line))
