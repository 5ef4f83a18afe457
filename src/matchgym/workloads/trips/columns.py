"""Which column of a file of trips plays which role."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from matchgym.core.errors import InputError, one_of
from matchgym.workloads.tables.column_names import listing, squeezed, unglued, words

PLACES = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")
#: The roles of durations, with their unit in seconds.
DURATIONS = {"seconds": 1, "minutes": 60}
ROLES = ("start", "end", *DURATIONS, *PLACES, "pickup", "dropoff", "start_date", "end_date")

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


@lru_cache(maxsize=2**12)
def recognise(name: str) -> tuple[str, int] | None:
    """The role that a name suggests, and how many of its words stay unexplained. "zone" is a place's id."""
    parts = unglued(squeezed(name), _MEANING) or [
        part for word in words(name) for part in unglued(word, _MEANING) or [word]
    ]
    meanings = {_MEANING.get(part) or _AXES.get(part, "") for part in parts}
    unknown = sum(part not in _MEANING for part in parts)
    sides = meanings & {"start", "end"}
    if not sides and not unknown and not meanings & {"part", "zone", "date"}:
        if units := meanings & set(DURATIONS):
            return min(units), 0
        # Chicago and Citi Bike count a "trip duration" in seconds; a bare "duration" may be in minutes.
        return ("seconds", 1) if parts == ["trip", "duration"] else None
    if len(sides) != 1 or meanings & {"part", *DURATIONS, "duration"} or {"lon", "lat"} <= meanings:
        return None
    side = "start" if "start" in sides else "end"
    place = "pickup" if side == "start" else "dropoff"
    roles = {"lon": f"{place}_lon", "lat": f"{place}_lat", "zone": "zone", "time": side}
    for meaning, role in (roles | {"date": f"{side}_date", "point": place}).items():
        if meaning in meanings:
            return role, unknown
    return (side, 2) if not unknown and {"start", "end", "begin"} & set(parts) else None


def parse_columns(columns: str | Mapping[str, str] | None) -> dict[str, str]:
    """The user's choice of columns by role, from a mapping or from "role=name,role=name"."""
    if isinstance(columns, Mapping):
        pairs = [[str(role), str(name)] for role, name in columns.items()]
    else:
        items = re.split(r"[,;](?=\s*[\w -]+=)", str(columns).strip(" ,;")) if columns else []
        pairs = [item.split("=", 1) for item in items]
    chosen: dict[str, str] = {}
    for pair in pairs:
        if len(pair) != 2 or not pair[1].strip():
            raise InputError(
                f"--columns has {'='.join(pair)!r}; give ROLE=NAME, as in start=Begin,end=Finish"
            )
        role = pair[0].strip().lower()
        if role not in ROLES and (known := recognise(role)) and known[0] in ROLES and not known[1]:
            role = known[0]
        if one_of("column role", role, ROLES) in chosen:
            raise InputError(f"--columns gives the role {role} twice; give it once")
        chosen[role] = pair[1].strip()
    return chosen


def header_score(names: Sequence[str], chosen: Mapping[str, str]) -> int:
    """How much a row looks like the header: the number of roles that its cells suggest."""
    roles = {known[0] for name in names if len(name) < 100 and (known := recognise(name))}
    wanted = {squeezed(name) for name in chosen.values()} - {""}
    return len(roles) + (len(wanted & set(map(squeezed, names))) if wanted else 0)


def _find(name: str, names: Sequence[str]) -> int:
    for spell in (str.strip, squeezed):
        matches = [position for position, other in enumerate(names) if spell(other) == spell(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{len(matches)} columns are called {name!r}; rename all but one")
    raise InputError(f"no column is called {name!r}; give --columns one of {listing(names)}")


def assign_roles(names: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """The position of the column for each role that will be used."""
    given = {role: _find(name, names) for role, name in chosen.items()}
    if len(set(given.values())) < len(given) and len({given.get(p, p) for p in PLACES}) < len(PLACES):
        raise InputError("--columns names one column for two coordinates; give each its own")
    ranked: dict[str, list[tuple[int, int]]] = {}
    for position, name in enumerate(names):
        if position not in given.values() and (known := recognise(name)):
            ranked.setdefault(known[0], []).append((known[1], position))
    found = {role: min(options)[1] for role, options in ranked.items() if role != "zone"} | given
    _drop_spares(found, given)
    for role in found.keys() - given.keys():
        options = ranked.get(role) or ranked.get(f"{role}_date", [])
        rivals = [names[position] for unknown, position in options if unknown == min(options)[0]]
        if len(rivals) > 1:
            raise InputError(f"{listing(rivals)} could each be {role}; choose with --columns '{role}=NAME'")
    missing = [role for role in PLACES if role not in found and role.split("_")[0] not in found]
    if len(missing) == len(PLACES) and "zone" in ranked:
        zones = listing([names[position] for _, position in ranked["zone"]])
        raise InputError(
            f"places are zone or station ids ({zones}) without coordinates; join each one's longitude and "
            "latitude to the file, or name their columns with --columns"
        )
    missing = [role for role in ("start",) if role not in found] + missing
    if not found.keys() & {"end", *DURATIONS}:
        missing.append("end")
    if missing:
        durations = " (for a duration, seconds=NAME or minutes=NAME)" if "end" in missing else ""
        raise InputError(
            f"no column is recognised as {', '.join(missing)} among {listing(names)}; name them with "
            f"--columns '{','.join(f'{role}=NAME' for role in missing)}'{durations}"
        )
    return {role: found[role] for role in ROLES if role in found}


def _drop_spares(found: dict[str, int], given: Mapping[str, int]) -> None:
    """Where two roles tell the same, keep the one that the user chose, or else the more exact."""
    for side in ("start", "end"):
        if side not in found and f"{side}_date" in found:
            found[side] = found.pop(f"{side}_date")
    for place in ("pickup", "dropoff"):
        axes = {f"{place}_lon", f"{place}_lat"}
        by_point = place in given or (place in found and not axes & found.keys())
        for role in axes if by_point else {place}:
            found.pop(role, None)
    durations = [role for roles in (given, found) for role in DURATIONS if role in roles]
    spares = set(DURATIONS) - set(durations[:1])
    if durations and durations[0] in given and not given.keys() & {"end", "end_date"}:
        spares |= {"end", "end_date"}
    for role in spares:
        found.pop(role, None)
