"""Which adversaries a stress test plays, and under which rules."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from matchgym._runtime.errors import MAX_N, InputError, one_of, whole_number
from matchgym.adversaries import greedy_trap
from matchgym.adversaries.adversary import DEFAULT_SEPARATION
from matchgym.benchmark.evaluation import first_episodes
from matchgym.core.rules import QueryRule
from matchgym.envs.catalogue import ADVERSARIES, env_id

#: The searches, with the dimensions of their space.
SEARCHES = {"LineSearch": 1, "PlaneSearch": 2, "LieSearch": 1}
#: How large LieSearch lets η / OPT grow: in the table, and for the other points of the plot.
ERROR_CAP = 10.0
_PLOTTED_CAPS = (0.0, 1.0, 3.0, ERROR_CAP, 30.0)
BUDGET_STARS = ("StarBudget", "StarRandomBudget")
SEPARATION_STARS = ("StarSeparation", "StarRandomSeparation")
#: The columns that tell trials apart.
KEYS = ["adversary", "n", "separation", "budget", "cooldown", "lies"]
#: For these the seed only relabels the servers, so by default they get fewer episodes.
_DETERMINISTIC = ("StarBudget", "StarSeparation", "GreedyTrap")
_CURVE_POINTS = 6


@dataclass(frozen=True)
class Trial:
    """One adversary or search with all its arguments. `evaluations` is for a search."""

    adversary: str
    n: int
    rule: QueryRule
    episodes: int
    seed: int
    lies: int = 0
    evaluations: int = 0
    #: Whether to play on, past `episodes`, until the interval can be trusted.
    open_ended: bool = False
    error_cap: float = 0.0

    def columns(self) -> dict[str, Any]:
        """Its values for `KEYS`."""
        return {"adversary": self.adversary, "n": self.n, **asdict(self.rule), "lies": self.lies}


def chosen_adversaries(given: str | Iterable[str] | None, evaluations: int) -> list[str]:
    """The names that an `adversaries` argument stands for, in the order of the catalogue."""
    known = [*ADVERSARIES, *SEARCHES]
    if given is None:
        return known if evaluations else list(ADVERSARIES)
    spellings = {name.lower(): name for name in known} | {env_id(name).lower(): name for name in ADVERSARIES}
    names = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    wanted = {one_of("adversary", spellings.get(str(name).lower(), name), known) for name in names}
    if not wanted:
        raise InputError("there is no adversary to play; name at least one, such as 'StarBudget'")
    if not evaluations and wanted & set(SEARCHES):
        raise InputError("a search is asked for, but with 0 evaluations; give it some, or leave it out")
    return [name for name in known if name in wanted]


@dataclass(frozen=True)
class Plan:
    """The checked arguments of `stress`, which describes them."""

    adversaries: str | Iterable[str] | None
    n: int
    separation: int | None
    budget: int
    cooldown: int | None
    lies: int
    episodes: int | None
    seed: int
    evaluations: int
    search_n: int

    def __post_init__(self) -> None:
        for name, low in (("n", 1), ("search_n", 1), ("lies", 0)):
            whole_number(name, getattr(self, name), low, MAX_N)
        whole_number("budget", self.budget, 0)
        whole_number("evaluations", self.evaluations, 0)
        first_episodes(1 if self.episodes is None else self.episodes, self.seed)
        object.__setattr__(self, "adversaries", chosen_adversaries(self.adversaries, self.evaluations))
        if not QueryRule(self.separation, None, self.cooldown).given():
            object.__setattr__(self, "separation", DEFAULT_SEPARATION)

    def _trial(self, name: str) -> Trial:
        trial = Trial(
            adversary=name,
            n=self.n,
            rule=QueryRule(separation=self.separation, cooldown=self.cooldown),
            episodes=self.episodes or (10 if name in _DETERMINISTIC else 100),
            seed=self.seed,
            open_ended=self.episodes is None,
        )
        if name in BUDGET_STARS:
            return replace(trial, rule=QueryRule(budget=self.budget))
        if name in SEARCHES:  # A small instance still gets a query, halfway through.
            halfway = math.ceil(self.search_n / 2)
            rule = QueryRule(**{key: min(k, halfway) for key, k in trial.rule.given().items()})
            cap = ERROR_CAP if name == "LieSearch" else 0.0
            return replace(trial, n=self.search_n, rule=rule, evaluations=self.evaluations, error_cap=cap)
        if name == "GreedyTrap" and self.n > greedy_trap.LARGEST_N:
            return replace(trial, n=greedy_trap.DEFAULT_N)
        return trial

    def table(self) -> list[Trial]:
        """A trial for each adversary, and a second one with lies for those that can tell them."""
        trials = []
        for name in self.adversaries or ():
            trials.append(self._trial(name))
            if self.lies and name in SEPARATION_STARS:
                trials.append(replace(trials[-1], lies=self.lies))
        return trials

    def errors(self) -> list[Trial]:
        """LieSearch again, for several caps on the error."""
        lying = [trial for trial in self.table() if trial.error_cap]
        return [replace(trial, error_cap=cap) for trial in lying for cap in _PLOTTED_CAPS]

    def _periods(self) -> set[int]:
        """A few values for k or B + 1, from 1 to n. The bounds are tight at divisors, so those come first."""
        values = np.arange(1, self.n + 1)
        divisors = values[self.n % values == 0]
        if len(divisors) > 3:
            values = divisors
        aims = np.geomspace(1, self.n, _CURVE_POINTS)
        return {int(values[abs(np.log(values / aim)).argmin()]) for aim in aims}

    def curves(self) -> list[Trial]:
        """The honest stars again, for values of k and B + 1 from 1 to n."""
        trials = []
        for trial in self.table():
            if trial.adversary in BUDGET_STARS + SEPARATION_STARS and not trial.lies:
                key, own = next(iter(trial.rule.given().items()))
                values = {period - 1 if key == "budget" else period for period in self._periods()}
                for value in sorted({own, *values}):
                    trials.append(replace(trial, rule=replace(trial.rule, **{key: value})))
        return trials
