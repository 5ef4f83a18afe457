"""Which column of a typed table of servers and requests plays which role."""

import math
import re
from collections.abc import Mapping, Sequence

from matchgym._runtime.errors import InputError
from matchgym.workloads.tables.column_names import listing, squeezed

_SERVERS = "server supply driver taxi vehicle car worker facility"
_REQUESTS = "request demand rider customer client passenger job task"
#: The words of the role column: 1 for a server, 0 for a request.
_SIDES = {"s": 1, "srv": 1, "r": 0, "req": 0} | {
    word + plural: side
    for side, names in enumerate((_REQUESTS, _SERVERS))
    for word in names.split()
    for plural in ("", "s")
}

_NAMES = {
    "role": r"(point)?(role|type|kind|side)",
    "instance": r"(instance|episode|scenario|problem|case)(id|no|number|name)?",
    "order": r"(arrival|request)?(order|round|sequence|seq|step|time|timestamp|t)|arrival",
    "metric": r"metric",
    "latitude": r"lat(itude)?(deg(rees)?)?",
    "longitude": r"(lon|lng|long|longitude)(deg(rees)?)?",
}
_AXIS = re.compile(r"(?:pos(?:ition)?|coord(?:inate)?)?([xyz])(?:pos(?:ition)?|coord(?:inate)?|k?m)?")
_NUMBERED_AXIS = re.compile(r"(?:x|coord|coordinate|dim)(\d{1,4})")


def side_of(cell: str) -> float:
    """1 for a server, 0 for a request, and NaN for anything else, such as a doubtful "#server"."""
    return math.nan if cell.startswith(("#", "/", "%")) else _SIDES.get(squeezed(cell), math.nan)


def recognise(name: str) -> str | None:
    """The role that a name stands for. Axes are x, y and z, or x followed by a number."""
    plain = squeezed(name)
    if axis := _AXIS.fullmatch(plain):
        return axis[1]
    if axis := _NUMBERED_AXIS.fullmatch(plain):
        return f"x{int(axis[1])}"
    if plain in ("position", "pos", "coordinate", "coord"):
        return "x"
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, plain)), None)


def header_score(names: Sequence[str]) -> int:
    """How much a row looks like the header: the number of roles that its cells name."""
    return len(set(map(recognise, names)) - {None})


def axes(roles: Mapping[str, int]) -> list[str]:
    """The roles that are coordinates, in the order that a point lists them."""
    found = roles.keys() - {"role", "instance", "order", "metric"}
    count = len(found)
    numbered = ([f"x{first + axis}" for axis in range(count)] for first in (0, 1))
    for system in (["latitude", "longitude"], ["x", "y", "z"][:count], *numbered):
        if found and found == set(system):
            return system
    raise InputError(
        f"the coordinates are {listing(sorted(found)) or 'missing'}; give one set of columns: "
        "x, or x and y, or x, y and z, or x1, x2, ..., or latitude and longitude"
    )


def assign_roles(names: Sequence[str], columns: Sequence[Sequence[str]]) -> dict[str, int]:
    """The position of the column for each role. The role column is also known by its cells."""
    found: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        if role := recognise(name):
            found.setdefault(role, []).append(position)
    if not found:
        raise InputError(f"no column is known among {listing(names)}; begin with a header such as role,x,y")
    if len(named := found.get("role", [])) != 1:
        found["role"] = [
            position
            for position in named or range(len(names))
            if set(map(side_of, set(columns[position]))) == {0, 1}
        ]
    if not found["role"]:
        raise InputError(
            f"no column among {listing(names)} says which rows are servers and which requests; begin with a "
            "header such as role,x,y (a file of trips goes to --trips)"
        )
    for role, positions in found.items():
        if len(positions) > 1:
            raise InputError(
                f"{listing([names[p] for p in positions])} could each be {role}; rename all but one"
            )
    return {role: positions[0] for role, positions in found.items()}
