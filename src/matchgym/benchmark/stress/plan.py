"""Which adversaries a stress test plays, and under which rules."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from matchgym._runtime.errors import MAX_N, InputError, one_of, whole_number
from matchgym.adversaries import greedy_trap
from matchgym.adversaries.adversary import DEFAULT_BUDGET, DEFAULT_SEPARATION, earliest_queries
from matchgym.benchmark._environments import Registration
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark.evaluation import first_episodes
from matchgym.benchmark.stress import _own
from matchgym.core.rules import QueryRule
from matchgym.envs.catalogue import ADVERSARIES, env_id

#: The searches over small instances, with the dimensions of their space.
SEARCHES = {"LineSearch": 1, "PlaneSearch": 2, "LieSearch": 1}
#: The searches over layouts of the chase, at full size: with true answers, and with lies.
CHASE_SEARCHES = ("ChaseSearch", "LyingChaseSearch")
_CHASES = ("Chase", *CHASE_SEARCHES)
_BUILT_IN = (*ADVERSARIES, *SEARCHES, *CHASE_SEARCHES)
#: How large LieSearch lets η / OPT grow: in the table, and for the other points of the plot.
ERROR_CAP = 10.0
_PLOTTED_CAPS = (0.0, 1.0, 3.0, ERROR_CAP, 30.0)
BUDGET_STARS = ("StarBudget", "StarRandomBudget")
SEPARATION_STARS = ("StarSeparation", "StarRandomSeparation")
#: The columns that tell trials apart.
KEYS = ["adversary", "n", "separation", "budget", "cooldown", "lies"]
#: For these the seed only relabels the servers, so by default they get fewer episodes.
_DETERMINISTIC = ("StarBudget", "StarSeparation", "Chase", "GreedyTrap")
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
    #: For a workload or an adversary of the user's own: its environment, and the arguments that it gets.
    own: Registration | None = None
    own_arguments: tuple[tuple[str, int], ...] = ()
    #: Whether any error of the policy makes a skipped row. The user did not ask for such a trial by name.
    optional: bool = False

    @property
    def is_search(self) -> bool:
        """Whether an instance is searched for first, and then measured."""
        return self.adversary in (*SEARCHES, *CHASE_SEARCHES)

    def arguments(self) -> dict[str, int]:
        """The arguments of an adversary's environment."""
        if self.own:
            return dict(self.own_arguments)
        lies = {"lies": self.lies} if self.lies else {}
        return {"n": self.n} | self.rule.given() | lies

    def columns(self) -> dict[str, Any]:
        """Its values for `KEYS`."""
        return {"adversary": self.adversary, "n": self.n, **asdict(self.rule), "lies": self.lies}


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def chosen_adversaries(given: str | Iterable[str] | None, evaluations: int) -> list[str]:
    """The built-in names that an `adversaries` argument stands for, in the order of the catalogue."""
    if given is None:
        return list(_BUILT_IN if evaluations else ADVERSARIES)
    spellings = {name.lower(): name for name in _BUILT_IN}
    spellings |= {env_id(name).lower(): name for name in ADVERSARIES}
    names = [spellings.get(str(name).lower(), name) for name in _as_list(given)]
    wanted = {one_of("adversary", name, _BUILT_IN) for name in names}
    if not wanted:
        raise InputError("there is no adversary to play; name at least one, such as 'StarBudget'")
    if not evaluations and wanted - set(ADVERSARIES):
        raise InputError("a search is asked for, but with 0 evaluations; give it some, or leave it out")
    return [name for name in _BUILT_IN if name in wanted]


@dataclass
class Plan:
    """The checked arguments of `stress`, which describes them."""

    adversaries: Any
    n: int
    separation: int | None
    budget: int | None
    cooldown: int | None
    lies: int
    episodes: int | None
    seed: int
    evaluations: int
    search_n: int

    def __post_init__(self) -> None:
        for name, low in (("n", 1), ("search_n", 1), ("lies", 0)):
            whole_number(name, getattr(self, name), low, MAX_N)
        whole_number("evaluations", self.evaluations, 0)
        first_episodes(1 if self.episodes is None else self.episodes, self.seed)
        self._named = self.adversaries is not None
        self._settle_rules()

        entries = _as_list(self.adversaries) if self._named else []
        self._own = _own.by_name(filter(_own.is_own, entries), _BUILT_IN)
        names = [entry for entry in entries if not _own.is_own(entry)]
        if names or not self._own:
            names = chosen_adversaries(names if self._named else None, self.evaluations)
        self.adversaries = names
        self._own_trials = [self._own_trial(name, env) for name, env in self._own.items()]

    def _settle_rules(self) -> None:
        """Fill in the defaults. The chases and a user's sources take any rule, so they get the one that was given."""
        spacing = QueryRule(separation=self.separation, cooldown=self.cooldown)
        self._rule = spacing if spacing.given() else QueryRule(separation=DEFAULT_SEPARATION)
        self._budget_rule = QueryRule(budget=DEFAULT_BUDGET if self.budget is None else self.budget)
        by_budget = self.budget == 0 or (self.budget is not None and not spacing.given())
        self._chasing_rule = self._budget_rule if by_budget else self._rule
        self._rule_given = by_budget or bool(spacing.given())
        self.separation = self._rule.separation
        self.budget = self._budget_rule.budget

    def settings(self) -> dict[str, Any]:
        """What a results folder records of it."""
        return asdict(self) | {"own": {name: env.settings() for name, env in self._own.items()}}

    def _own_trial(self, name: str, env: Registration) -> Trial:
        """It gets the size and the rule if it accepts them, but a rule of its own comes before the default."""
        arguments = {"n": self.n} if _own.accepts(env, n=self.n) else {}
        has_own_rule = make_env(env.id, **arguments).config.terms.rule.given()
        keeps_own_rule = has_own_rule and not self._rule_given
        with_rule = arguments | self._chasing_rule.given()
        if not keeps_own_rule and _own.accepts(env, **with_rule):
            arguments = with_rule
        config = make_env(env.id, **arguments).config
        trial = replace(self._trial(name), own=env, own_arguments=tuple(arguments.items()))
        return replace(trial, n=config.n, rule=config.terms.rule)

    def _trial(self, name: str) -> Trial:
        trial = Trial(
            adversary=name,
            n=self.n,
            rule=self._rule,
            episodes=self.episodes or (10 if name in _DETERMINISTIC else 100),
            seed=self.seed,
            open_ended=self.episodes is None,
        )
        if name in _CHASES:
            return replace(
                trial,
                rule=self._chasing_rule,
                lies=self.lies if name == "LyingChaseSearch" else 0,
                evaluations=self.evaluations if name in CHASE_SEARCHES else 0,
                optional=not self._named,
            )
        if name in BUDGET_STARS:
            return replace(trial, rule=self._budget_rule)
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
        for trial in map(self._trial, self.adversaries):
            has_no_lie = not trial.lies or earliest_queries(trial.rule, trial.n).size == 0
            if trial.adversary == "LyingChaseSearch" and has_no_lie and not self._named:
                continue  # It would only repeat ChaseSearch.
            trials.append(trial)
            if self.lies and trial.adversary in SEPARATION_STARS:
                trials.append(replace(trial, lies=self.lies))
        return trials + self._own_trials

    def growth(self) -> list[Trial]:
        """ChaseSearch again, for n = 4, 8, 16, ... up to the full size."""
        if "ChaseSearch" not in self.adversaries:
            return []
        full = self._trial("ChaseSearch")
        sizes = [2**power for power in range(2, (self.n - 1).bit_length())]
        return [*(replace(full, n=size, optional=True) for size in sizes), full]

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
