"""What the environment asks of a request source, be it a fixed instance or an adversary."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from matchgym.core.arrays import Floats, Mask
from matchgym.core.metrics import Geometry
from matchgym.core.optimum import Optimum
from matchgym.core.oracles import Oracle
from matchgym.core.rules import QueryRule
from matchgym.core.setting import Setting


@dataclass(frozen=True, eq=False)
class Extent:
    """Bounds for the observation space: the largest distance and, if there are any, the coordinates."""

    diameter: float
    low: Floats | None = None
    high: Floats | None = None


@dataclass(frozen=True)
class Terms:
    """The checked arguments of the environment that an episode needs."""

    rule: QueryRule
    query_cost: float = 0.0
    noise: float = 0.0
    oracle: Oracle | None = None
    optimum: str = "canonical"
    #: The number of requests, if it is below n.
    rounds: int | None = None
    order: str = "given"
    forecast_noise: float = 0.0


class Episode(ABC):
    """The hidden side of one episode: its requests, its oracle and its optimum. Rounds count from 1.

    In each round the environment calls `row`, then `predict` if the policy queries, then `served`.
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
        """The oracle's answer in this round."""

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
        history = None if self.history is None else self.history.copy()
        return Setting(
            self.geometry(), self.terms.rule, self.terms.query_cost, history, self.terms.rounds or 0
        )

    def ask(self, round_: int) -> Mask:
        """Query the oracle, and keep its answer for the prediction error."""
        self.answers[round_] = self.predict(round_)
        return self.answers[round_]

    def prediction_error(self) -> float:
        """η: the sum of the errors of the answers given."""
        optimum = self.optimum()
        return float(sum(optimum.error(round_, answer) for round_, answer in self.answers.items()))


class Source(ABC):
    """Makes episodes. Its constructor takes the environment's arguments that are its own, such as `n`.

    A source must not change after it is built: many environments may share one.
    """

    n: int
    extent: Extent
    #: The most requests that an episode has, if that is below n.
    rounds: int | None = None
    #: A compiled subclass of `Rows` for a batch of its episodes, if it has one.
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
