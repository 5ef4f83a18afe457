"""The state of an episode, and what one step does to it. Every number that matchgym reports is defined here.

A `State` holds what has happened so far. The requests to come, the oracle and the optimum are in the `Episode`.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Floats, Mask, Observation
from matchgym.core.optimum import competitive_ratio
from matchgym.core.rules import QueryRule, allowance, farthest_free
from matchgym.envs._config import Config
from matchgym.envs.source import Episode


@dataclass
class State:
    """What has happened so far in an episode. Nothing here depends on a request to come, except `prediction`."""

    #: From the waiting request to every server. Zeros once the episode has ended.
    distances: Floats
    #: 1 for each free server.
    available: Mask
    #: 1 for each server in the oracle's latest answer.
    prediction: Mask
    #: The coordinates of the waiting request and of all servers, if the metric has any.
    request: Floats | None = None
    servers: Floats | None = None
    #: The round of the waiting request, counted from 1.
    round: int = 1
    ended: bool = False
    #: The server of each request so far, and the sum of their distances.
    choices: list[int] = field(default_factory=list)
    cost: float = 0.0
    #: The rounds in which the oracle was asked, and what the query rule allows from here on.
    query_rounds: list[int] = field(default_factory=list)
    may_query: bool = False
    queries_left: int = 0
    invalid_actions: int = 0

    @property
    def last_query(self) -> int:
        """The round of the latest query, or 0 before the first."""
        return self.query_rounds[-1] if self.query_rounds else 0


def start(config: Config, episode: Episode) -> State:
    """The state in which the first request is waiting."""
    state = State(
        distances=np.asarray(episode.row(1), np.float64),
        available=np.ones(config.n, np.int8),
        prediction=np.zeros(config.n, np.int8),
    )
    if config.dimensions:
        state.request = episode.point(1)
        state.servers = episode.geometry().points
    _apply_query_rule(config, state)
    return state


def step(config: Config, episode: Episode, state: State, action: int) -> float:
    """Serve the waiting request with server `action`, or query the oracle if `action` is n. Return the reward."""
    is_query = action == config.n

    if is_query and state.may_query:  # The request keeps waiting.
        state.prediction = episode.ask(state.round)
        state.query_rounds.append(state.round)
        _apply_query_rule(config, state)
        return 0.0 - config.terms.query_cost

    server = action
    if is_query or not state.available[action]:  # A masked action gets the worst server.
        if config.strict:
            raise masked_action_error(action, config.n, state.round, config.terms.rule)
        state.invalid_actions += 1
        server = farthest_free(state.distances, state.available)

    distance = state.distances.item(server)
    state.cost += distance
    state.available[server] = 0
    state.choices.append(server)
    episode.served(state.round, server)  # This is how an adversary hears of the choice.

    state.round += 1
    state.ended = state.round > config.rounds
    if state.ended:
        state.distances = np.zeros(config.n)
    else:
        state.distances = np.asarray(episode.row(state.round), np.float64)
        state.request = episode.point(state.round)
    _apply_query_rule(config, state)
    return 0.0 - distance


def _apply_query_rule(config: Config, state: State) -> None:
    state.may_query, state.queries_left = allowance(
        config.limits, config.rounds, state.round, state.last_query, len(state.query_rounds)
    )


def masked_action_error(action: int, n: int, round_: int, rule: QueryRule) -> InputError:
    """The error for a masked action under `invalid_action="raise"`."""
    cause = f"no query is allowed now ({rule})" if action == n else f"server {action} is taken"
    return InputError(f"invalid action {action} in round {round_}: {cause}; choose among action_masks()")


def action_mask(state: State) -> Mask:
    """1 for each legal action: the free servers, and then the query."""
    mask = np.zeros(len(state.available) + 1, np.int8)
    if state.ended:
        mask[0] = 1  # Masked samplers need an entry to choose, even after the end.
    else:
        mask[:-1] = state.available
        mask[-1] = state.may_query
    return mask


def observe(state: State) -> Observation:
    """What a policy sees, in arrays of its own."""
    observation: Observation = {
        "action_mask": action_mask(state),
        "available": state.available.copy(),
        "distances": state.distances.copy(),
        "prediction": state.prediction.astype(np.int8),
        "prediction_round": np.array([state.last_query]),
        "queries_left": np.array([state.queries_left]),
        "round": np.array([state.round]),
    }
    if state.servers is not None:
        observation["request"] = np.array(state.request, np.float64)
        observation["servers"] = state.servers.astype(np.float64).ravel()
    return observation


class Outcome(NamedTuple):
    """What an episode comes to. The last step's `info` has these fields."""

    cost: float
    #: OPT, the least that these requests could have cost.
    optimal_cost: float
    ratio: float
    queries: int
    #: η, the sum of the errors of the predictions that were asked for.
    prediction_error: float
    invalid_actions: int

    @classmethod
    def of(cls, cost: float, optimal_cost: float, queries: int, error: float, invalid: int) -> "Outcome":
        """The outcome, with the ratio worked out."""
        return cls(cost, optimal_cost, competitive_ratio(cost, optimal_cost), queries, error, invalid)


def outcome(config: Config, episode: Episode, state: State) -> Outcome:
    """The outcome so far. OPT, the ratio and η are NaN until the end, and throughout with `info="cost"`."""
    queries = len(state.query_rounds)
    if not (state.ended and config.measured):
        return Outcome(state.cost, math.nan, math.nan, queries, math.nan, state.invalid_actions)
    optimal_cost = float(episode.optimum().cost)
    return Outcome.of(state.cost, optimal_cost, queries, episode.prediction_error(), state.invalid_actions)
