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
        history: the coordinates of requests from comparable past episodes, if there are any.
        rounds: the number of requests: n, or fewer if servers are to spare.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("matchgym:matchgym/Plane-v0", n=20, budget=3)
        >>> obs, info = env.reset(seed=0)
        >>> setting = env.unwrapped.setting
        >>> setting.n, setting.budget, setting.servers.shape
        (20, 3, (20, 2))
    """

    geometry: Geometry
    rule: QueryRule
    query_cost: float = 0.0
    history: Floats | None = None
    rounds: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "rounds", self.rounds or self.n)

    @property
    def n(self) -> int:
        """The number of servers. It is also the query action."""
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

    def demand(self) -> Floats:
        """A row of distances to the servers for each likely request: the history, or else the servers' places."""
        return self.server_distances if self.history is None else self.geometry.distances_from(self.history)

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
