"""The visible state of a number of episodes, as arrays with a row for each."""

import warnings
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Ints, Observation
from matchgym.core.optimum import competitive_ratio
from matchgym.envs.referee import (
    COUNTERS,
    INVALID,
    LAST_QUERY,
    QUERIES,
    QUERIES_LEFT,
    ROUND,
    start_rows,
)
from matchgym.envs.source import Episode
from matchgym.envs.task import Task

_MANY_MASKED = 1000


class Figures(NamedTuple):
    """What the last step reports."""

    cost: float
    optimal_cost: float
    ratio: float
    queries: int
    prediction_error: float
    invalid_actions: int

    @classmethod
    def of(cls, cost: float, optimal_cost: float, queries: int, error: float, invalid: int) -> "Figures":
        """The figures, with the ratio worked out."""
        return cls(cost, optimal_cost, competitive_ratio(cost, optimal_cost), queries, error, invalid)


class Board:
    """Holds `size` episodes of one task. The single environment uses a board of one."""

    def __init__(self, task: Task, size: int) -> None:
        self.task = task
        n = task.n
        self.dimensions = 0 if task.source.extent.low is None else len(task.source.extent.low)
        self.episodes: dict[int, Episode] = {}
        self.distances = np.zeros((size, n))
        self.available = np.zeros((size, n), np.int8)
        self.predictions = np.zeros((size, n), np.int8)
        self.masks = np.zeros((size, n + 1), np.int8)
        self.counters = np.zeros((size, COUNTERS), np.int64)
        #: Each request's server, and −1 for the rounds to come.
        self.choices = np.zeros((size, n), np.int64)
        self.costs = np.zeros(size)
        self.points = np.zeros((size, self.dimensions))
        self.servers = np.zeros((size, n * self.dimensions))
        self._masked = 0

    def clear(self, rows: Ints) -> None:
        """Make these rows ready for new episodes."""
        self.predictions[rows] = self.costs[rows] = 0
        start_rows(
            rows, self.task.limits, self.task.rounds, self.available, self.masks, self.counters, self.choices
        )

    def seat(self, i: int, episode: Episode) -> None:
        """Put a new episode in row i."""
        self.episodes[i] = episode
        self.clear(np.array([i]))
        if self.dimensions:
            self.servers[i] = np.ravel(episode.geometry().points)  # type: ignore[arg-type]
        self._show(i, 1)

    def _show(self, i: int, round_: int) -> None:
        self.distances[i] = self.episodes[i].row(round_)
        if self.dimensions:
            self.points[i] = self.episodes[i].point(round_)

    def ask(self, i: int) -> None:
        """Show the oracle's answer for the current round."""
        self.predictions[i] = self.episodes[i].ask(self.counters.item(i, ROUND))

    def move_on(self, i: int, server: int) -> bool:
        """Tell the episode which server was taken and show the next request. Return whether it is over."""
        round_ = self.counters.item(i, ROUND)
        self.episodes[i].served(round_ - 1, server)
        if round_ > self.task.rounds:
            self.distances[i] = 0
            return True
        self._show(i, round_)
        return False

    def masked_error(self, i: int, action: int) -> InputError:
        """The error for a masked action under `invalid_action="raise"`."""
        cause = f"server {action} is taken"
        if action == self.task.n:
            cause = f"no query is allowed now ({self.task.terms.rule})"
        round_ = self.counters[i, ROUND]
        return InputError(f"invalid action {action} in round {round_}: {cause}; choose among action_masks()")

    def figures(self, i: int) -> dict[str, Any]:
        """The final `info` of an episode that has ended."""
        episode, counters = self.episodes[i], self.counters[i].tolist()
        cost, error = self.costs.item(i), episode.prediction_error()
        return Figures.of(cost, episode.optimum().cost, counters[QUERIES], error, counters[INVALID])._asdict()

    def count_masked(self, actions: int) -> None:
        """Hear of an ended episode's masked actions, and warn once when they have become very many."""
        if self._masked < _MANY_MASKED <= self._masked + actions:
            warnings.warn(
                f"over {_MANY_MASKED:,} masked actions so far, each served with the farthest free server. Use a "
                "learner that reads action_masks(), such as MaskablePPO with MaskableEvalCallback, or "
                'view="nearest", in which every action is legal',
                stacklevel=2,
            )
        self._masked += actions

    def shown(self) -> Observation:
        """What a policy sees, as views of the board's own arrays."""
        observation: Observation = {
            "action_mask": self.masks,
            "available": self.available,
            "distances": self.distances,
            "prediction": self.predictions,
            "prediction_round": self.counters[:, LAST_QUERY : LAST_QUERY + 1],
            "queries_left": self.counters[:, QUERIES_LEFT : QUERIES_LEFT + 1],
            "round": self.counters[:, ROUND : ROUND + 1],
        }
        if self.dimensions:
            observation["request"], observation["servers"] = self.points, self.servers
        return observation

    @cached_property
    def first(self) -> Observation:
        """`shown` for row 0. A single environment would spend much of each step on making these views."""
        return {key: array[0] for key, array in self.shown().items()}

    def __getstate__(self) -> dict[str, Any]:
        """Without `first`, since a copy of a view would no longer follow the board."""
        return {key: value for key, value in vars(self).items() if key != "first"}

    def observe(self, rows: int | slice) -> Observation:
        """Fresh copies of what a policy sees, for one row or several."""
        if rows == 0:
            return {key: row.copy() for key, row in self.first.items()}
        return {key: array[rows].copy() for key, array in self.shown().items()}
