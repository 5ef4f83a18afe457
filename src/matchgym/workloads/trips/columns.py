"""Which column of a file of trips plays which role."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from matchgym._runtime.errors import InputError, one_of
from matchgym.workloads.tables.cells import degrees
from matchgym.workloads.tables.column_names import LISTED, listing, squeezed, unglued, words

PLACES = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")
#: The roles of durations, with their unit in seconds.
DURATIONS = {"seconds": 1, "minutes": 60}
#: The roles of zone or station ids.
IDS = ("pickup_id", "dropoff_id")
#: The roles in the table that gives those ids their places.
OF_PLACES = ("place_id", "place_lon", "place_lat")
ROLES = ("start", "end", *DURATIONS, *PLACES, "pickup", "dropoff", "start_date", "end_date", "path", *IDS)
#: Where New York publishes the outlines of its zones.
NYC_ZONES = "https://data.cityofnewyork.us/Transportation/NYC-Taxi-Zones/8meu-9t5y"

#: The words that names are made of, by what they mean.
_MEANINGS = {
    "start": "pickup pick pu start started starting begin origin orig from source departure depart checkout",
    "end": "dropoff drop do end ended ending stop stopped finish destination dest to arrival return",
    "lon": "longitude lon lng long",
    "lat": "latitude lat",
    "time": "time timestamp datetime at ts dt epoch",
    "date": "date",
    "point": "location point geom geometry",
    "seconds": "seconds second secs sec",
    "minutes": "minutes mins min",
    "duration": "duration",
    "zone": "id zone area tract station code",
    "part": "year month week weekday day hour minute",
    "filler": "trip ride rental up off centroid tpep lpep local deg degrees in of properties",
}
_MEANING = {word: meaning for meaning, names in _MEANINGS.items() for word in names.split()}
#: These count as unexplained words, so that a column of degrees is preferred.
_AXES = {"x": "lon", "easting": "lon", "y": "lat", "northing": "lat"}
#: Words that are tried only for a role that no name without them fills.
_LOOSE = {
    "start": "picked departed dep src began unlock unlocked leave boarding",
    "end": "completed complete completion finished dropped arrived arrive arr dst returned checkin lock locked",
    "time": "on utc unix",
    "zone": "name number no district borough neighborhood neighbourhood terminal dock kiosk",
    "path": "polyline path trajectory linestring",
}
_WIDE = _MEANING | {word: meaning for meaning, names in _LOOSE.items() for word in names.split()}


class Guess(NamedTuple):
    """The role that a name suggests. `doubt` counts its unexplained words; the least in doubt gets the role."""

    role: str
    doubt: int


@lru_cache(maxsize=2**12)
def recognise(name: str, loosely: bool = False) -> Guess | None:
    """The role that a name suggests, by its side (start or end) and its quantity (time, longitude and so on)."""
    known = _WIDE if loosely else _MEANING
    parts = unglued(squeezed(name), known) or [
        part for word in words(name) for part in unglued(word, known) or [word]
    ]
    meanings = {known.get(part) or _AXES.get(part, "") for part in parts} - {"filler"}
    doubt = sum(part not in known for part in parts)
    sides = meanings & {"start", "end"}
    if not sides and not doubt:
        return _sideless_role(parts, meanings, loosely)
    if len(sides) != 1 or meanings & {"part", *DURATIONS, "duration"} or {"lon", "lat"} <= meanings:
        return None

    side = sides.pop()
    place = "pickup" if side == "start" else "dropoff"
    roles = {
        "lon": f"{place}_lon",
        "lat": f"{place}_lat",
        "zone": f"{place}_id",
        "time": side,
        "date": f"{side}_date",
        "point": place,
    }
    for meaning, role in roles.items():
        if meaning in meanings:
            return Guess(role, doubt)
    if doubt:
        return None
    # A side alone: "start" and "departed" are times, and "origin" is a place.
    if {"start", "end", "begin"} & set(parts):
        return Guess(side, 2)
    is_event = parts[0].endswith(("ed", "parture", "rival", "return"))
    return Guess(side if is_event else roles["zone"], 2) if loosely else None


def _sideless_role(parts: list[str], meanings: set[str], loosely: bool) -> Guess | None:
    """A path, a duration, or a time that can only be the start."""
    if meanings - {"date"} == {"path"}:
        return Guess("path", 0)
    if loosely and meanings - {"date"} == {"time"}:
        return Guess("start", 9)
    units = meanings & DURATIONS.keys()
    if units and not meanings & {"part", "zone", "date"}:
        return Guess(min(units), 0)
    # Chicago and Citi Bike count a "trip duration" in seconds; a bare "duration" may be in minutes.
    return Guess("seconds", 1) if parts == ["trip", "duration"] else None


def without_side(name: str) -> str:
    """What is left of "PULocationID" or "start_station_id", which its twin for the drop-off shares."""
    parts = unglued(squeezed(name), _MEANING) or words(name)
    return "".join(part for part in parts if _WIDE.get(part) not in ("start", "end", "filler"))


def parse_columns(columns: str | Mapping[str, str] | None) -> dict[str, str]:
    """The user's choice of columns by role, from a mapping or from "role=name,role=name"."""
    if isinstance(columns, Mapping):
        items = [f"{role}={name}" for role, name in columns.items()]
    else:
        items = re.split(r"[,;](?=\s*[\w -]+=)", str(columns).strip(" ,;")) if columns else []
    chosen: dict[str, str] = {}
    for item in items:
        role, _, name = map(str.strip, item.partition("="))
        if not name:
            raise InputError(f"--columns has {item!r}; give ROLE=NAME, as in start=Begin,end=Finish")
        role = role.lower()
        guess = recognise(role)
        if role not in ROLES and guess and not guess.doubt:
            role = guess.role  # Such as pickup_longitude.
        if one_of("column role", role, ROLES + OF_PLACES) in chosen:
            raise InputError(f"--columns gives the role {role} twice; give it once")
        chosen[role] = name
    return chosen


def header_score(names: Sequence[str], chosen: Mapping[str, str]) -> int:
    """How much a row looks like the header: the roles that its cells suggest, and the chosen names in it."""
    guesses = [recognise(name, loosely=True) for name in names if len(name) < 100]
    wanted = {squeezed(name) for name in chosen.values() if not name.isdecimal()} - {""}
    return len({guess.role for guess in guesses if guess}) + len(wanted.intersection(map(squeezed, names)))


def find_column(name: str, names: Sequence[str]) -> int:
    """The column of this name, or else at this position, counted from 1."""
    for spell in (str.strip, squeezed):
        matches = [position for position, other in enumerate(names) if spell(other) == spell(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{len(matches)} columns are called {name!r}; rename all but one")
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(names):
        return int(name) - 1
    raise InputError(
        f"no column is called {name!r}; give --columns one of {listing(names)}, or a position from 1 to {len(names)}"
    )


def only_column(positions: Sequence[int], names: Sequence[str], role: str) -> int:
    """The one column that suits a role. If several do, the user has to choose."""
    if len(positions) > 1:
        shown = listing([names[position] for position in positions])
        raise InputError(f"{shown} could each be {role}; choose with --columns '{role}=NAME'")
    return positions[0]


def _candidates(names: Sequence[str], taken: Collection[int]) -> dict[str, list[int]]:
    """For each role the columns that suit it best. Loose words fill only the roles that plain ones leave open."""
    found: dict[str, list[int]] = {}
    for loosely in (False, True):
        filled = {"end" if role in DURATIONS else role.removesuffix("_date") for role in found} | found.keys()
        least_doubt: dict[str, int] = {}
        guesses = [(recognise(name, loosely), position) for position, name in enumerate(names)]
        for (role, doubt), position in sorted((guess, position) for guess, position in guesses if guess):
            is_open = position not in taken and role.removesuffix("_date") not in filled
            if is_open and doubt == least_doubt.setdefault(role, doubt):
                found.setdefault(role, []).append(position)
    return found


def id_pairs(names: Sequence[str], chosen: Mapping[str, str]) -> list[tuple[int, int]]:
    """The pairs of like-named columns that may hold the ids of pick-up and drop-off, such as numbers and names."""
    guesses = [recognise(name, loosely=True) for name in names]
    sides = [
        [find_column(chosen[role], names)]
        if role in chosen
        else [position for position, guess in enumerate(guesses) if guess and guess.role == role]
        for role in IDS
    ]
    pairs = product(*sides)
    return [(first, last) for first, last in pairs if without_side(names[first]) == without_side(names[last])]


def assign_roles(
    names: Sequence[str], chosen: Mapping[str, str], *, by_id: bool = False, timed: bool = False
) -> dict[str, int]:
    """The position of the column for each role that will be used.

    With `by_id` places are looked up, and the ids are the first of the `id_pairs`. With `timed` the trips
    need no end.
    """
    given = {role: find_column(name, names) for role, name in chosen.items() if role in ROLES}
    coordinates = [given[role] for role in PLACES if role in given]
    if len(set(coordinates)) < len(coordinates):
        raise InputError("--columns names one column for two coordinates; give each its own")
    if by_id and (pairs := id_pairs(names, chosen)):
        given.update(zip(IDS, pairs[0], strict=True))
    found = _candidates(names, given.values()) | {role: [position] for role, position in given.items()}

    for side in ("start", "end"):
        if side not in found and f"{side}_date" in found:
            found[side] = found.pop(f"{side}_date")
    if by_id:
        found = {
            role: found[role.removesuffix("_id")] for role in IDS if role.removesuffix("_id") in found
        } | found
    needed = ["start", *(IDS if by_id else _place_roles(names, found, given))]
    used = {*needed, "start_date", *_end_roles(found, given)} & found.keys()
    roles = {role: only_column(found[role], names, role) for role in ROLES if role in used}

    missing = [role for role in needed if role not in roles]
    if not timed and not used & {"end", "path", *DURATIONS}:
        missing.append("end")
    if missing:
        fix = f"name them with --columns '{','.join(f'{role}=NAME' for role in missing)}'"
        if "end" in missing:
            fix += " (for a duration, seconds=NAME or minutes=NAME)"
        if missing == ["end"]:
            fix = f"if the file has no ends, assume a speed in km/h with --speed 15; otherwise {fix}"
        raise InputError(f"no column is recognised as {', '.join(missing)} among {listing(names)}; {fix}")
    return roles


def _place_roles(names: Sequence[str], found: Mapping[str, list[int]], given: Collection[str]) -> list[str]:
    """The roles that are to give the places: for each side two coordinates or a point, or else a path."""
    roles = []
    for point in ("pickup", "dropoff"):
        axes = [f"{point}_lon", f"{point}_lat"]
        by_point = point in given or (point in found and not found.keys() & axes)
        roles += [point] if by_point else axes
    if "path" in given or ("path" in found and not found.keys() >= set(roles)):
        return ["path"]
    ids = [names[found[role][0]] for role in IDS if role in found]
    if ids and (not found.keys() & roles or set(given) & set(IDS)):
        raise InputError(
            f"places are zone or station ids ({listing(ids)}) without coordinates; pass --places FILE with a table "
            f"or a map of each id's place. New York's is \"NYC Taxi Zones\", at {NYC_ZONES}"
        )
    return roles


def _end_roles(found: Collection[str], given: Collection[str]) -> list[str]:
    """The roles that are to give the end. A duration that the user chose replaces an end that they did not."""
    chosen = [role for role in DURATIONS if role in given]
    if chosen and "end" not in given and "end_date" not in given:
        return chosen[:1]
    durations = chosen or [role for role in DURATIONS if role in found]
    return ["end", "end_date", *durations[:1]]


def without_header(row: Sequence[str]) -> str:
    """The message for a file that begins with this row of data, with a guess at its columns."""
    cells = dict(enumerate(map(str.strip, row), 1))
    times = [position for position, cell in cells.items() if re.search(r"\d:\d\d|^\d{10}(\d{3})?$", cell)]
    angles = [position for position, cell in cells.items() if re.fullmatch(r"-?\d{1,3}[.,]\d{3,}", cell)][-4:]
    guess: dict[str, object] = dict(zip(("start", "end"), times, strict=False)) or {"start": "N"}
    guess |= dict.fromkeys(PLACES, "N")
    if len(angles) == 4:
        first, second = (degrees(cells[position]) for position in angles[:2])
        if abs(second) > 90 or second < 0 < first <= 90:  # The latitude comes first.
            angles = [angles[index] for index in (1, 0, 3, 2)]
        guess.update(zip(PLACES, angles, strict=True))
    shown = [f"{position}: {cell[:24]!r}" for position, cell in cells.items()]
    option = ",".join(f"{role}={position}" for role, position in guess.items())
    return (
        f"there is no header, as the first row is data ({', '.join(shown[:LISTED])}); "
        f"give the columns by position, probably --columns '{option}'"
    )
