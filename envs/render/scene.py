"""What one picture shows: a moment of an episode, with nothing of the requests to come."""

from dataclasses import dataclass

import numpy as np

from matchgym.core.arrays import Bools, Floats, Ints
from matchgym.core.optimum import competitive_ratio
from matchgym.envs._dynamics import State
from matchgym.envs.render.choice import layout_of
from matchgym.envs.render.layout import Layout, Spot
from matchgym.envs.source import Episode


def amount(value: float) -> str:
    """A cost or a ratio, to about four figures."""
    return f"{value:,.0f}" if 1e3 <= value < 1e9 else f"{value:.4g}"


@dataclass(frozen=True, eq=False)
class Scene:
    """A moment of an episode.

    Attributes:
        requests: the positions of the requests so far, the waiting one last.
        choices: the server of each request that has been served.
        predicted: the servers in the latest prediction.
        remarks: the state of the queries, in words.
        optimal_cost: what the optimum pays for the served requests, where that may be shown.
        rounds: the number of requests in all, if it is not n.
        query_rounds: the rounds in which the oracle has been asked.
        costs: the cost so far after each round that has been served.
        optimal_costs: the same of the optimum, where that may be shown.
    """

    layout: Layout
    requests: Floats
    choices: Ints
    predicted: Bools
    cost: float
    remarks: str
    optimal_cost: float | None = None
    rounds: int = 0
    query_rounds: tuple[int, ...] = ()
    costs: tuple[float, ...] = ()
    optimal_costs: tuple[float, ...] = ()

    @property
    def n(self) -> int:
        """The number of servers."""
        return len(self.predicted)

    @property
    def free(self) -> Bools:
        """Which servers are free."""
        return np.isin(np.arange(self.n), self.choices, invert=True)

    @property
    def served(self) -> Floats:
        """The positions of the requests that have a server."""
        return self.requests[: len(self.choices)]

    @property
    def waiting(self) -> Floats:
        """The position of the current request as one row, or no row after the end."""
        return self.requests[len(self.choices) :]

    @property
    def progress(self) -> str:
        """The round, in words."""
        if len(self.waiting):
            return f"round {len(self.requests):,} of {self.rounds or self.n:,}"
        return f"all {len(self.choices):,} served"

    @property
    def score(self) -> str:
        """The cost and, where it is known, the ratio."""
        words = f"cost {amount(self.cost)}"
        if self.optimal_cost is not None:
            words += f", ratio {amount(competitive_ratio(self.cost, self.optimal_cost))}"
        return f"{words} so far" if len(self.waiting) else words


def _remarks(state: State) -> str:
    parts = [f"queries: {len(state.query_rounds):,} made"]
    if not state.ended:
        parts[0] += f", {state.queries_left:,} left"
    if state.query_rounds:
        parts.append(f"the latest in round {state.last_query:,}")
    if state.invalid_actions:
        parts.append(f"invalid actions: {state.invalid_actions:,}")
    return "; ".join(parts)


class SceneBuilder:
    """Makes the scenes of one episode as it goes on, and places each request only once."""

    def __init__(self, episode: Episode) -> None:
        self.episode = episode
        self._layout = layout_of(episode)
        self._spots: list[Spot] = []
        self._costs = [0.0]

    def scene(self, state: State) -> Scene:
        """The episode as it stands in this state."""
        episode = self.episode
        rounds = episode.terms.rounds or len(state.available)
        for round_ in range(len(self._spots) + 1, min(state.round, rounds) + 1):
            point = episode.point(round_)
            self._spots.append(self._layout.locate(round_, episode.row(round_) if point is None else point))
        for round_ in range(len(self._costs), state.round):
            self._costs.append(self._costs[-1] + float(episode.row(round_)[state.choices[round_ - 1]]))
        return Scene(
            layout=self._layout,
            requests=np.array(self._spots),
            choices=np.array(state.choices, np.int64),
            predicted=state.prediction.astype(bool),
            cost=state.cost,
            remarks=_remarks(state),
            optimal_cost=episode.optimum().cost if state.ended else None,
            rounds=rounds,
            query_rounds=tuple(state.query_rounds),
            costs=tuple(self._costs[1:]),
        )
