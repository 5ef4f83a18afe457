"""When the oracle may be asked, and what a masked action does."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from matchgym._runtime.errors import whole_number
from matchgym._runtime.jit import in_place_kernel, lazy_kernel, variable
from matchgym.core.arrays import Bools, Floats, Mask

#: Separation, cooldown and budget as kernels take them, with neutral values for those not given. Other files only
#: hand it on, as it is or as a row of an array. So a new limit is one more whole number here.
Limits: TypeAlias = tuple[int, int, int]


@dataclass(frozen=True)
class QueryRule:
    """When the oracle may be asked. All the limits that are given apply; with none, no query is allowed.

    Attributes:
        separation: with k, a query is allowed only in rounds k, 2k, 3k and so on.
        budget: at most this many queries are allowed.
        cooldown: with k, the first query comes no earlier than round k, and later ones at least k rounds apart.

    Examples:
        >>> QueryRule(separation=10, budget=3).period(100)
        30
    """

    separation: int | None = None
    budget: int | None = None
    cooldown: int | None = None

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            object.__setattr__(self, name, whole_number(name, value, 0 if name == "budget" else 1))

    def given(self) -> dict[str, int]:
        """The limits that are set, as the environment's keyword arguments."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def limits(self, n: int) -> Limits:
        """The rule for n rounds, as `allowance` takes it. No code outside this file looks inside."""
        separation = min(self.separation or 1, n + 1)
        cooldown = min(self.cooldown or 1, n + 1)
        if not self.given():
            return separation, cooldown, 0
        return separation, cooldown, n if self.budget is None else min(self.budget, n)

    def period(self, n: int) -> int:
        """The least k for which queries in all rounds k, 2k, ... before round n are allowed; at most n."""
        separation, cooldown, budget = self.limits(n)
        gap = max(cooldown, math.ceil(n / (budget + 1)))
        return min(n, math.ceil(gap / separation) * separation)

    def __str__(self) -> str:
        return ", ".join(f"{name} {value}" for name, value in self.given().items()) or "no queries"


@in_place_kernel
def allowance(limits: Limits, n: int, now: int, last_query: int, queries: int) -> tuple[bool, int]:
    """Whether a query is allowed in round `now`, and the most that are from now on.

    `last_query` is 0 before the first.
    """
    separation, cooldown, budget = limits
    # A query may come in the first multiple of the separation at which the cooldown is over.
    earliest = max(now, last_query + cooldown)
    earliest += -earliest % separation
    if earliest > n or queries >= budget:
        return False, 0
    gap = cooldown + -cooldown % separation
    rounds_open = (n - earliest) // gap + 1
    return earliest == now, min(budget - queries, rounds_open)


@lazy_kernel
def granted(limits: Limits, wanted: Bools) -> Bools:
    """The rounds in which a query is made, if one is asked for in the rounds `wanted`."""
    asked = np.zeros(len(wanted), np.bool_)
    last_query = variable(0)
    queries = variable(0)
    for i in range(len(wanted)):
        if wanted[i] and allowance(limits, len(wanted), i + 1, last_query, queries)[0]:
            asked[i] = True
            last_query = i + 1
            queries += 1
    return asked


@in_place_kernel
def farthest_free(distances: Floats, available: Mask) -> int:
    """The server that a masked action gets: the farthest free one, lowest index on a tie."""
    farthest = -1
    for server in range(len(distances)):
        if available[server] and (farthest < 0 or distances[server] > distances[farthest]):
            farthest = server
    return farthest
