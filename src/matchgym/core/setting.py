"""What a policy may know before the first request."""

from dataclasses import dataclass

from matchgym.core.arrays import Floats
from matchgym.core.metrics import Geometry
from matchgym.core.rules import QueryRule


@dataclass(frozen=True, eq=False)
class Setting:
    """The public facts of an episode. Nothing here depends on its requests.

    Attributes:
        geometry: where the servers are.
        rule: when the oracle may be asked.
        query_cost: what a query takes from the reward.
        history: the coordinates of requests from comparable past episodes, if the user gave any.
    """

    geometry: Geometry
    rule: QueryRule
    query_cost: float = 0.0
    history: Floats | None = None

    @property
    def n(self) -> int:
        """The number of servers and of rounds. It is also the query action."""
        return self.geometry.n

    @property
    def metric(self) -> str:
        """One of "euclidean", "manhattan", "haversine" and "matrix"."""
        return self.geometry.metric

    @property
    def servers(self) -> Floats | None:
        """A row of coordinates for each server, or None where there are only distances."""
        return self.geometry.points

    @property
    def server_distances(self) -> Floats:
        """The n × n distances between servers, computed on first use."""
        return self.geometry.distances

    @property
    def separation(self) -> int | None:
        """The rule's separation, if it has one."""
        return self.rule.separation

    @property
    def budget(self) -> int | None:
        """The rule's budget, if it has one."""
        return self.rule.budget

    @property
    def cooldown(self) -> int | None:
        """The rule's cooldown, if it has one."""
        return self.rule.cooldown
