"""The offline optimum of an instance, and what is measured against it."""

import math
from functools import cached_property

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.core import oracles
from matchgym.core._large_assignment import LARGE, solve_large
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.assignment import solve, total
from matchgym.core.instance import Instance
from matchgym.core.metrics import Geometry

OPTIMA = ("canonical", "scipy")


def competitive_ratio(cost: float, optimal_cost: float) -> float:
    """cost / OPT. With OPT = 0 it is 1 if the cost is 0, else infinite."""
    if optimal_cost > 0:
        return cost / optimal_cost
    return 1.0 if cost == 0 else math.inf


class Optimum:
    """One fixed optimum of an instance, which is solved on first use. Predictions refer to it.

    An instance often has several optima. If it keeps a matching of its own, that one is used, after a check that it
    is optimal. Otherwise `method` decides.

    Args:
        instance: the servers and requests.
        method: "canonical" is the sorted matching on a line, and elsewhere that of our solver, which breaks ties by
            index. "scipy" is that of `linear_sum_assignment`, with the requests as rows.

    Examples:
        >>> optimum = Optimum(Instance.from_points(servers=[0.0, 3.0], requests=[2.0, 1.0]))
        >>> optimum.matching.tolist(), optimum.cost
        ([1, 0], 2.0)
    """

    def __init__(self, instance: Instance, method: str = "canonical") -> None:
        self.instance = instance
        self.method = method

    @cached_property
    def geometry(self) -> Geometry:
        """The servers, in a copy that no policy can change."""
        return self.instance.geometry()

    @cached_property
    def distances(self) -> Floats:
        """A row for each request, with its distance to every server."""
        return self.instance.distances()

    @cached_property
    def matching(self) -> Ints:
        """Each request's server."""
        if self.instance.matching is not None:
            self._check(self.instance.matching)
            return self.instance.matching
        if self.method == "scipy":
            from scipy.optimize import linear_sum_assignment

            _, servers = linear_sum_assignment(self.distances)
            return np.ascontiguousarray(servers, np.int64)
        is_line = self.instance.servers.shape[1:] == (1,)
        return self._sorted_matching() if is_line else self._solve()

    def _solve(self) -> Ints:
        return solve_large(self.distances) if self.instance.rounds >= LARGE else solve(self.distances)

    def _check(self, matching: Ints) -> None:
        cost = total(self.distances, matching)
        least = total(self.distances, self._solve())
        if cost > least * (1 + 1e-9):
            raise InputError(
                f"the instance's matching costs {cost:g} but the optimum {least:g}; correct or remove it"
            )

    def _sorted_matching(self) -> Ints:
        """The requests from left to right get the servers from left to right. The solver chooses which are spare."""
        instance = self.instance
        used = np.arange(instance.n) if instance.rounds == instance.n else np.sort(self._solve())
        servers_in_order = used[np.argsort(instance.servers[used, 0], kind="stable")]
        requests_in_order = np.argsort(instance.requests[:, 0], kind="stable")
        matching = np.empty(instance.rounds, np.int64)
        matching[requests_in_order] = servers_in_order
        return matching

    @cached_property
    def cost(self) -> float:
        """OPT."""
        return total(self.distances, self.matching)

    @cached_property
    def round_used(self) -> Ints:
        """For each server, the round in which the optimum uses it, or n + 1 if it never does."""
        return oracles.rounds_used(self.matching, self.instance.n)

    def release(self) -> None:
        """Solve now, and free the n × n table."""
        _ = self.cost
        self.__dict__.pop("distances", None)

    def used_by(self, round_: int) -> Mask:
        """S*_t: the servers of the first t requests."""
        return oracles.used_by(self.round_used, round_)

    def error(self, round_: int, prediction: Mask) -> float:
        """dist(P_t, S*_t)."""
        if prediction.tobytes() == self.used_by(round_).tobytes():  # No need for the servers' distances.
            return 0.0
        return oracles.prediction_error(self.geometry.distances, self.round_used, round_, prediction)
