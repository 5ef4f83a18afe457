"""Calendar dates in their many spellings, and the question of whether the day or the month comes first."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

from matchgym._runtime.errors import InputError

DAY = 86_400
EPOCH = datetime.date(1970, 1, 1)
ORDERS = ("mdy", "dmy", "ymd")
#: The key of a reading that holds whatever the order, as for 2022-03-01 or 1 Mar 2022.
ANY_ORDER = "any"

_MONTHS = (
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_FILLERS = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|at|de|[年月日년월일]")


def _month(word: str) -> int | None:
    """The number of the one month whose name begins with this word of three letters or more."""
    months = [month for month, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return months[0] if len(months) == 1 and len(word) >= 3 else None


def _days(year: str, month: str | int, day: str) -> int | None:
    """The days since 1970, if there is such a date."""
    if len(year) == 2:
        year = ("20" if int(year) < 69 else "19") + year
    if len(year) == 4 and len(day) <= 2:
        with suppress(ValueError, OverflowError):
            return (datetime.date(int(year), int(month), int(day)) - EPOCH).days
    return None


@lru_cache(maxsize=2**14)
def readings(text: str) -> dict[str, int]:
    """The days since 1970 that a date may mean, by the order of day, month and year that gives each."""
    numbers = re.findall(r"[0-9]+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text.lower()) if not _FILLERS.fullmatch(word)]
    found = {}
    match words, numbers:
        case [word], [first, last] if month := _month(word):
            found[ANY_ORDER] = _days(first, month, last) if len(first) == 4 else _days(last, month, first)
        case [], [digits] if len(digits) == 8:
            found[ANY_ORDER] = _days(digits[:4], digits[4:6], digits[6:])
        case [], [year, middle, day] if len(year) == 4:
            found[ANY_ORDER] = _days(year, middle, day)
        case [], [first, middle, last]:
            found["mdy"] = _days(last, first, middle)
            found["dmy"] = _days(last, middle, first)
            found["ymd"] = _days(first, middle, last)
    return {order: days for order, days in found.items() if days is not None}


def as_date(days: float) -> datetime.date:
    """The date that is `days` after 1970-01-01."""
    return EPOCH + datetime.timedelta(days=days)


def parse_day(value: object) -> datetime.date:
    """The day that a user asks for."""
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    days = readings(str(value)).get(ANY_ORDER)
    if days is None:
        raise InputError(f"the date is {value!r}; give a real day as YYYY-MM-DD, such as 2023-10-19")
    return as_date(days)


def settle_order(dates: Iterable[str]) -> tuple[str, str | None]:
    """The order that a file's dates show, and a note if a convention had to help.

    A year of two digits comes last unless hyphens part the numbers, and dates with dots begin with the
    day. `dates` is read only as far as needed.
    """
    possible = set(ORDERS)
    example = note = None
    for text in dates:
        found = dict(readings(text))
        if "ymd" in found and len(found) > 1 and "-" not in text:
            del found["ymd"]
            note = f"{text!r} is read with the year last; --date-order ymd reads it with the year first"
        if not possible & set(found):
            continue
        possible &= set(found)
        if len(possible) == 1:
            return possible.pop(), note
        if len({found[order] for order in possible}) > 1:
            example = example or text
    if example is None:
        return min(possible), note
    if "." in example and "dmy" in possible:
        return (
            "dmy",
            f"{example!r} is read with the day first; --date-order mdy reads it with the month first",
        )
    meant = readings(example)
    choices = [f"--date-order {order} for {as_date(meant[order])}" for order in ORDERS if order in possible]
    raise InputError(f"day and month are ambiguous in dates such as {example!r}; pass {' or '.join(choices)}")
