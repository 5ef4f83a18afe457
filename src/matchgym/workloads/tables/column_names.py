"""Column names taken apart into words, so that their spelling does not matter."""

import re
import unicodedata
from collections.abc import Collection, Sequence

#: The most names that a message lists.
LISTED = 30


def words(name: str) -> list[str]:
    """The lower-case words and numbers in a name such as "Pickup Centroid_Lat" or "startTime"."""
    plain = "".join(sign for sign in unicodedata.normalize("NFKD", name) if not unicodedata.combining(sign))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain)
    return re.findall(r"\d+|[^\W\d_]+", spaced.casefold())


def squeezed(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(words(name))


def unglued(word: str, known: Collection[str]) -> list[str] | None:
    """The known words that a word such as "stoptime" is made of, if it is made of nothing else."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(word), 60) + 1):
        for start in list(splits):
            if word[start:end] in known:
                splits[end] = [*splits[start], word[start:end]]
                break
    return splits.get(len(word))


def listing(names: Sequence[str]) -> str:
    """Names for a message of one line."""
    shown = ", ".join(repr(name[:40]) for name in names[:LISTED])
    return shown + (f" and {len(names) - LISTED} more" if len(names) > LISTED else "")
