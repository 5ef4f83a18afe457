"""Which column of a typed table of servers and requests plays which role."""

import math
import re
from collections.abc import Mapping, Sequence

from matchgym._runtime.errors import InputError
from matchgym.workloads.tables.column_names import listing, squeezed

#: What a table of instances needs, for the end of a message.
NEEDED = (
    "begin with a header such as role,x,y, then give a row for each server and request, such as server,0,1.5"
)

#: The words of the role column.
_SERVER = r"s|srv|(server|supply|driver|taxi|vehicle|car|worker|facility)s?"
_REQUEST = r"r|req|(request|demand|rider|customer|client|passenger|job|task)s?"

_NAMES = {
    "role": r"(point)?(role|type|kind|side)",
    "instance": r"(instance|episode|scenario|problem|case)(id|no|number|name)?",
    "order": r"(arrival|request)?(order|round|sequence|seq|step|time|timestamp|t)|arrival",
    "metric": r"metric",
    "x": r"pos(ition)?|coord(inate)?",
    "latitude": r"lat(itude)?(deg(rees)?)?",
    "longitude": r"(lon|lng|long|longitude)(deg(rees)?)?",
}
_AXIS = re.compile(r"(?:pos(?:ition)?|coord(?:inate)?)?([xyz])(?:pos(?:ition)?|coord(?:inate)?|k?m)?")
_NUMBERED_AXIS = re.compile(r"(?:x|coord|coordinate|dim)(\d{1,4})")


def side_of(cell: str) -> float:
    """1 for a server, 0 for a request, and NaN for anything else, such as a doubtful "#server"."""
    word = "" if cell.startswith(("#", "/", "%")) else squeezed(cell)
    if re.fullmatch(_SERVER, word):
        return 1
    return 0 if re.fullmatch(_REQUEST, word) else math.nan


def recognise(name: str) -> str | None:
    """The role that a name stands for. Axes are x, y and z, or x followed by a number."""
    plain = squeezed(name)
    if axis := _AXIS.fullmatch(plain):
        return axis[1]
    if axis := _NUMBERED_AXIS.fullmatch(plain):
        return f"x{int(axis[1])}"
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
    if len(found.get("role", [])) != 1:
        candidates = found.get("role", range(len(names)))
        found["role"] = [
            position for position in candidates if set(map(side_of, set(columns[position]))) == {0, 1}
        ]
    if not found["role"]:
        raise InputError(
            f"no column among {listing(names)} says which rows are servers and which requests; {NEEDED} "
            "(a file of trips goes to --trips)"
        )
    for role, positions in found.items():
        if len(positions) > 1:
            shown = listing([names[position] for position in positions])
            raise InputError(f"{shown} could each be {role}; rename all but one")
    return {role: positions[0] for role, positions in found.items()}
