"""The arguments of an environment, checked, and the spaces that follow from them."""

import copy
import inspect
import pkgutil
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from gymnasium import spaces

from matchgym._runtime.errors import InputError, non_negative, one_of, whole_number
from matchgym._runtime.user_code import with_seeded_globals
from matchgym.core.arrays import Bools
from matchgym.core.optimum import OPTIMA
from matchgym.core.oracles import ORACLES, Oracle
from matchgym.core.policy import globals_seed, is_ours
from matchgym.core.rules import QueryRule
from matchgym.core.streams import draw_key
from matchgym.core.validation import check_counts
from matchgym.envs._source_checks import SourceLike as SourceLike
from matchgym.envs._source_checks import build_source, refuse_ignored_terms, refuse_shared_names
from matchgym.envs.fixed import FixedSource
from matchgym.envs.source import Episode, Extent, Terms
from matchgym.views._timing import Timing, TimingBank
from matchgym.views.nearest import NearestBank, View, steady_pace

RENDER_MODES = ["human", "rgb_array", "ansi"]


class Config:
    """A source of requests, and all that was asked of the environment. `MatchingEnv` describes the arguments.

    Attributes:
        terms: the part of the arguments that an episode needs.
        limits: the query rule, as `allowance` takes it.
        dimensions: how many coordinates a place has; 0 where there are only distances.
        view: the nearest or the timing view, or None for the raw one.
        strict: whether a masked action is an error.
        regret, hindsight: whether regrets are the rewards, and whether they are in `info`.
        informs_always, measured: whether `info` is filled at every step, and whether it ever has OPT and η.
    """

    def __init__(
        self,
        source: SourceLike,
        *,
        separation: int | None = None,
        budget: int | None = None,
        cooldown: int | None = None,
        query_cost: float = 0.0,
        noise: float = 0.0,
        oracle: Oracle | str | None = None,
        optimum: str = "canonical",
        invalid_action: str = "farthest",
        render_mode: str | None = None,
        rounds: int | None = None,
        order: str = "given",
        forecast_noise: float = 0.0,
        view: str = "raw",
        nearest: int | None = None,
        ask: str | None = None,
        reward: str = "distance",
        info: str = "end",
        default_rule: Mapping[str, int] | None = None,
        **source_arguments: Any,
    ) -> None:
        terms = Terms(
            rule=QueryRule(separation=separation, budget=budget, cooldown=cooldown),
            query_cost=non_negative("query_cost", query_cost),
            noise=non_negative("noise", noise),
            oracle=_as_oracle(oracle),
            optimum=one_of("optimum", optimum, OPTIMA),
            order=one_of("order", order, ("given", "random")),
            forecast_noise=non_negative("forecast_noise", forecast_noise),
        )
        if (terms.noise or terms.forecast_noise) and terms.oracle is not None:
            raise InputError(
                "noise perturbs the perfect oracle, not another one; give noise or oracle, not both"
            )
        self._default_rule = QueryRule(**default_rule or {})
        self.strict = one_of("invalid_action", invalid_action, ("farthest", "raise")) == "raise"
        self.render_mode = render_mode and one_of("render_mode", render_mode, RENDER_MODES)
        self.view = _as_view(view, nearest, ask)
        self.regret = one_of("reward", reward, ("distance", "regret")) == "regret"
        one_of("info", info, ("end", "always", "hindsight", "cost"))
        self.hindsight = info == "hindsight"
        self.informs_always = info in ("always", "hindsight")
        self.measured = info != "cost"

        self.source, self._history = build_source(source, source_arguments, _ARGUMENTS)
        self.n = self.source.n
        self.dimensions = self.source.extent.dimensions
        self.rounds = self._checked_rounds(rounds)
        self._check_hindsight()
        self.terms = self.accept(replace(terms, rounds=self.rounds if self.rounds < self.n else None))
        self.limits = self.terms.rule.limits(self.rounds)
        refuse_ignored_terms(self.source, self.terms)

    def _checked_rounds(self, given: int | None) -> int:
        most = self.source.rounds or self.n
        rounds = most if given is None else whole_number("rounds", given, 1)
        check_counts(self.n, rounds)
        if rounds > most:
            raise InputError(
                f"rounds is {rounds}, but the instances have only {most} requests; give at most that"
            )
        return rounds

    def _check_hindsight(self) -> None:
        if self.needs_regrets and not isinstance(self.source, FixedSource):
            fix = 'reward="distance"' if self.regret else 'info="always"'
            raise InputError(
                f"{type(self.source).__name__} reacts to the policy, so no choice has a regret in hindsight; "
                f"use {fix}"
            )
        if self.hindsight and isinstance(self.view, Timing):
            raise InputError(
                'info="hindsight" labels choices of a server, and the timing view has none: what a query is worth '
                'shows only in later rounds; use reward="regret"'
            )

    def accept(self, terms: Terms) -> Terms:
        """The terms with the id's and the source's defaults filled in."""
        if not terms.rule.given():
            terms = replace(terms, rule=self._default_rule)
        return self.source.accept(terms)

    def begin(self, rng: np.random.Generator, index: int, options: dict[str, Any] | None) -> Episode:
        """Start an episode, with the options of `reset`."""
        for option in options or ():
            one_of("reset option", option, ["draw"])
        draw = whole_number("draw", options["draw"], 0, 2**62) if options else 0
        begin = partial(self.source.begin, self.terms, rng, index, draw)
        if is_ours(self.source.begin):
            episode = begin()
        else:  # Comparisons stay paired even if it draws from a global generator.
            episode = with_seeded_globals(globals_seed(draw_key(copy.deepcopy(rng))), begin)
        if self._history is not None:
            episode.history = self._history
        return episode

    @property
    def needs_regrets(self) -> bool:
        """Whether regrets have to be worked out, as rewards or as labels."""
        return self.regret or self.hindsight

    @property
    def aids_a_learner(self) -> bool:
        """Whether a view or a regret stands between the policy and the plain step."""
        return self.view is not None or self.needs_regrets

    def raw(self) -> "Config":
        """The same episodes in the raw view, with distances as rewards and the result at the end."""
        if not self.aids_a_learner and not self.informs_always and self.measured:
            return self
        config = copy.copy(self)
        config.view = None
        config.regret = config.hindsight = config.informs_always = False
        config.measured = True
        vars(config).pop("paced_rounds", None)
        return config

    @property
    def actions(self) -> int:
        """How many actions there are."""
        return self.n + 1 if self.view is None else self.view.actions

    def action_space(self) -> spaces.Space[Any]:
        """A server, or n to query; or the actions of the view."""
        return spaces.Discrete(self.actions)

    def observation_space(self) -> spaces.Space[Any]:
        """The space of the raw observations, or of the view's."""
        if self.view is not None:
            return self.view.observation_space()
        return observation_space(self.n, self.source.extent)

    def view_bank(self, size: int) -> NearestBank | TimingBank | None:
        """What follows `size` episodes for the view, if there is a view."""
        if isinstance(self.view, Timing):
            return TimingBank(size, self.n, self.rounds)
        return None if self.view is None else NearestBank(self.view, size, self.n)

    @property
    def view_makes_queries(self) -> bool:
        """Whether queries are made within a step that serves, and are no steps of their own."""
        return isinstance(self.view, Timing) or (self.view is not None and self.view.paced)

    @cached_property
    def paced_rounds(self) -> Bools:
        """By round, from 0 to one past the last: whether the environment queries as that round starts."""
        paced = np.zeros(self.rounds + 2, np.bool_)
        if isinstance(self.view, View) and self.view.paced:
            paced[1:-1] = steady_pace(self.limits, self.rounds)
        return paced

    def __str__(self) -> str:
        words = [type(self.source).__name__, f"n = {self.n:,}", str(self.terms.rule)]
        usual = Terms(self.terms.rule)
        for name, value in vars(self.terms).items():
            if value != getattr(usual, name):
                words.append(f"{name} {getattr(value, '__name__', value)}")
        own = vars(self.source)
        words += [f"{name} {own[name]}" for name in ("lies", "dimensions", "jitter") if own.get(name)]
        return ", ".join(words)


#: The arguments that every environment has. All others are its source's.
_ARGUMENTS = list(inspect.signature(Config).parameters)[1:-1]


def as_config(source: SourceLike | Config, arguments: dict[str, Any]) -> Config:
    """The config for an environment's arguments. One that is ready stands for itself."""
    if isinstance(source, Config):
        if arguments:
            raise InputError(f"the config is complete, so it takes no {', '.join(arguments)}; leave that out")
        return source
    refuse_shared_names(source, [name for name in _ARGUMENTS if arguments.get(name) is not None])
    return Config(source, **arguments)


def _as_oracle(given: Oracle | str | None) -> Oracle | None:
    if given is None or callable(given):
        return given
    if isinstance(given, str) and ":" in given:  # As a spec names a function in JSON.
        return _as_oracle(pkgutil.resolve_name(given))
    return ORACLES[one_of("oracle", given, ORACLES)]


def _as_view(view: str, nearest: int | None, ask: str | None) -> View | Timing | None:
    shaping: dict[str, Any] = {"nearest": nearest, "ask": ask}
    given = {name: value for name, value in shaping.items() if value is not None}
    if one_of("view", view, ("raw", "nearest", "timing")) == "nearest":
        return View(**given)
    if View(**given) != View() or (view == "timing" and ask is not None):
        raise InputError(
            f'{" and ".join(given)} shape the nearest view; add view="nearest", or leave that out'
        )
    return Timing() if view == "timing" else None


def observation_space(n: int, extent: Extent) -> spaces.Dict:
    """The space of raw observations: flat arrays with finite bounds."""
    boxes: dict[str, spaces.Space[Any]] = {
        "distances": spaces.Box(0.0, extent.diameter, (n,), np.float64),
        "available": spaces.Box(0, 1, (n,), np.int8),
        "prediction": spaces.Box(0, 1, (n,), np.int8),
        "action_mask": spaces.Box(0, 1, (n + 1,), np.int8),
    }
    for counter in ("round", "prediction_round", "queries_left"):
        boxes[counter] = spaces.Box(0, n + 1, (1,), np.int64)
    if extent.low is not None and extent.high is not None:
        boxes["request"] = spaces.Box(extent.low, extent.high, dtype=np.float64)
        boxes["servers"] = spaces.Box(np.tile(extent.low, n), np.tile(extent.high, n), dtype=np.float64)
    return spaces.Dict(boxes)
