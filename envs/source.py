"""What the environment asks of a request source, be it a fixed instance or an adversary."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Floats, Mask
from matchgym.core.instance import Instance
from matchgym.core.metrics import Geometry
from matchgym.core.optimum import Optimum
from matchgym.core.oracles import Oracle
from matchgym.core.policy import is_ours
from matchgym.core.rules import QueryRule
from matchgym.core.setting import Setting
from matchgym.core.validation import as_points, as_server_set


@dataclass(frozen=True, eq=False)
class Extent:
    """Bounds for the observation space of a source.

    Attributes:
        diameter: the largest distance from a request to a server.
        low: the least value of each coordinate. Leave it out where there are only distances.
        high: the greatest value of each coordinate.
    """

    diameter: float
    low: Floats | None = None
    high: Floats | None = None

    @property
    def dimensions(self) -> int:
        """How many coordinates a place has; 0 where there are only distances."""
        return 0 if self.low is None else len(self.low)


@dataclass(frozen=True)
class Terms:
    """The arguments of the environment that an episode needs, checked. `MatchingEnv` describes each.

    `rule` holds the query rules, and `rounds` is None unless there are fewer requests than servers.
    """

    rule: QueryRule
    query_cost: float = 0.0
    noise: float = 0.0
    oracle: Oracle | None = None
    optimum: str = "canonical"
    rounds: int | None = None
    order: str = "given"
    forecast_noise: float = 0.0


class Episode(ABC):
    """The hidden side of one episode: its requests, its oracle and its optimum. Rounds count from 1.

    In each round the environment calls `row`, then `predict` if the policy queries, then `served`. Few
    sources need an episode class of their own: `FixedSource` and `AdaptiveSource` bring one.

    Args:
        terms: the environment's arguments.
        history: the places of comparable past requests, which policies may know.
    """

    def __init__(self, terms: Terms, history: Floats | None = None) -> None:
        self.terms = terms
        self.history = history
        #: The predictions given so far, by round.
        self.answers: dict[int, Mask] = {}

    @abstractmethod
    def geometry(self) -> Geometry:
        """The servers, in arrays of the caller's own."""

    @abstractmethod
    def row(self, round_: int) -> Floats:
        """The distances from the request of this round, or of an earlier one, to every server."""

    def point(self, round_: int) -> Floats | None:
        """That request's coordinates, if the metric has any."""
        return None

    @abstractmethod
    def predict(self, round_: int) -> Mask:
        """The oracle's answer in this round: a mask of as many servers as there have been requests."""

    def served(self, round_: int, server: int) -> None:  # noqa: B027
        """Hear the policy's choice. Only an adversary listens."""

    @abstractmethod
    def optimum(self) -> Optimum:
        """The optimum of the requests as played. An adversary has it only after the last round."""

    def provenance(self) -> dict[str, int]:
        """The columns by which repeats of the same data are known: `instance` or `origin`, or none."""
        return {}

    def setting(self) -> Setting:
        """What a policy may know."""
        return Setting(
            geometry=self.geometry(),
            rule=self.terms.rule,
            query_cost=self.terms.query_cost,
            history=None if self.history is None else self.history.copy(),
            rounds=self.terms.rounds or 0,
        )

    def ask(self, round_: int) -> Mask:
        """Query the oracle, and keep its answer for the prediction error."""
        answer = self.predict(round_)
        if not is_ours(self.predict):
            name = f"{type(self).__name__}'s answer in round {round_}"
            answer = as_server_set(name, answer, round_, len(self.row(round_)))
        self.answers[round_] = answer
        return answer

    def prediction_error(self) -> float:
        """η: the sum of the errors of the answers given."""
        optimum = self.optimum()
        return float(sum(optimum.error(round_, answer) for round_, answer in self.answers.items()))


class Source(ABC):
    """Makes episodes. Its constructor takes the environment's arguments that are its own, such as `n`.

    Subclass `FixedSource` for requests that are drawn beforehand, and `AdaptiveSource` for an adversary that
    reacts. Subclass this, with an `Episode`, only for an adversary that is also its own oracle.

    A source must not change after it is built: many environments may share one.

    Attributes:
        n: the number of servers.
        extent: bounds for the observation space.
    """

    n: int
    extent: Extent
    #: The most requests that an episode has, if that is below n.
    rounds: int | None = None
    #: A compiled subclass of `EpisodeBatch` for a batch of its episodes, if it has one.
    rows: Any = None
    #: If the source goes round a list of instances by the index, the length of that list.
    cycle = 0

    def accept(self, terms: Terms) -> Terms:
        """The terms to play under: fill in defaults, and refuse what cannot be honoured."""
        return terms

    @abstractmethod
    def begin(self, terms: Terms, rng: np.random.Generator, index: int, draw: int) -> Episode:
        """Start an episode.

        Args:
            terms: what `accept` returned.
            rng: the environment's generator. Take what the episode needs now, and the same amount
                under any terms, so that later episodes do not depend on the policy or the rule.
            index: the seed, plus the episodes that the environment or its batch has begun since.
            draw: which of the oracle's independent noise streams to use.
        """


def as_history(given: Any, extent: Extent, metric: str = "euclidean") -> Floats | None:
    """The past requests in a `history` argument: an array of points, a list of instances, or a file of them."""
    if given is None:
        return None
    if not extent.dimensions:
        raise InputError("history needs coordinates, which these instances lack; leave it out")
    if isinstance(given, str | os.PathLike):
        from matchgym.workloads.instances.loading import load_instances

        given = load_instances(given)
    if isinstance(given, list | tuple) and given and isinstance(given[0], Instance | dict):
        requests = [past["requests"] if isinstance(past, dict) else past.requests for past in given]
        given = [point for points in requests for point in points]
    points = as_points("history", given, metric)
    if len(points) == 0 or points.shape[1] != extent.dimensions:
        raise InputError(
            f"history has shape {points.shape}; give past requests with {extent.dimensions} coordinates each"
        )
    return points
