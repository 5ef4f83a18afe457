"""Which column of a file of trips plays which role."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

from matchgym._runtime.errors import InputError, one_of
from matchgym.workloads.tables.cells import degrees
from matchgym.workloads.tables.column_names import LISTED, listing, squeezed, unglued, words

PLACES = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")
#: The roles of durations, with their unit in seconds.
DURATIONS = {"seconds": 1, "minutes": 60}
#: Columns of zone or station ids, and those of the table that gives their places.
IDS, OF_PLACES = ("pickup_id", "dropoff_id"), ("place_id", "place_lon", "place_lat")
ROLES = ("start", "end", *DURATIONS, *PLACES, "pickup", "dropoff", "start_date", "end_date", "path", *IDS)
#: Where New York publishes the outlines of its zones.
NYC_ZONES = "https://data.cityofnewyork.us/Transportation/NYC-Taxi-Zones/8meu-9t5y"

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


@lru_cache(maxsize=2**12)
def recognise(name: str, loosely: bool = False) -> tuple[str, int] | None:
    """The role that a name suggests, and how many of its words stay unexplained."""
    known = _WIDE if loosely else _MEANING
    parts = unglued(squeezed(name), known) or [
        part for word in words(name) for part in unglued(word, known) or [word]
    ]
    meanings = {known.get(part) or _AXES.get(part, "") for part in parts}
    unknown = sum(part not in known for part in parts)
    if loosely and not unknown and (alone := meanings - {"filler", "date"}) in ({"path"}, {"time"}):
        return ("path", 0) if "path" in alone else ("start", 9)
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
    roles = {"lon": f"{place}_lon", "lat": f"{place}_lat", "zone": f"{place}_id", "time": side}
    for meaning, role in (roles | {"date": f"{side}_date", "point": place}).items():
        if meaning in meanings:
            return role, unknown
    if not unknown and {"start", "end", "begin"} & set(parts):
        return side, 2
    if not loosely or unknown:
        return None
    return (side, 2) if parts[0].endswith(("ed", "parture", "rival", "return")) else (f"{place}_id", 2)


def without_side(name: str) -> str:
    """What is left of "PULocationID" or "start_station_id": the likely name of the ids in their own table."""
    parts = unglued(squeezed(name), _MEANING) or words(name)
    return "".join(part for part in parts if _WIDE.get(part) not in ("start", "end", "filler"))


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
        if (
            role not in ROLES + OF_PLACES
            and (known := recognise(role))
            and known[0] in ROLES
            and not known[1]
        ):
            role = known[0]
        if one_of("column role", role, ROLES + OF_PLACES) in chosen:
            raise InputError(f"--columns gives the role {role} twice; give it once")
        chosen[role] = pair[1].strip()
    return chosen


def header_score(names: Sequence[str], chosen: Mapping[str, str]) -> int:
    """How much a row looks like the header: the number of roles that its cells suggest."""
    roles = {known[0] for name in names if len(name) < 100 and (known := recognise(name, True))}
    wanted = {squeezed(name) for name in chosen.values() if not name.isdecimal()} - {""}
    return len(roles) + (len(wanted & set(map(squeezed, names))) if wanted else 0)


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
    """For each role the columns that suit it best."""
    found: dict[str, list[int]] = {}
    for loosely in (False, True):
        ranked: dict[str, list[tuple[int, int]]] = {}
        for position, name in enumerate(names):
            if position not in taken and (known := recognise(name, loosely)):
                ranked.setdefault(known[0], []).append((known[1], position))
        filled = {role.removesuffix("_date") for role in found} | {
            "end" for role in DURATIONS if role in found
        }
        found |= {
            role: [position for unknown, position in options if unknown == min(options)[0]]
            for role, options in ranked.items()
            if role.removesuffix("_date") not in filled
        }
    return found


def assign_roles(
    names: Sequence[str], chosen: Mapping[str, str], *, by_id: bool = False, timed: bool = False
) -> dict[str, int]:
    """The position of the column for each role that will be used.

    With `by_id` places are looked up, and with `timed` the trips need no end.
    """
    given = {role: find_column(name, names) for role, name in chosen.items() if role in ROLES}
    if len(set(given.values())) < len(given) and len({given.get(p, p) for p in PLACES}) < len(PLACES):
        raise InputError("--columns names one column for two coordinates; give each its own")
    candidates = _candidates(names, given.values())
    found = {role: options[0] for role, options in candidates.items()} | given
    ids = {role: found.pop(role, found.get(role.removesuffix("_id"))) for role in IDS}
    _drop_spares(found, given)
    written = {role: found.pop(role) for role in list(found) if role.startswith(("pickup", "dropoff"))}
    missing = [role for role in PLACES if role not in written and role.split("_")[0] not in written]
    path = found.pop("path", None)
    if by_id:
        found |= {role: position for role, position in ids.items() if position is not None}
        missing = [role for role in IDS if role not in found]
    elif path is not None and (missing or "path" in given):
        found["path"], missing = path, []
    elif (len(missing) == len(PLACES) and candidates.keys() & IDS) or given.keys() & IDS:
        zones = listing([names[position] for position in ids.values() if position is not None])
        raise InputError(
            f"places are zone or station ids ({zones}) without coordinates; pass --places FILE with a table or "
            f"GeoJSON of each id's place. New York's is \"NYC Taxi Zones\", as GeoJSON or CSV, at {NYC_ZONES}"
        )
    else:
        found |= written
    for role in sorted(found.keys() - given.keys()):
        if rivals := candidates.get(role) or candidates.get(f"{role}_date"):
            only_column(rivals, names, role)
    missing = [role for role in ("start",) if role not in found] + missing
    if endless := not (timed or found.keys() & {"end", "path", *DURATIONS}):
        missing.append("end")
    if missing:
        fix = f"name them with --columns '{','.join(f'{role}=NAME' for role in missing)}'"
        fix += " (for a duration, seconds=NAME or minutes=NAME)" * endless
        if missing == ["end"]:
            fix = f"if the file has no ends, assume a speed in km/h with --speed 15; otherwise {fix}"
        raise InputError(f"no column is recognised as {', '.join(missing)} among {listing(names)}; {fix}")
    return {role: found[role] for role in ROLES if role in found}


def without_header(row: Sequence[str]) -> str:
    """The message for a file that begins with this row of data."""
    cells = list(enumerate(map(str.strip, row), 1))
    times = [place for place, cell in cells if re.search(r"\d:\d\d|^\d{10}(\d{3})?$", cell)]
    angles = [(place, degrees(cell)) for place, cell in cells if re.fullmatch(r"-?\d{1,3}[.,]\d{3,}", cell)][
        -4:
    ]
    if len(angles) == 4 and (abs(angles[1][1]) > 90 or angles[1][1] < 0 < angles[0][1] <= 90):
        angles = [angles[place] for place in (1, 0, 3, 2)]
    guess: dict[str, object] = dict(zip(("start", "end"), times, strict=False)) or {"start": "N"}
    guess |= dict(zip(PLACES, [place for place, _ in angles] if len(angles) == 4 else "NNNN", strict=True))
    return (
        f"there is no header, as the first row is data ({', '.join(f'{n}: {c[:24]!r}' for n, c in cells[:LISTED])}); "
        f"give the columns by position, probably --columns '{','.join(f'{r}={n}' for r, n in guess.items())}'"
    )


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
