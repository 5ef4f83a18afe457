"""The `State` of many episodes, as arrays with a slot for each."""

import numpy as np

from matchgym.core.arrays import Ints, Observation
from matchgym.core.rules import allowance
from matchgym.envs._batch.kernels import (
    COUNTERS,
    INVALID,
    LAST_QUERY,
    QUERIES_LEFT,
    ROUND,
    ROUNDS,
    StateArrays,
)
from matchgym.envs._config import Config
from matchgym.envs._dynamics import State
from matchgym.envs.source import Episode


class BatchState:
    """The states of `size` episodes of one config, and the `episodes` themselves by slot."""

    def __init__(self, config: Config, size: int) -> None:
        n = config.n
        self.config = config
        self.episodes: dict[int, Episode] = {}
        self.distances = np.zeros((size, n))
        self.available = np.zeros((size, n), np.int8)
        self.predictions = np.zeros((size, n), np.int8)
        self.masks = np.zeros((size, n + 1), np.int8)
        self.counters = np.zeros((size, COUNTERS), np.int64)
        #: Each request's server, and −1 for the rounds to come.
        self.choices = np.zeros((size, n), np.int64)
        #: By round, counted from 1: whether the oracle was asked.
        self.queried = np.zeros((size, config.rounds + 1), np.bool_)
        self.costs = np.zeros(size)
        self.points = np.zeros((size, config.dimensions))
        self.servers = np.zeros((size, n * config.dimensions))
        self.arrays = StateArrays(
            self.distances, self.available, self.masks, self.counters, self.choices, self.costs
        )

    @property
    def round(self) -> Ints:
        """The round of each episode."""
        return self.counters[:, ROUND]

    def clear(self, slots: Ints) -> None:
        """Put these slots in the first round of an episode."""
        may_query, queries_left = allowance(self.config.limits, self.config.rounds, 1, 0, 0)
        counters = np.zeros(COUNTERS, np.int64)
        counters[[ROUND, ROUNDS, QUERIES_LEFT]] = 1, self.config.rounds, queries_left
        self.counters[slots] = counters
        self.available[slots] = 1
        self.masks[slots] = np.append(np.ones(self.config.n, np.int8), may_query)
        self.choices[slots] = -1
        self.predictions[slots] = 0
        self.queried[slots] = False
        self.costs[slots] = 0

    def shown(self) -> Observation:
        """What a policy sees, as views of the state's own arrays."""
        observation: Observation = {
            "action_mask": self.masks,
            "available": self.available,
            "distances": self.distances,
            "prediction": self.predictions,
            "prediction_round": self.counters[:, LAST_QUERY : LAST_QUERY + 1],
            "queries_left": self.counters[:, QUERIES_LEFT : QUERIES_LEFT + 1],
            "round": self.counters[:, ROUND : ROUND + 1],
        }
        if self.config.dimensions:
            observation["request"] = self.points
            observation["servers"] = self.servers
        return observation

    def observe(self, slots: int | slice) -> Observation:
        """What a policy sees, in arrays of its own, for one slot or several."""
        return {key: array[slots].copy() for key, array in self.shown().items()}

    def of_slot(self, slot: int) -> State:
        """A copy of one episode's state."""
        counters = self.counters[slot].tolist()
        state = State(
            distances=self.distances[slot].copy(),
            available=self.available[slot].copy(),
            prediction=self.predictions[slot].copy(),
            round=counters[ROUND],
            ended=counters[ROUND] > self.config.rounds,
            choices=self.choices[slot, : counters[ROUND] - 1].tolist(),
            cost=self.costs.item(slot),
            query_rounds=np.flatnonzero(self.queried[slot]).tolist(),
            may_query=bool(self.masks[slot, -1]),
            queries_left=counters[QUERIES_LEFT],
            invalid_actions=counters[INVALID],
        )
        if self.config.dimensions:
            state.request = self.points[slot].copy()
            state.servers = self.servers[slot].reshape(self.config.n, -1).copy()
        return state
