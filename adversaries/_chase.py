"""The chase: the adversary of the paper's Theorem 4.2, on any layout of servers.

The first request is at a point r that is no server's place. Each later one is at the server that the policy
has just taken, so the policy walks a path r, s_1, s_2, ... Every server but one is requested once in the
end. The optimum gives each of those its own request, and the one that is left, the *partner*, to r. So OPT
is the distance from r to the partner, and the policy pays at least its walk to the partner.
"""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from matchgym._runtime.errors import MAX_N, InputError, one_of, whole_number
from matchgym.adversaries._floor import floor
from matchgym.adversaries._layouts import Layout, even_line, even_plane, even_road
from matchgym.adversaries.adversary import NO_OPTIMUM_YET, LowerBound, OwnOracle, first_true_answer
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.instance import Instance
from matchgym.core.metrics import METRICS, Geometry
from matchgym.core.optimum import Optimum
from matchgym.core.rules import QueryRule
from matchgym.core.validation import as_points, check_counts
from matchgym.envs.source import Episode, Extent, Terms
from matchgym.envs.user_data import as_instances, extent_of

LAYOUTS = {"line": even_line, "plane": even_plane, "road": even_road}
DEFAULT_N = 100


def chase_instance(layout: Layout, order: ArrayLike, metric: str = "euclidean") -> Instance:
    """A chase as a fixed instance. `order` has all servers: the partner, then the others as they are requested."""
    matching = np.asarray(order, np.int64)
    requests = np.vstack([layout.start, layout.servers[matching[1:]]])
    return Instance(metric, layout.servers, requests, matching=matching)


class ChaseEpisode(Episode):
    """One chase. It is also the oracle.

    Attributes:
        requested: the servers at whose places the requests after the first have come.
        partner: the server that is never requested, once it has been named.
        ratios: for each round before that, the ratio that naming the server just taken would have forced.
        lied: the rounds whose answer showed a decoy.
    """

    def __init__(self, chase: "Chase", terms: Terms, layout: Layout, spare_order: Ints) -> None:
        super().__init__(terms)
        self.layout = layout
        self.requested: list[int] = []
        self.partner: int | None = None
        self.ratios: list[float] = []
        self.lied: list[int] = []
        self._lies = chase.lies
        self._target = chase.target(terms.rule)
        self._geometry = Geometry(chase.metric, layout.servers)
        self._spare_order = spare_order  # For a request that cannot land on the server just taken.
        self._open = np.ones(chase.n, np.bool_)  # Neither requested nor named.
        self._walked = 0.0
        self._from_start = self.row(1)
        self._from_here = self._from_start

    def geometry(self) -> Geometry:
        return Geometry(self._geometry.metric, self.layout.servers.copy())

    def point(self, round_: int) -> Floats:
        return self.layout.start if round_ == 1 else self.layout.servers[self.requested[round_ - 2]]

    def row(self, round_: int) -> Floats:
        return self._geometry.distances_from(self.point(round_)[None]).ravel()

    def _forced_ratios(self) -> Floats:
        """For each open server, the ratio that naming it now forces. By the triangle inequality none ever falls."""
        ratios = (self._walked + self._from_here) / self._from_start
        return np.where(self._open, ratios, 0.0)

    def _name(self, partner: int) -> None:
        self.partner = partner
        self._open[partner] = False

    def predict(self, round_: int) -> Mask:
        """The requested servers and the partner. A true answer gives the partner away, so it names the best."""
        answer = (~self._open).view(np.int8)
        if self.partner is not None:
            return answer
        if len(self.lied) < self._lies and round_ < len(answer):
            # The partner will be no nearer to the start than this decoy, so the error is at most 2·OPT.
            shown = int(np.where(self._open, self._from_start, np.inf).argmin())
            self.lied.append(round_)
        else:
            shown = int(self._forced_ratios().argmax())
            self._name(shown)
        answer[shown] = 1
        return answer

    def served(self, round_: int, server: int) -> None:
        if self.partner is None:
            self._consider_naming(server, round_)
        if round_ == len(self._open):
            return
        if not self._open[server]:
            server = int(self._spare_order[self._open[self._spare_order].argmax()])
        self.requested.append(server)
        self._open[server] = False

    def _consider_naming(self, taken: int, round_: int) -> None:
        """Name the server just taken if it forces the target, and no free server forces more already."""
        self._walked += self._from_here[taken]
        self._from_here = self._geometry.distances_from(self.layout.servers[taken, None]).ravel()
        ratio = float(self._walked / self._from_start[taken])
        self.ratios.append(ratio)
        if round_ == len(self._open) or (ratio >= self._target and ratio >= self._forced_ratios().max()):
            self._name(taken)

    def optimum(self) -> Optimum:
        if self._open.any():
            raise InputError(NO_OPTIMUM_YET)
        return self._solved

    @cached_property
    def _solved(self) -> Optimum:
        order: Any = [self.partner, *self.requested]
        optimum = Optimum(chase_instance(self.layout, order, self._geometry.metric))
        optimum.release()
        return optimum


def _own_servers(layout: Any, metric: str | None) -> tuple[Floats, str]:
    """The points and the metric in a `layout` argument that is not one of the names."""
    if isinstance(layout, str) and not os.path.exists(layout):  # noqa: PTH110
        one_of("layout or instance file", layout, LAYOUTS)
    if isinstance(layout, str | os.PathLike | Instance | Mapping):
        instance = as_instances(layout)[0]
        if instance.matrix is not None:
            raise InputError("the layout has distances but no coordinates; give an instance made from points")
        layout = instance.servers
        metric = metric or instance.metric
    metric = one_of("metric", metric or "euclidean", METRICS)
    servers = as_points("layout", layout, metric)
    check_counts(len(servers), len(servers))
    return servers, metric


def _middle(servers: Floats) -> Floats:
    """The servers' mean, or where a server stands there, the point halfway to the nearest other place."""
    mean = servers.mean(axis=0)
    distances = np.linalg.norm(servers - mean, axis=1)
    apart = distances > 1e-9 * np.abs(servers).max()
    if not apart.any():
        raise InputError("all servers of the layout are at one place; give a start somewhere else")
    if apart.all():
        return np.asarray(mean)
    return np.asarray((mean + servers[apart][distances[apart].argmin()]) / 2)


def _checked_start(start: Any, servers: Floats, metric: str) -> Floats:
    point = as_points("start", [start], metric)
    if point.shape[1] != servers.shape[1]:
        raise InputError(
            f"start has {point.shape[1]} coordinates; give {servers.shape[1]}, as the servers have"
        )
    if Geometry(metric, servers).distances_from(point).min() == 0:
        raise InputError(
            f"start {point[0].tolist()} is a server's place, so OPT could be 0; give another point"
        )
    return point.ravel()


class Chase(OwnOracle):
    """`matchgym/Chase-v0`: each request lands on the server that the policy has just taken.

    The chase goes on until it has forced the layout's *floor*, the ratio that no policy can avoid, and for as
    long after that as a free server promises more. A true answer also ends it.
    As for the other adversaries, the default rule is separation 10; `budget=0` allows no query.

    Args:
        n: the number of servers; 100 by default, or as many as the layout has.
        layout: "line", evenly spaced in the unit interval; "road", that line across the unit square; "plane",
            evenly spread over a disc in the square; or your own servers, as an array of points, an `Instance`
            or an instance file. The seed shuffles the servers of a named layout, and your own keep their indices.
        start: the first request, at no server's place. By default it is in the middle.
        metric: "euclidean", "manhattan" or "haversine", for your own servers.
        lies: the first so many queries show a decoy in place of the partner, and the chase goes on.

    Examples:
        >>> from matchgym import QueryRule
        >>> round(Chase(n=100).lower_bound(QueryRule(budget=0)).ratio, 3)
        7.444
    """

    def __init__(
        self,
        n: int | None = None,
        layout: Any = "line",
        start: Any = None,
        metric: str | None = None,
        lies: int = 0,
    ) -> None:
        self.lies = whole_number("lies", lies, 0, MAX_N)
        self._shuffled = isinstance(layout, str) and layout in LAYOUTS
        if self._shuffled:
            if metric not in (None, "euclidean"):
                raise InputError(f"the layout {layout!r} is Euclidean; give your own points with that metric")
            servers, middle = LAYOUTS[layout](whole_number("n", DEFAULT_N if n is None else n, 1, MAX_N))
            self.metric = "euclidean"
        else:
            servers, self.metric = _own_servers(layout, metric)
            middle = _middle(servers) if start is None else start
        self.n, dimensions = servers.shape
        if n not in (None, self.n):
            raise InputError(f"n is {n!r} but the layout has {self.n} servers; leave n out")
        self.layout = Layout(
            servers, _checked_start(middle if start is None else start, servers, self.metric)
        )
        points = np.vstack(self.layout)
        if self._shuffled and 0 <= points.min() <= points.max() <= 1:  # The spaces of Line or Plane.
            self.extent = Extent(dimensions**0.5, np.zeros(dimensions), np.ones(dimensions))
        else:
            self.extent = extent_of(points, self.metric)
        self._floors: dict[QueryRule, float] = {}

    def floor(self, rule: QueryRule) -> float:
        """The ratio that every policy pays in every episode under this rule."""
        if rule not in self._floors:
            steps = first_true_answer(rule, self.n, self.lies) - 1
            self._floors[rule] = floor(*self.layout, self.metric, steps)
        return self._floors[rule]

    def lower_bound(self, rule: QueryRule, *, fixed_schedule: bool = False) -> LowerBound:
        return LowerBound(self.floor(rule), "the layout's floor")

    def target(self, rule: QueryRule) -> float:
        """The ratio below which the chase does not stop by itself.

        It is the floor. A floor of 1 holds whatever the chase does, so then the floor without queries is taken.
        """
        return self.floor(rule) if self.floor(rule) > 1 else self.floor(QueryRule(budget=0))

    def begin(self, terms: Terms, rng: np.random.Generator, index: int, draw: int) -> ChaseEpisode:
        layout = self.layout
        if self._shuffled:
            layout = layout._replace(servers=rng.permutation(layout.servers))
        return ChaseEpisode(self, terms, layout, rng.permutation(self.n))
