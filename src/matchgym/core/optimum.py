"""The offline optimum of an instance, and what is measured against it."""

import math
from functools import cached_property

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.core import oracles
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
    """One fixed optimum of an instance, solved on first use.

    "canonical" is the sorted matching on a line (of the servers that our solver uses, if some are to spare), else our
    solver's, with ties broken by index.
    "scipy" is `linear_sum_assignment` with the requests as rows. A matching that the instance keeps
    comes before either, and is checked to be optimal.
    """

    def __init__(self, instance: Instance, method: str = "canonical") -> None:
        self.instance = instance
        self.method = method

    @cached_property
    def geometry(self) -> Geometry:
        """The referee's own copy of the servers, which no policy can change."""
        return self.instance.geometry()

    @cached_property
    def distances(self) -> Floats:
        """Requests × servers."""
        return self.instance.distances()

    @cached_property
    def matching(self) -> Ints:
        """Each request's server."""
        kept = self.instance.matching
        if kept is not None:
            cost, least = total(self.distances, kept), total(self.distances, solve(self.distances))
            if cost > least * (1 + 1e-9):
                raise InputError(
                    f"the instance's matching costs {cost:g} but the optimum {least:g}; correct or remove it"
                )
            return kept
        if self.method == "scipy":
            from scipy.optimize import linear_sum_assignment

            return np.ascontiguousarray(linear_sum_assignment(self.distances)[1], np.int64)
        servers, requests = self.instance.servers, self.instance.requests
        if servers.shape[1:] == (1,):
            used = (
                np.arange(len(servers)) if len(servers) == len(requests) else np.sort(solve(self.distances))
            )
            matching = np.empty(len(requests), np.int64)
            matching[np.argsort(requests[:, 0], kind="stable")] = used[
                np.argsort(servers[used, 0], kind="stable")
            ]
            return matching
        return solve(self.distances)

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
        if self.cost >= 0:
            self.__dict__.pop("distances", None)

    def used_by(self, round_: int) -> Mask:
        """S*_t: the servers of the first t requests."""
        return oracles.used_by(self.round_used, round_)

    def error(self, round_: int, prediction: Mask) -> float:
        """dist(P_t, S*_t)."""
        if prediction.tobytes() == self.used_by(round_).tobytes():  # No need for the servers' distances.
            return 0.0
        return oracles.prediction_error(self.geometry.distances, self.round_used, round_, prediction)
