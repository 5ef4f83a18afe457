"""The base of every online algorithm."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from matchgym.baselines._identity import Named, is_built_in
from matchgym.baselines._stepping import Stepper, checked_choice
from matchgym.core.arrays import Bools, Floats, Mask, Observation
from matchgym.core.setting import Setting


class Guarantee(NamedTuple):
    """A proven bound on the cost of an episode.

    Attributes:
        cost: the most that the episode can cost.
        source: the formula or the theorem that says so.
    """

    cost: float
    source: str


class Algorithm(Named, ABC):
    """An online algorithm. It serves one request after another, and keeps its own set of used servers.

    A subclass writes `serve`. It extends `reset` if it keeps something through an episode, and it writes
    `guarantee` if it has one. It is then a policy, a subroutine for `Parsimonious`, and a part for a combiner.

    Attributes:
        setting: the public facts of the episode.
        used: a mask that is 1 for each server that the algorithm has taken.
        schedule: for each round, whether the algorithm asks for a prediction. By default it never does.

    Examples:
        >>> import numpy as np
        >>> import matchgym
        >>> class Nearest(Algorithm):
        ...     def serve(self, row, prediction=None):
        ...         return self.take(np.where(self.used, np.inf, row).argmin())
        >>> runs = matchgym.evaluate("Plane", [Nearest(), "greedy"], episodes=1, n=10)
        >>> runs["cost"].nunique()
        1
    """

    #: Whether it draws random numbers.
    randomised = False
    #: Whether it follows predictions without judging them, so that `Guarded` should judge for it.
    trusts_predictions = False
    #: Whether it is worth following only once predictions have shown themselves accurate.
    needs_predictions = False
    #: Whether its choice depends on earlier requests, so that it cannot advise after a round it has not seen.
    remembers = True
    #: Whether its choice follows from a matching of its own, whichever servers are really free.
    keeps_own_matching = False

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode, or raise `UnsupportedSetting` if the setting does not suit the algorithm."""
        self.setting = setting
        self.schedule: Bools = np.zeros(setting.rounds, np.bool_)
        self._stepper = Stepper()
        self.prepare(rng)
        self.restart(np.zeros(setting.n, np.int8))

    @abstractmethod
    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        """Choose a server outside `used` for one request, and end with `return self.take(server)`.

        Args:
            row: the request's row of the distance table, that is, its distance to every server.
            prediction: the oracle's answer as a mask of servers, if the algorithm asked in this round.
        """

    def guarantee(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        """The most that an episode with this OPT and η can cost, or None if no such bound is proven.

        A user's subclass of a baseline may choose other servers, so it does not inherit the baseline's bound.
        """
        return self._proven(setting, optimal_cost, error) if is_built_in(self) else None

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        return None

    # The two halves of `reset`. A subroutine is prepared once, and restarted after every prediction.

    def prepare(self, rng: np.random.Generator) -> None:
        """Do what is done once in an episode."""

    def restart(self, taken: Mask) -> None:
        """Forget the requests so far, and begin again on the servers outside `taken`."""
        self.used = taken.copy()

    # What a subclass may call.

    def take(self, server: int) -> int:
        """Mark the server as used, and return it."""
        self.used[server] = 1
        return server

    def ask_periodically(self) -> None:
        """Schedule queries in rounds k, 2k, ..., as often as the rule allows. The last round's would not help."""
        k = self.setting.rule.period(self.setting.rounds)
        self.schedule[k - 1 : -1 : k] = True

    @property
    def rounds_left(self) -> int:
        """The number of requests that it has yet to serve."""
        return self.setting.rounds - int(np.count_nonzero(self.used))

    # The algorithm as a policy. `_stepping.py` calls the last two, and `serve`.

    def act(self, obs: Observation) -> int:
        """Query if it wants to and may, and otherwise serve. The move is legal whatever was played before."""
        return self._stepper.act(self, obs)

    def wants_prediction(self, obs: Observation) -> bool:
        """Whether to query. This is called once in each round, before `serve`, even if no query is allowed."""
        return bool(self.schedule[obs["round"][0] - 1])

    def adopt(self, taken: Mask) -> None:
        """Go on from these used servers, because other moves were played than it chose."""
        self.used = taken.copy()


class SimpleAlgorithm(Algorithm):
    """An `Algorithm` whose subclass writes `choose` in place of `serve`, and need not mark the server."""

    @abstractmethod
    def choose(self, row: Floats, prediction: Mask | None) -> int:
        """Return a server that is not in `self.used`. The arguments are those of `serve`."""

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        return checked_choice(self, self.choose, row, prediction)
