"""An online algorithm: a small object with its own set of used servers, which is also a policy."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, TypeGuard

import numpy as np

from matchgym._runtime.errors import InputError, whole_number
from matchgym._runtime.jit import clock
from matchgym.baselines.feed import Feed
from matchgym.core.arrays import Bools, Floats, Ints, Mask, Observation
from matchgym.core.sets import stand_in
from matchgym.core.setting import Setting


class Guarantee(NamedTuple):
    """A proven bound on an episode's cost, and where it comes from."""

    cost: float
    source: str


class Algorithm(ABC):
    """The base of every baseline.

    `serve_all` is the whole rule. Stepping feeds it one round at a time and `evaluate` a whole
    episode, so both run the same kernel. To write one in plain Python, see `SimpleAlgorithm`.
    """

    #: The name of a built-in class. Its subclasses go by their own.
    family: str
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
        """Start an episode."""
        self.setting = setting
        #: The rounds in which it asks for a prediction.
        self.schedule: Bools = np.zeros(setting.rounds, np.bool_)
        self._last_seen, self._advice = 0, -1
        self._waiting: Floats | None = None
        self.prepare(rng)
        self.restart(np.zeros(setting.n, np.int8))

    def prepare(self, rng: np.random.Generator) -> None:  # noqa: B027
        """Do what is done once an episode. Raise `UnsupportedSetting` if the setting does not suit."""

    def ask_periodically(self) -> None:
        """Schedule queries in rounds k, 2k, ..., as often as the rule allows. The last round's would not help."""
        k = self.setting.rule.period(self.setting.rounds)
        self.schedule[k - 1 : -1 : k] = True

    @property
    def rounds_left(self) -> int:
        """The requests that it has yet to serve."""
        return self.setting.rounds - int(self.used.sum())

    def restart(self, taken: Mask) -> None:
        """Forget the requests so far, and begin again on the servers outside `taken`."""
        self.used = taken.copy()

    @abstractmethod
    def serve_all(self, feed: Feed) -> Ints:
        """Serve each round of the feed in turn, marking the servers in `used`."""

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        """Serve one request, given its distance to every server."""
        return int(self.serve_all(Feed.single(row, prediction))[0])

    def serve_stretches(self, feed: Feed, taken: Mask | None) -> Ints:
        """Serve the rounds between predictions, and give −1 for the others.

        It begins again on the servers outside each prediction, and at first outside `taken` if that is given.
        """
        rounds, start = len(feed.rows), 0
        choices = np.full(rounds, -1)
        for stop in [*feed.asked.nonzero()[0].tolist(), rounds]:
            if start < stop:
                if taken is not None:
                    self.restart(taken)
                choices[start:stop] = self.serve_all(Feed.blind(feed.rows[start:stop]))
            taken, start = feed.predictions[stop] if stop < rounds else None, stop + 1
        return choices

    def run(self, feed: Feed) -> Ints:
        """`serve_all`, unless the feed is a whole episode on which the same run was made before."""
        shared = feed.shared
        if shared is None or self.randomised:
            return self.serve_all(feed)
        asked = feed.asked.tobytes()
        runs, key = shared.informed if 1 in asked else shared.blind, (shared.name(self), asked)
        if key in runs:
            shared.seconds_saved += runs[key][1]
        else:
            start = clock() + shared.seconds_saved
            runs[key] = self.serve_all(feed), clock() + shared.seconds_saved - start
        return runs[key][0]

    def wants_prediction(self, obs: Observation) -> bool:
        """Called once at the start of each stepped round, whether or not a query is allowed."""
        return bool(self.schedule[obs["round"][0] - 1])

    def adopt(self, taken: Mask) -> None:
        """Go on from these used servers, because other moves were played than it chose."""
        self.used = taken.copy()

    def act(self, obs: Observation) -> int:
        """Query if it wants to and may; else serve. The move is legal even if earlier ones were not followed."""
        now, row, free = obs["round"].item(), obs["distances"], obs["available"]
        if now != self._last_seen:
            self._catch_up(now, 1 - free)
            self._waiting, self._asking = row.copy(), self.wants_prediction(obs)
        if self._waiting is not None:
            if self._asking and obs["action_mask"][-1]:
                return self.setting.n
            before, self._waiting = self.used.copy(), None
            self._advice = self.serve(
                row, obs["prediction"] if obs["prediction_round"].item() == now else None
            )
            if not free[self._advice]:
                partners, taken = np.full(len(row), -1), (1 - free).astype(np.int8)
                self._advice = stand_in(self.setting.server_distances, self._advice, before, taken, partners)
        elif not (self.remembers and free[self._advice]):  # Asked again, perhaps about another episode.
            self._last_seen = -1
            return self.act(obs)
        return self._advice

    def _catch_up(self, now: int, taken: Mask) -> None:
        if now > self.setting.rounds:
            raise InputError(
                f"the episode is over, so {self!r} has no move; call reset(setting, rng) for the next"
            )
        if self.remembers:
            if now != self._last_seen + 1:
                raise InputError(
                    f"{self!r} cannot advise in round {now}, since it learns from every request in turn; "
                    "call its reset(setting, rng) when an episode starts, and its act(obs) in every round"
                )
            if self._waiting is not None:  # It asked for a query, and the request was served without one.
                self.serve(self._waiting)
        if not self.keeps_own_matching and self.used.tobytes() != taken.tobytes():
            self.adopt(taken.astype(np.int8))
        self._last_seen = now

    @property
    def _built_in(self) -> bool:
        return type(self).__module__.startswith("matchgym.baselines.")

    @property
    def compiled(self) -> bool:
        """Whether it may be fed a whole episode: only built-in code is trusted not to read ahead."""
        return self._built_in

    def guarantee(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        """The most that an episode with this OPT and η can cost, if a bound with a known constant is proven.

        A user's subclass may choose otherwise, so it inherits no bound.
        """
        return self._proven(setting, optimal_cost, error) if self._built_in else None

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        return None

    @cached_property
    def name(self) -> str:
        """The label in tables."""
        return repr(self)

    def arguments(self) -> list[str]:
        """Its current parts and non-default parameters. With the class they must decide its behaviour."""
        return []

    def __repr__(self) -> str:
        family, arguments = vars(type(self)).get("family", type(self).__name__), ", ".join(self.arguments())
        return f"{family}({arguments})" if arguments else str(family)


def is_compiled(policy: object) -> TypeGuard[Algorithm]:
    """Whether a policy of any kind is built-in throughout, and so may be fed whole episodes."""
    return isinstance(policy, Algorithm) and policy.compiled


class SimpleAlgorithm(Algorithm):
    """An algorithm in plain Python: write `choose`, and it works as a policy, a subroutine and a part."""

    @abstractmethod
    def choose(self, row: Floats, prediction: Mask | None) -> int:
        """A server that is not in `self.used`."""

    def serve_all(self, feed: Feed) -> Ints:
        choices = np.empty(len(feed.rows), np.int64)
        for i, row in enumerate(feed.rows):
            # Copies, because other parts read the same feed.
            chosen = self.choose(row.copy(), feed.predictions[i].copy() if feed.asked[i] else None)
            choices[i] = whole_number(f"the choice of {self!r}", chosen, 0, len(row) - 1)
            if self.used[chosen]:
                raise InputError(
                    f"{self!r} chose server {chosen}, which it has used; choose outside self.used"
                )
            self.used[chosen] = 1
        return choices

    @property
    def compiled(self) -> bool:
        return False
