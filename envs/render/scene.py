"""What one picture shows: a moment of an episode, with nothing of the requests to come."""

from dataclasses import dataclass

import numpy as np

from matchgym.core.arrays import Bools, Floats, Ints
from matchgym.core.optimum import competitive_ratio
from matchgym.envs.board import Board
from matchgym.envs.referee import INVALID, LAST_QUERY, QUERIES, QUERIES_LEFT, ROUND
from matchgym.envs.render.choice import layout_of
from matchgym.envs.render.layout import Layout, Spot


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
    """

    layout: Layout
    requests: Floats
    choices: Ints
    predicted: Bools
    cost: float
    remarks: str
    optimal_cost: float | None = None
    rounds: int = 0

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
        return words + (" so far" if len(self.waiting) else "")


def _remarks(counters: list[int]) -> str:
    made, left, invalid = counters[QUERIES], counters[QUERIES_LEFT], counters[INVALID]
    parts = [f"queries: {made:,} made, {left:,} left"]
    if made:
        parts.append(f"the latest in round {counters[LAST_QUERY]:,}")
    if invalid:
        parts.append(f"invalid actions: {invalid:,}")
    return "; ".join(parts)


class Camera:
    """Takes scenes of the episode that is now in one row of a board."""

    def __init__(self, board: Board, row: int) -> None:
        self._board, self._row = board, row
        self.episode = board.episodes[row]
        self._layout = layout_of(self.episode)
        self._spots: list[Spot] = []

    def scene(self) -> Scene:
        """The episode as it stands."""
        board, row, episode = self._board, self._row, self.episode
        counters = board.counters[row].tolist()
        now, n = counters[ROUND], board.task.rounds
        for round_ in range(len(self._spots) + 1, min(now, n) + 1):
            point = episode.point(round_)
            self._spots.append(self._layout.locate(round_, episode.row(round_) if point is None else point))
        return Scene(
            self._layout,
            np.array(self._spots),
            board.choices[row, : now - 1].copy(),
            board.predictions[row].astype(bool),
            board.costs.item(row),
            _remarks(counters),
            episode.optimum().cost if now > n else None,
            n,
        )
