"""An online algorithm: a small object with its own set of used servers, which is also a policy."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, TypeGuard

import numpy as np

from matchgym.baselines.feed import Feed
from matchgym.core.arrays import Bools, Floats, Ints, Mask, Observation
from matchgym.core.errors import InputError, whole_number
from matchgym.core.jit import clock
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

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode."""
        self.setting = setting
        #: The rounds in which it asks for a prediction.
        self.schedule: Bools = np.zeros(setting.n, np.bool_)
        self._last_seen = 0
        self.prepare(rng)
        self.restart(np.zeros(setting.n, np.int8))

    def prepare(self, rng: np.random.Generator) -> None:  # noqa: B027
        """Do what is done once an episode. Raise `UnsupportedSetting` if the setting does not suit."""

    def ask_periodically(self) -> None:
        """Schedule queries in rounds k, 2k, ..., as often as the rule allows. Round n's would tell nothing."""
        k = self.setting.rule.period(self.setting.n)
        self.schedule[k - 1 : -1 : k] = True

    def restart(self, taken: Mask) -> None:
        """Forget the requests so far, and begin again on the servers outside `taken`."""
        self.used = taken.copy()

    @abstractmethod
    def serve_all(self, feed: Feed) -> Ints:
        """Serve each round of the feed in turn, marking the servers in `used`."""

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        """Serve one request, given its distance to every server."""
        return int(self.serve_all(Feed.single(row, prediction))[0])

    def run(self, feed: Feed) -> Ints:
        """`serve_all`, unless the feed is a whole episode on which the same run was made before."""
        shared = feed.shared
        if shared is None or self.randomised:
            return self.serve_all(feed)
        asked = feed.asked.tobytes()
        runs, key = shared.informed if 1 in asked else shared.blind, (repr(self), asked)
        if key in runs:
            shared.seconds_saved += runs[key][1]
        else:
            start = clock() + shared.seconds_saved
            runs[key] = self.serve_all(feed), clock() + shared.seconds_saved - start
        return runs[key][0]

    def wants_prediction(self, obs: Observation) -> bool:
        """Called once at the start of each stepped round, whether or not a query is allowed."""
        return bool(self.schedule[obs["round"][0] - 1])

    def act(self, obs: Observation) -> int:
        """Query if it wants to and may; else serve."""
        now = obs["round"].item()
        if now != self._last_seen:
            self._last_seen = now
            if self.wants_prediction(obs) and obs["action_mask"][-1]:
                return self.setting.n
        return self.serve(
            obs["distances"], obs["prediction"] if obs["prediction_round"].item() == now else None
        )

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
