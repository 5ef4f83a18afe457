"""Finding the encoding of a text file, and naming what a file is if it is not text."""

import codecs
import re
from contextlib import suppress

from matchgym._runtime.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
WORKBOOK = "is a spreadsheet workbook; save the sheet as CSV"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": WORKBOOK,
    b"\x28\xb5\x2f\xfd": "is compressed with Zstandard; unpack it first",
    b"7z\xbc\xaf": "is a 7-Zip archive; unpack it first",
    b"PK\x03\x04": "is an archive within an archive; unpack it first",
    b"SQLite format": "is an SQLite database or a GeoPackage; export the table as CSV or GeoJSON",
    b"ARROW1": "is an Arrow or Feather file; export it as Parquet",
    b"version https://git-lfs": "is a Git LFS pointer, not the data; fetch it with `git lfs pull`",
}


def find_encoding(head: bytes, given: str | None, name: object) -> str:
    """The encoding of the file that begins with `head`. A byte-order mark decides, then the user.

    Anything but Unicode is taken for cp1252. That is safe, as numbers and dates read alike in all code pages.
    """
    for magic, fault in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{name} {fault}")
    if head[257:262] == b"ustar" and b"\0" in head[:257]:
        raise InputError(f"{name} is a tar archive; unpack it first")
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if given is not None:
        return given
    # In UTF-16, two of four bytes of Latin text are zero, and in UTF-32 three.
    zeros = [head[offset::4].count(0) > len(head) / 8 for offset in range(4)]
    if sum(zeros) in (2, 3):
        bits = 16 if sum(zeros) == 2 else 32
        return f"utf-{bits}-be" if zeros[0] else f"utf-{bits}-le"
    if len(re.findall(rb"[\0-\x08]", head.rstrip(b"\0"))) > 2 + len(head) / 100:
        raise InputError(f"{name} is not text; give CSV, JSON or Parquet")
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    return "cp1252" if 2 * text.count("\ufffd") > foreign else "utf-8"


def likely_pages(head: bytes) -> list[str]:
    """The code pages that these bytes can be in. Those with two bytes to a sign, which few files fit, come first."""
    pages = []
    for page in ("cp932", "cp936", "cp949", "cp950", "cp1252", "cp1251"):
        with suppress(UnicodeError):
            codecs.getincrementaldecoder(page)().decode(head)
            pages.append(page)
    return pages
