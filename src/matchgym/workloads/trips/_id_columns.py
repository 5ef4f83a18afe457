"""Which column of a table of places holds the trips' ids.

A list of stations often has two numberings that overlap, and the wrong one puts nearly every trip at another
station. So no column wins by its name: the one that holds most of the trips' ids does, and a doubt is refused.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Floats
from matchgym.workloads.tables.column_names import listing, squeezed
from matchgym.workloads.trips.plausibility import kilometres

#: Places within this many kilometres are the same.
SAME_PLACE = 0.1
#: A column fits about as well as another if it lacks at most twice as many ids, and this share of all ids more.
SLACK = 0.05
#: The numbers that a map program gives its rows. They look like ids, and hold any small number by chance.
_ROW_NUMBER = r"(object|ogcf|cartodb|[fgo])id|index|unnamed\d*|"


class Ids(NamedTuple):
    """One kind of id in the trips, such as the stations' numbers or their names."""

    #: Which pair of the trips' columns has this kind, and what the two columns are called.
    pair: int
    pickup: str
    dropoff: str
    #: The id of each station that the trips visit. The stations are in the same order for every kind.
    keys: list[str]


class Fit:
    """How one kind of the trips' ids fits one column of places, in which `rows_of` gives each id's rows."""

    def __init__(
        self, ids: Ids, position: int, name: str, rows_of: dict[str, list[int]], points: Floats
    ) -> None:
        self.ids = ids
        self.position = position
        self.name = name
        self.rows_of = rows_of
        self.used = set(ids.keys) - {""}
        self.held = len(self.used & rows_of.keys())
        self.is_row_number = bool(re.fullmatch(_ROW_NUMBER, squeezed(name)))
        #: Where this column puts each station, if it names exactly one row for it.
        self._places = np.full((len(ids.keys), 2), np.nan)
        for station, key in enumerate(ids.keys):
            if len(rows_of.get(key, ())) == 1:
                self._places[station] = points[rows_of[key][0]]

    def __str__(self) -> str:
        return f"{self.name!r} holds {self.held:,} of the {len(self.used):,} ids in {self.ids.pickup!r}"

    def gaps(self, other: "Fit") -> Floats:
        """For each station that both find, the kilometres between their places for it."""
        gaps = kilometres(np.hstack([self._places, other._places]))
        return gaps[~np.isnan(gaps)]

    def is_near(self, best: "Fit") -> bool:
        """Whether this column holds the same ids about as well as the best."""
        total = len(self.used)
        return self.ids is best.ids and total - self.held <= 2 * (total - best.held) + SLACK * total

    def confirms(self, other: "Fit") -> bool:
        """Whether another kind of id leads to the same places, as a name does beside a number."""
        gaps = self.gaps(other)
        return self.ids is not other.ids and len(gaps) > 0 and gaps.max() <= SAME_PLACE


def choose(fits: Sequence[Fit], names: Sequence[str], *, is_chosen: bool) -> tuple[Fit, str]:
    """The fit to use, and a remark if another also held many ids. `is_chosen` if the user named the column."""
    # Of two that hold as many, the finer is the better: two stations may share a name.
    ranked = sorted(fits, key=lambda fit: (-fit.held, -len(fit.rows_of)))
    likely = [fit for fit in ranked if is_chosen or 5 * fit.held >= len(fit.used)]
    likely = [fit for fit in likely if 2 * fit.held >= likely[0].held]
    if not likely or (not is_chosen and not likely[0].held and any(fit.used for fit in fits)):
        example = min((key for fit in fits for key in fit.used), default="")
        raise InputError(
            f"no column among {listing(names)} holds the trips' ids, such as {example!r}; give another file, "
            "or name the columns with --columns 'pickup_id=NAME,dropoff_id=NAME,place_id=NAME'"
        )
    real_ids = [fit for fit in likely if not fit.is_row_number]
    likely = [fit for fit in likely if fit in real_ids or not any(other.is_near(fit) for other in real_ids)]
    for fit in likely:
        if any(other.confirms(fit) for other in likely):
            return fit, ""

    best = likely[0]
    rivals = [fit for fit in likely if (fit.gaps(best) > SAME_PLACE).any()]
    for rival in rivals:
        if rival.is_near(best) or rival.ids is not best.ids or best.is_row_number:
            raise InputError(
                f"{listing([best.name, rival.name])} could each be place_id, and put the trips at different "
                f"places: {best}, and {rival}; choose with --columns "
                f"'{_option(best)}' or '{_option(rival)}'"
            )
    return best, f" ({best}; {rivals[0]}, and was passed over)" if rivals else ""


def _option(fit: Fit) -> str:
    return f"pickup_id={fit.ids.pickup},dropoff_id={fit.ids.dropoff},place_id={fit.name or fit.position + 1}"
